"""Choosing a bounded number of frames that cover the sun's path."""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..sun import DAY

CELL = 0.1
SHORTEST_PATH_DEGREES = 1.5
SHORTEST_ARC_DEGREES = 15  # The spread of suns over about four hours.
FEWEST_DAYS = 5  # Over fewer, one day's puddles and parked cars become a part of the surface.


def spread(sun: Floats, times: Integers, count: int, merit: Floats | None = None) -> Integers:
    """Ascending indices of up to `count` frames, far apart in sun direction and in date.

    Each pick is the frame furthest from those picked before, that distance weighed by its `merit`.
    """
    if len(sun) <= count:
        return np.arange(len(sun))
    date = 0.5 * (times - times.min()) / max(np.ptp(times), 1)
    points = np.vstack([sun.T, date]).astype(np.float32)
    weight = np.ones(len(sun)) if merit is None else merit
    distance, chosen = np.full(len(sun), 100.0), []
    for _ in range(count):
        chosen.append(int((distance * weight).argmax()))
        distance = np.minimum(distance, ((points - points[:, chosen[-1], None]) ** 2).sum(0))
        distance[chosen[-1]] = -1
    return np.sort(chosen)


def sun_cells(sun: Floats) -> int:
    """How many cells of the sky, each about 6° wide overhead, these (n, 3) directions touch."""
    return len(np.unique(np.floor(sun[:, 0] / CELL) + 1j * np.floor(sun[:, 1] / CELL)))


def path_breadth(sun: Floats) -> float:
    """The standard deviation, in degrees, of (n, 3) directions about the plane that fits them best.

    One day's suns lie in a plane, and leave a normal's component across that plane to guesswork.
    """
    return _spreads(sun)[0]


def leaves_one_direction_open(sun: Floats, times: Integers) -> bool:
    """Whether frames on too narrow a path still settle so much of a normal that priors can close the rest."""
    return _spreads(sun)[2] >= SHORTEST_ARC_DEGREES and len(np.unique(times // DAY)) >= FEWEST_DAYS


def _spreads(sun: Floats) -> list[float]:
    """In degrees along the three principal axes, the least first."""
    variances = np.linalg.eigvalsh(np.cov(sun.T)) if len(sun) >= 4 else np.zeros(3)
    return [math.degrees(math.sqrt(max(variance, 0))) for variance in variances]
