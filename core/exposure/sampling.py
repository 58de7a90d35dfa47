"""Which frames speak for which hours of the sun's path.

Shadows depend on where the sun stands, not on the date. So each moment of a month is given to the frames
with the nearest suns, from any month or year, and a frame's weight is the time that it stands for.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..sun import DAY, directions_at, elevation

STEP_SECONDS = 307
"""Not a divisor of a day, so that successive days are sampled at different times."""
REACH_DEGREES = 10
"""A frame covers the path this far from its own sun, which is about 40 minutes of the sun's travel."""
NEIGHBOURS = 4
LOW_DEGREES, AT_HORIZON = 20, 0.5
"""Of what is lit at this elevation, all stays lit until sunset on a plain, and none in a street."""
SHADE_DEGREES = 5
CLOUD_CHANCE = 0.01
"""Sunless frames are put down to shade only if clouds would explain them less often than this."""
_WITNESSES = 64


@dataclass(frozen=True)
class SunPath:
    """The sun's (k, 3) daytime directions, each with its month from 0 and the hours a day it stands for."""

    sun: Floats
    month: Integers
    hours: Floats

    @classmethod
    def of(
        cls, year: np.datetime64, latitude: float, longitude: float, step: int = STEP_SECONDS
    ) -> "SunPath":
        starts = (year.astype("datetime64[M]") + np.arange(13)).astype("datetime64[s]").astype(np.int64)
        seconds = np.arange(starts[0], starts[-1], step)
        sun, month = (
            directions_at(seconds, latitude, longitude),
            np.searchsorted(starts, seconds, "right") - 1,
        )
        up = sun[:, 2] > 0
        return cls(sun[up], month[up], (24 / np.bincount(month))[month[up]])

    def by_month(self, where: Flags | bool = True) -> Floats:
        """(12,) hours a day, of the whole path or of a part."""
        return np.asarray(np.bincount(self.month, self.hours * where, 12), float)


@dataclass(frozen=True)
class Weights:
    """What n frames stand for, in hours a day.

    Attributes:
        hours: (n, 12) the time in each month that a frame answers for. A month's sum is its daylight.
        sunlit: (n, 12) the part of that in which a pixel that the frame shows lit is taken to be lit.
        seen: (n, 12) the part of `sunlit` that is within reach of some frame.
        covered: (12,) the time within reach of some frame.
    """

    hours: Floats
    sunlit: Floats
    seen: Floats
    covered: Floats


def weigh(path: SunPath, sun: Floats, sure: Flags) -> Weights:
    """Share the path out among frames with (n, 3) suns. Only those that are `sure` cover their part of it.

    Few frames show a very low sun, when shadows are longest. Below the frames that speak for it, the chance
    that a lit pixel stays lit is taken to fall steadily towards the horizon.
    """
    from scipy.spatial import KDTree

    distance, nearest = KDTree(sun).query(path.sun, np.arange(min(NEIGHBOURS, len(sun))) + 1)
    share = (distance + _chord(0.1)) ** -4.0
    hours = share * (path.hours / share.sum(1))[:, None]
    lowest = elevation(sun)[nearest].min(1)
    staying = np.minimum(_lit_part(elevation(path.sun)) / _lit_part(lowest), 1)
    cells = (12 * nearest + path.month[:, None]).ravel()
    covered = (distance[:, 0] < _chord(REACH_DEGREES)) & sure[nearest[:, 0]]
    total, sunlit, seen = (
        np.bincount(cells, part.ravel(), 12 * len(sun)).reshape(-1, 12).astype(float)
        for part in (hours, hours * staying[:, None], hours * (staying * covered)[:, None])
    )
    return Weights(total, sunlit, seen, path.by_month(covered))


def wholly_shaded(sun: Floats, sunny: Flags, day: Integers, lit_share: Floats) -> tuple[Flags, Flags]:
    """(n,) frames that are probably sunless because the whole view is in shade, and those that surely are.

    It is probable if no sunny frame has its sun near theirs, although frames of many days do. A dull season
    looks the same. So it is sure only if those days had sun at another hour, or if the nearest sunny frame
    is itself nearly all shade.

    Args:
        day: (n,) each frame's local day, as a number.
        lit_share: (n,) the part of the view that is lit.
    """
    from scipy.spatial import KDTree

    distance, nearest = KDTree(sun[sunny]).query(sun)
    alone = distance > _chord(SHADE_DEGREES)
    shares = np.nan_to_num(lit_share[sunny])
    is_fading = shares[nearest] < 0.25 * np.percentile(shares, 90)
    cloudy = np.clip(1 - sunny[~alone].mean(), 0.4, 0.9)

    def borne_out(witnesses: Flags) -> Flags:
        found = np.zeros(len(sun), bool)
        if witnesses.any():
            tree = KDTree(sun[witnesses])
            _, near = tree.query(sun[alone], _WITNESSES, distance_upper_bound=_chord(SHADE_DEGREES))
            # A missing neighbour has the index after the last, and gets a day before all others.
            days = np.sort(np.append(day[witnesses], day.min() - 1)[near])
            found[alone] = cloudy ** np.count_nonzero(np.diff(days, prepend=day.min() - 1), 1) < CLOUD_CHANCE
        return found

    sure = borne_out(alone & (is_fading | np.isin(day, day[sunny])))
    return sure | borne_out(alone), sure


def local_days(seconds: Integers, longitude: float) -> Floats:
    """Days since 1970 by local mean solar time, whose fraction is the time of day."""
    return np.asarray(seconds / DAY + longitude / 360)


def _lit_part(degrees: Floats) -> Floats:
    return np.asarray(np.interp(degrees, [0, LOW_DEGREES], [AT_HORIZON, 1]))


def _chord(degrees: float) -> float:
    return float(2 * np.sin(np.radians(degrees) / 2))
