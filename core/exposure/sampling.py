"""The sun's path through a year, and angles in the sky."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Integers
from ..sun import DAY, directions_at

STEP_SECONDS = 307
"""Not a divisor of a day, so that successive days are sampled at different times."""
_ONE_KD_TREE = 4  # FLANN_INDEX_KDTREE_SINGLE, which has no name in Python.


@dataclass(frozen=True)
class SunPath:
    """The sun's (k, 3) daytime directions, with their times, months from 0, and weights in hours a day."""

    sun: Floats
    seconds: Integers
    month: Integers
    hours: Floats

    @classmethod
    def of(
        cls, time: np.datetime64, latitude: float, longitude: float, step: int = STEP_SECONDS
    ) -> "SunPath":
        """For the year in which `time` lies."""
        months = time.astype("datetime64[Y]").astype("datetime64[M]") + np.arange(13)
        starts = months.astype("datetime64[s]").astype(np.int64)
        seconds = np.arange(starts[0], starts[-1], step)
        sun = directions_at(seconds, latitude, longitude)
        month = np.searchsorted(starts, seconds, "right") - 1
        up = sun[:, 2] > 0
        return cls(sun[up], seconds[up], month[up], (24 / np.bincount(month))[month[up]])

    def by_month(self, where: Flags | bool = True) -> Floats:
        """(12,) hours a day, of the whole path or of a part."""
        return np.asarray(np.bincount(self.month, self.hours * where, 12), float)


def local_days(seconds: Integers, longitude: float) -> Floats:
    """Days since 1970 by local mean solar time, whose fraction is the time of day."""
    return np.asarray(seconds / DAY + longitude / 360)


def directions(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """(..., 3) East-North-Up unit vectors, from degrees clockwise from north and above the horizon."""
    around, up = np.radians(azimuth), np.radians(elevation)
    return np.stack([np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up)], -1)


def declination(sun: Floats, latitude: float) -> Floats:
    """The degrees by which (..., 3) suns lie north of the equator. That sets their path through a day."""
    return np.asarray(np.degrees(np.arcsin((sun @ directions(0, latitude)).clip(-1, 1))))


def chord(degrees: float) -> float:
    """The distance between unit vectors at that angle."""
    return float(2 * np.sin(np.radians(degrees) / 2))


def nearest_suns(sun: Floats, among: Floats, count: int) -> tuple[Floats, Integers]:
    """(k, m) chords from k suns to the nearest `count` of some others, or to all if fewer, and their indices.

    OpenCV's k-d tree is exact too, and importing SciPy's would add half a second to every run.
    """
    count, points = min(count, len(among)), np.ascontiguousarray(among, np.float32)
    tree = cv2.flann.Index(points, {"algorithm": _ONE_KD_TREE})
    nearest, squares = tree.knnSearch(np.ascontiguousarray(sun, np.float32), count) if len(sun) else ((), ())
    return np.sqrt(squares, dtype=float).reshape(-1, count), np.array(nearest, int).reshape(-1, count)
