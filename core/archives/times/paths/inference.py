"""The patterns of a camera's paths, inferred from all of them together and kept from run to run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ....caching import cached_property
from ....sampling import evenly_spaced
from ..patterns import PathTime, find_pattern, moment_in, plausible_moment, rest_of
from .ranking import best_patterns, read_all

# Bounds on the work for one camera. Patterns are tried on this many paths,
_TRIED_PATHS = 1000
# and proposed for a few of those and for one path of each shape. A rare shape takes a wider search.
_EXAMPLES, _MOST_SHAPES, _SEARCHED_PATHS = 5, 40, 20_000
_WORD = re.compile(r"[^\W_]+")


@dataclass
class Ambiguity:
    """Patterns that all read `count` paths such as `example`, likeliest first.

    One alone is ambiguous if what it takes for the time may be a counter. `has_cost_frames` once a
    frame has had no time because of it.
    """

    patterns: list[str]
    example: str
    count: int
    has_cost_frames: bool = False

    def advice(self, path: str) -> str:
        """The readings of a path, each with a flag that can be pasted."""
        options = [
            f"--time-pattern '{pattern}' if it is {moment:%-d %B %Y, %H:%M%z}"
            for pattern in self.patterns
            if (moment := moment_in(path, pattern))
        ]
        cause = (
            "can be read in more than one way" if self.patterns[1:] else "may hold a counter and not a time"
        )
        return f"{path.split('/', 1)[-1]} {cause}: give {', or '.join(options)}"


@dataclass
class InferredPatterns:
    """The patterns that are certain, each with the `counts` of the paths that showed it, and the others."""

    counts: dict[str, int] = field(default_factory=dict)
    ambiguities: list[Ambiguity] = field(default_factory=list)

    @cached_property
    def certain(self) -> list[str]:
        """Longest first, since a short pattern may match part of another's stamp."""
        return sorted(self.counts, key=lambda pattern: (-len(pattern), pattern))

    def read(self, path: str) -> PathTime | None:
        """The time in a path that starts with the name of the camera's root."""
        for pattern in self.certain:
            if (found := find_pattern(pattern, path)) and (moment := plausible_moment(found)):
                return PathTime(moment, pattern, rest_of(found))
        return None

    def ambiguity_of(self, path: str) -> Ambiguity | None:
        return next((one for one in self.ambiguities if moment_in(path, one.patterns[0])), None)


def infer_patterns(
    known: InferredPatterns, unread: Sequence[str], year_first: Mapping[str, datetime]
) -> InferredPatterns:
    """`known`, brought up to date with sorted paths that need a pattern.

    `year_first` has the times of paths that need none. They can tell which of two the camera follows.
    """
    paths = evenly_spaced(unread, _TRIED_PATHS)
    others = dict(evenly_spaced(list(year_first.items()), _TRIED_PATHS))
    shapes = {_WORD.sub(_shape, path): path for path in reversed(evenly_spaced(unread, _SEARCHED_PATHS))}
    examples = evenly_spaced(paths, _EXAMPLES) + evenly_spaced(list(shapes.values()), _MOST_SHAPES)
    paths = list(dict.fromkeys(paths + examples))
    counts: dict[str, int] = {}
    ambiguities = []
    for example in dict.fromkeys(examples):
        if example in paths and (found := _pattern_for(example, known, paths, others)):
            pattern = found if isinstance(found, str) else found.patterns[0]
            before = paths
            paths = [path for path in paths if not moment_in(path, pattern)]
            if isinstance(found, Ambiguity):
                ambiguities.append(found)
            else:
                counts[pattern] = max(len(before) - len(paths), known.counts.get(pattern, 0))

    def is_unseen(pattern: str) -> bool:
        return not any(find_pattern(pattern, path) for path in examples)

    counts |= {pattern: known.counts[pattern] for pattern in known.certain if is_unseen(pattern)}
    ambiguities += [one for one in known.ambiguities if is_unseen(one.patterns[0])]
    return InferredPatterns(counts, ambiguities)


def _pattern_for(
    example: str, known: InferredPatterns, paths: list[str], year_first: dict[str, datetime]
) -> str | Ambiguity | None:
    """The pattern for `example` and its like, or their ambiguity.

    Fewer paths than before, as on a night that opens one zip, take nothing back unless they contradict it.
    """
    old = known.read(example)
    if old and 0 < min(len(read_all(old.pattern, paths)), _TRIED_PATHS) <= known.counts[old.pattern]:
        return old.pattern
    patterns, is_certain = best_patterns(example, paths, year_first)
    if not patterns:
        return None
    count = sum(moment_in(path, patterns[0]) is not None for path in paths)
    earlier = next((one for one in known.ambiguities if set(one.patterns) == set(patterns)), None)
    if earlier and earlier.count >= count:
        return earlier
    if old and old.pattern in patterns and len(patterns) > 1:
        return old.pattern
    if is_certain:
        return patterns[0]
    return Ambiguity(patterns, example, count, bool(earlier and earlier.has_cost_frames))


def _shape(word: re.Match[str]) -> str:
    return str(len(word[0])) if word[0].isdigit() else "a"
