"""Sunny or sunless: one verdict from all the signs, by a rule that each view adapts to its own look."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Floats
from .cues import CueReader, Cues


class Sign(NamedTuple):
    """What one sign of sun is like on most cameras.

    Attributes:
        middle: a value that speaks for neither sun nor cloud.
        rise: how much higher it is in a sunny frame than in a sunless one.
        weight: the log-odds that such a rise is worth before a camera's own look is known.
    """

    middle: float
    rise: float
    weight: float


class FitSigns(NamedTuple):
    """The signs of sun that come of fitting the model to a frame.

    Attributes:
        better_fit: the log of how much better the sun explains it than cloud does.
        warming: the log of how much the fitted sun reddens a surface that faces it; NaN in black and white.
    """

    better_fit: float = math.nan
    warming: float = math.nan


# The middles and rises are roughly those of nine test cameras. Two signs that look at the whole view under
# the known sun count most, and those that depend most on the scene count least.
SIGNS = {
    "new_edges": Sign(0.3, 0.15, 0.5),
    "crispness": Sign(2.05, 0.5, 1.25),
    "recurrence": Sign(0.13, 0.17, 2.0),
    "blue_sky": Sign(0.3, 0.35, 1.0),
    "bright_ground": Sign(-0.25, 0.5, 0.5),
    "better_fit": Sign(-0.2, 1.4, 2.0),
    "warming": Sign(-1.85, 0.9, 1.5),
}
"""For the fields of `Cues` and `FitSigns`."""
# Sunless frames are all alike, but sunny ones run down to a veiled sun. So the general rule leans to sun by
# these log-odds, and a camera's own puts the line this far up the rise, short of the middle.
LEANING, DIVIDE = 0.5, 0.35
LOW_SUN_DEGREES, LOW_SUN_COST = 10, 7.0
"""Below this height the sun is ever more often behind haze or hills, up to these log-odds at the horizon."""
USUAL_SUN = 0.5  # A sign in a usual sunny frame is half of its rise above its middle.
OF_THE_SKY, OF_COLOUR = ("blue_sky", "bright_ground"), ("blue_sky", "warming")
COLOURLESS = 1  # The mean grey levels between red and blue below which a picture is black and white.
BLUE_SKY_DEGREES = 20  # From this height of the sun, a clear sky has its full colour.
OWN_SHARE = 0.5  # The camera's own rule and the general one count alike.
ROUNDS = 2
PRIOR_FRAMES = 12  # `Sign.rise` counts as much as this many frames, half of them sunny.
LEAST_SPREAD = 0.5  # No sign is taken to be steadier than this share of its rise.
SHRINKAGE = 0.5  # Of the correlations between signs, which few frames give poorly.

_MIDDLE, _RISE, _WEIGHT = np.array(list(SIGNS.values())).T
SCALES = np.array([_MIDDLE, _RISE])


def in_colour(image: Bytes) -> bool:
    """False for a black and white picture, whose lack of blue sky and of warm light says nothing."""
    some = image[:: 1 + len(image) // 16, ::8]
    return bool(np.abs(np.subtract(some[..., 0], some[..., 2], dtype=np.int16)).mean() > COLOURLESS)


def signs_of(cues: Cues, shading: FitSigns, sun: Floats, coloured: bool, scales: Floats) -> Floats:
    """(k,) each sign from its middle in units of its rise, which are (2, k) `scales`; 0 if it cannot show."""
    trusts = (
        trust * (coloured or name not in OF_COLOUR)
        for trust, name in zip(trust_in_signs(sun), SIGNS, strict=True)
    )
    values = zip((*cues, *shading), *scales.tolist(), trusts, strict=True)
    return np.array(
        [0.0 if math.isnan(x) else trust * (x - middle) / rise for x, middle, rise, trust in values]
    )


def trust_in_signs(sun: Floats) -> list[float]:
    """(k,) 1, but less for the sky under a low sun, when a clear one is not blue nor the ground bright."""
    _, _, up = sun.tolist()
    trust = min(up / math.sin(math.radians(BLUE_SKY_DEGREES)), 1)
    return [trust if name in OF_THE_SKY else 1 for name in SIGNS]


def low_sun_cost(sun: Floats) -> Floats:
    """The log-odds against sun that come of its height alone, for (..., 3) directions."""
    return np.asarray(
        LOW_SUN_COST * np.maximum(1 - sun[..., 2] / math.sin(math.radians(LOW_SUN_DEGREES)), 0) ** 2
    )


@dataclass(frozen=True)
class Judge:
    """A view's rule: the log-odds of sun are weights·signs + offset − `low_sun_cost`.

    It keeps the `scales` of the signs that it was learnt on, since `SIGNS` may be tuned again.
    """

    reader: CueReader
    weights: Floats
    offset: Floats
    scales: Floats

    @classmethod
    def learn(cls, reader: CueReader, signs: Floats, sun: Floats) -> "Judge":
        """From the (n, k) signs of a view's frames. No labels are needed: the general rule gives a start."""
        judge = cls(reader, _WEIGHT, np.array([LEANING]), SCALES)
        for _ in range(ROUNDS):
            weights, offset = discriminant(signs, (1 + np.tanh(judge.odds(signs, sun) / 2)) / 2)
            offset = LEANING + OWN_SHARE * (offset - LEANING)
            judge = cls(reader, _WEIGHT + OWN_SHARE * (weights - _WEIGHT), np.array([offset]), SCALES)
        return judge

    def odds(self, signs: Floats, sun: Floats) -> Floats:
        """The log-odds of sun, for (..., k) signs and (..., 3) suns."""
        return np.asarray(signs @ self.weights + self.offset[0] - low_sun_cost(sun))


def discriminant(signs: Floats, chance: Floats) -> tuple[Floats, float]:
    """Fisher's weights and offset between sunny and sunless, given each frame's (n,) `chance` of sun.

    If nearly all frames are of one kind, the other is put one usual rise away from them.
    """
    centred, leaning, prior = signs - signs.mean(0), chance - chance.mean(), PRIOR_FRAMES / 4
    rise = ((leaning @ centred + prior * signs.any(0)) / (leaning @ leaning + prior)).clip(0)
    scatter = centred - np.outer(leaning, rise)
    covariance = scatter.T @ scatter / len(signs)
    covariance = (1 - SHRINKAGE) * covariance + np.diag(SHRINKAGE * np.diag(covariance) + LEAST_SPREAD**2)
    weights = np.linalg.solve(covariance, rise).clip(0)
    return weights, -float(weights @ (signs.mean(0) + (DIVIDE - chance.mean()) * rise))
