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
LOW_DEGREES = 20
SHADE_DEGREES = 5
CLOUD_CHANCE = 0.01
"""Sunless frames are put down to shade only if clouds would explain them less often than this."""
_WITNESSES = 64


@dataclass(frozen=True)
class SunPath:
    """The sun's (k, 3) directions while it is up, each with its month from 0 and the hours a day it stands for."""

    sun: Floats
    month: Integers
    hours: Floats

    @classmethod
    def of(cls, year: np.datetime64, latitude: float, longitude: float) -> "SunPath":
        starts = (year.astype("datetime64[M]") + np.arange(13)).astype("datetime64[s]").astype(np.int64)
        seconds = np.arange(starts[0], starts[-1], STEP_SECONDS)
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
        covered: (12,) the time within reach of some frame.
    """

    hours: Floats
    sunlit: Floats
    covered: Floats


def weigh(path: SunPath, sun: Floats, at_horizon: float) -> Weights:
    """Share the path out among frames with (n, 3) suns.

    Few frames show a very low sun, when shadows are longest. Below the frames that speak for it, the chance
    that a lit pixel stays lit falls as the view's lit part does: see `horizon_share`.
    """
    from scipy.spatial import KDTree

    distance, nearest = KDTree(sun).query(path.sun, np.arange(min(NEIGHBOURS, len(sun))) + 1)
    share = (distance + _chord(0.1)) ** -4.0
    hours = share * (path.hours / share.sum(1))[:, None]
    heights = elevation(sun)[nearest]
    lowest = heights.min(1)
    staying = np.minimum(_lit_part(elevation(path.sun), at_horizon) / _lit_part(lowest, at_horizon), 1)
    cells = (12 * nearest + path.month[:, None]).ravel()
    total, sunlit = (
        np.bincount(cells, part.ravel(), 12 * len(sun)).reshape(-1, 12).astype(float)
        for part in (hours, hours * staying[:, None])
    )
    return Weights(total, sunlit, path.by_month(distance[:, 0] < _chord(REACH_DEGREES)))


def horizon_share(sun: Floats, lit_share: Floats) -> float:
    """How much of what is lit with the sun at `LOW_DEGREES` is still lit with the sun on the horizon.

    It is near 1 on an open plain and near 0 in a street. A line through the lit shares of the (n,) frames
    with a low sun gives it; with too few of them, it is a half.
    """
    height = elevation(sun)
    low = (height < LOW_DEGREES) & np.isfinite(lit_share)
    if low.sum() < 5 or np.ptp(height[low]) < LOW_DEGREES / 4:
        return 0.5
    slope, start = np.polyfit(height[low], lit_share[low], 1)
    return float(np.clip(start / max(start + slope * LOW_DEGREES, 1e-6), 0, 1))


def wholly_shaded(sun: Floats, sunny: Flags, day: Integers, lit_share: Floats) -> Flags:
    """(n,) the sunless frames that are so because a hill or a house shades the whole view.

    No sunny frame has its sun near theirs, although frames of many days do. Since a dull season looks the
    same, a day counts only if it had sun at another hour, or if the nearest sunny frame is nearly all shade.

    Args:
        day: (n,) each frame's local day, as a number.
        lit_share: (n,) the part of the view that is lit.
    """
    from scipy.spatial import KDTree

    shaded = np.zeros(len(sun), bool)
    distance, nearest = KDTree(sun[sunny]).query(sun)
    alone = distance > _chord(SHADE_DEGREES)
    shares = np.nan_to_num(lit_share[sunny])
    is_fading = shares[nearest] < 0.25 * np.percentile(shares, 90)
    witnesses = np.flatnonzero(alone & (is_fading | np.isin(day, day[sunny])))
    if not len(witnesses):
        return shaded
    cloudy = np.clip(1 - sunny[~alone].mean(), 0.4, 0.9)
    _, near = KDTree(sun[witnesses]).query(sun[alone], _WITNESSES, distance_upper_bound=_chord(SHADE_DEGREES))
    # A missing neighbour has the index after the last. With one more in each row, it adds one change of day.
    days = np.append(day[witnesses], day.min() - 1)[np.pad(near, [(0, 0), (0, 1)], constant_values=-1)]
    shaded[alone] = cloudy ** np.count_nonzero(np.diff(np.sort(days)), 1) < CLOUD_CHANCE
    return shaded


def local_days(seconds: Integers, longitude: float) -> Floats:
    """Days since 1970 by local mean solar time, whose fraction is the time of day."""
    return np.asarray(seconds / DAY + longitude / 360)


def _lit_part(degrees: Floats, at_horizon: float) -> Floats:
    return np.asarray(np.interp(degrees, [0, LOW_DEGREES], [max(at_horizon, 1e-3), 1]))


def _chord(degrees: float) -> float:
    return float(2 * np.sin(np.radians(degrees) / 2))
