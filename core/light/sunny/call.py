"""Sunny or sunless, as learnt: from the signs of sun and the network's score, and then from the neighbours.

The network tells a view's sunny frames from its sunless ones well, but may score all of them too high or too
low. The signs have no such bias, but find two kinds of frame even in an archive of one. So each view first
learns both of these leanings from all its frames. The two steps after that are logistic regressions, which
`make train` fits.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Integers
from ...vision.heads import applied
from ...vision.witness import Witness

LARGEST_ODDS, TRUST = 8.0, 0.4  # The most that the signs can say, and the share of it that is true.
# How much real views differ: in the network's bias, and in the log-odds that the signs lack.
SPREADS = np.array([0.35, 2.5])
TRIALS = np.mgrid[-1:1:21j, -6:6:13j].reshape(2, -1).T
INDEPENDENT_FRAMES = 12  # A view's frames share their errors, so that all of them count as only this many.
OUTLIERS = 1e-3  # The density of scores that fit neither kind of frame.
NEIGHBOUR_SECONDS = 1800  # Weather that is this far off in time counts for 1 / e.
ALONE = 0.3  # The weight of knowing nothing, beside those of the neighbours.


def taught(witness: Witness, judged: Floats) -> Witness:
    """With its `leanings` and `odds`, given the (m,) log-odds that the `Judge` gives its frames.

    The leanings are their posterior mean, where the scores are a mixture of the two normal `kinds`.
    """
    bias, lacking = TRIALS.T[..., None]
    chance = 1 / (1 + np.exp(-TRUST * judged.clip(-LARGEST_ODDS, LARGEST_ODDS) - lacking))
    sunless, sunny = (
        np.exp(-(((witness.wholes - bias - mean) / spread) ** 2) / 2) / spread
        for mean, spread in witness.heads.kinds.T
    )
    fit = np.log(chance * sunny + (1 - chance) * sunless + OUTLIERS).mean(1)
    belief = INDEPENDENT_FRAMES * fit - ((TRIALS / SPREADS) ** 2).sum(1) / 2
    witness = replace(witness, leanings=np.average(TRIALS, 0, np.exp(belief - belief.max())))
    return replace(witness, odds=own_odds(witness, witness.wholes, judged))


def called_odds(witness: Witness, wholes: Floats, judged: Floats, time: Integers) -> Floats:
    """The (n,) final log-odds of sun, from the network's (n,) scores and the `Judge`'s log-odds."""
    return applied(witness.heads.context, context_of(witness, own_odds(witness, wholes, judged), time))[:, 0]


def evidence_of(witness: Witness, wholes: Floats, judged: Floats) -> Floats:
    """(n, 4) what the frames themselves show, and their view's leanings."""
    leanings = np.tile(witness.leanings, (len(wholes), 1))
    return np.column_stack([wholes, judged.clip(-LARGEST_ODDS, LARGEST_ODDS), leanings])


def own_odds(witness: Witness, wholes: Floats, judged: Floats) -> Floats:
    return applied(witness.heads.call, evidence_of(witness, wholes, judged))[:, 0]


def context_of(witness: Witness, own: Floats, time: Integers) -> Floats:
    """(n, 2) the frames' `own` log-odds, and the weather of the remembered frames just before and after."""
    apart = np.abs(witness.time - time[:, None])
    weights = np.exp(-apart / NEIGHBOUR_SECONDS) * (apart > 0)
    return np.column_stack([own, weights @ np.tanh(witness.odds / 2) / (weights.sum(1) + ALONE)])
