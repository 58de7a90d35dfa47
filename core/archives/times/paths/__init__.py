"""The time in a path: by the user's pattern, as a year-first stamp, or by a pattern that is inferred.

To infer one, `candidates` proposes every pattern that fits one path, `ranking` tries them on the others,
and `inference` keeps the winner, or the ambiguity if there is none.
"""
