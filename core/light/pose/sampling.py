"""Poses drawn in proportion to how well they explain the cues, by sequential Monte Carlo.

The likelihood has narrow peaks, often two of them opposite each other. A population finds them all, and its
spread is the uncertainty.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...threads import on_spare_cores
from .trials import PRIORS, Cue, Trials

USUAL, SCALE, FREEDOM = np.array(list(PRIORS.values())).T
FURTHEST = np.array([6.5, 30, 7, 20, 20, 10, 10, 10])  # Scales from the usual, beyond which is no camera.
FIRST = 2000  # Enough that some start within a few degrees of the shadows' peak.
KEPT = 300
SURVIVING = 0.4  # The effective share of the population that a step of tempering leaves.
MOVES, LAST_MOVES = 4, 10  # After each step, and after the last.
ABOUT_TURNS = 0.1  # The share of moves that try the opposite heading.
BATCH = 150  # Trials scored at once. With fewer, a second thread gains nothing, and more leave the cache.


def wrapped(angle: Floats) -> Floats:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def sample(still: Sequence[Cue], sunlit: Sequence[Cue], hand: int = 1) -> tuple[Floats, float]:
    """Rows of unknowns for `Trials`, and the log of the odds that the `sunlit` cues give against chance.

    The `still` cues do not depend on the heading, and narrow the other angles before it is searched.
    `hand` is as in `Trials`.
    """
    rng = np.random.default_rng(0)
    unknowns = np.c_[np.zeros(FIRST), USUAL + SCALE * rng.standard_t(FREEDOM, (FIRST, len(PRIORS)))]
    unknowns, _ = _temper([], still, unknowns[np.isfinite(_prior(unknowns))], hand, rng)
    unknowns = np.resize(unknowns, (FIRST, unknowns.shape[1]))
    unknowns[:, 0] = np.linspace(0, 2 * np.pi, FIRST, endpoint=False)
    return _temper(still, sunlit, unknowns, hand, rng)


def _prior(unknowns: Floats) -> Floats:
    z = np.abs(unknowns[:, 1:] - USUAL) / SCALE
    return np.where((z < FURTHEST).all(1), -np.log1p(z**2 / FREEDOM) @ (FREEDOM + 1) / 2, -np.inf)


def _temper(
    given: Sequence[Cue], cues: Sequence[Cue], unknowns: Floats, hand: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Raise the likelihood of `cues` from a power of 0 to 1, over a sample that already heeds `given`."""

    def score(rows: Floats) -> Floats:
        trials, both = Trials(rows, hand), np.array([_prior(rows), np.zeros(len(rows))])
        for total, some in zip(both, (given, cues), strict=True):
            total += sum(cue.score(trials) for cue in some)
        return both

    def scores(rows: Floats) -> Floats:
        return np.hstack(on_spare_cores(score, np.split(rows, range(BATCH, len(rows), BATCH))))

    now, power, evidence = scores(unknowns), 0.0, 0.0
    while power < 1:
        step, best = 1 - power, now[1].max()
        while (weight := np.exp(step * (now[1] - best))).sum() ** 2 < SURVIVING * KEPT * (weight**2).sum():
            step *= 0.8
        power, evidence = power + step, evidence + step * best + np.log(weight.mean())
        drawn = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(KEPT) + 0.5) / KEPT)
        unknowns, now = unknowns[drawn], now[:, drawn]
        for _ in range(MOVES if power < 1 else LAST_MOVES):
            moved = _move(unknowns, rng)
            then = scores(moved)
            taken = np.array([1, power]) @ (then - now) > -rng.exponential(size=KEPT)
            unknowns[taken], now[:, taken] = moved[taken], then[:, taken]
    return unknowns, float(evidence)


def _move(unknowns: Floats, rng: np.random.Generator) -> Floats:
    """Steps along the differences between members, which have the peak's own shape (ter Braak 2006)."""
    jump = rng.permutation(unknowns) - rng.permutation(unknowns)
    jump[:, 0] = wrapped(2 * jump[:, 0]) / 2  # So that members of opposite peaks also give a short step.
    jump *= rng.random((KEPT, 1)) * (rng.random(jump.shape) < rng.uniform(0.2, 1.2, (KEPT, 1)))
    jump[:, 0] += np.pi * (rng.random(KEPT) < ABOUT_TURNS)
    return np.asarray(unknowns + jump)
