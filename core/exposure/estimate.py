"""Whether a pixel is lit under a given sun. Predicted masks, hours and horizons are all views of this.

Shadows depend on where the sun stands, not on the date. So the answer is a blend of the frames with the
nearest suns, from any month or year. The report's spot.js does the same in the browser.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LIT, UNKNOWN, Bytes, Flags, Floats, Integers
from ..errors import UsageError
from ..sampling import evenly
from ..sun import elevation
from .sampling import chord, local_days, nearest_suns

if TYPE_CHECKING:
    import xarray as xr

NEIGHBOURS, POWER = 4, 4
"""How many frames are blended, and the power of their suns' distance by which their weights fall."""
SAME_DEGREES = 0.1
REACH_DEGREES = 10
"""A frame tells of suns this far from its own, which is about 40 minutes of the sun's travel."""
LOW_DEGREES, AT_HORIZON = 20, 0.5
"""Of what is lit at this elevation, all stays lit until sunset on a plain, and none in a street."""
SHADE_DEGREES = 5
CLOUD_CHANCE = 0.01
"""Sunless frames are put down to shade only if clouds would explain them less often than this."""
FADED = 0.25  # Of the share that is lit on a bright day. With less, a frame is nearly all shade.
_WITNESSES = 64

MaskReader = Callable[[int], Bytes]


@dataclass(frozen=True)
class Blend:
    """The frames that answer for each of k suns.

    Attributes:
        frames, weights: (k, m) the frames' numbers, nearest first, and their shares, which sum to 1.
        staying: (k,) the chance that what they show lit is still lit, if this sun is lower than theirs.
        seen: (k,) whether a frame is near enough to tell.
    """

    frames: Integers
    weights: Floats
    staying: Floats
    seen: Flags

    def chance(self, lit: Floats) -> Floats:
        """The (k,) chances of sun on a spot, from its lit share in each frame."""
        return np.asarray((self.weights * lit[self.frames]).sum(1) * self.staying)


@dataclass(frozen=True)
class ClearFrames:
    """The n frames that show what a clear sky gives: the sunny ones, and those wholly in shade.

    Attributes:
        numbers: (n,) their places among all frames.
        sun: (n, 3) East-North-Up.
        sunny: (n,) false for those in shade.
        sure: (n,) false for those that may instead be under cloud. They fill gaps, but count as unseen.
    """

    numbers: Integers
    sun: Floats
    sunny: Flags
    sure: Flags

    @classmethod
    def among(
        cls, mask: MaskReader, seconds: Integers, sun: Floats, sunny: Flags, longitude: float
    ) -> "ClearFrames":
        """From all frames' masks, times, suns and calls. Few masks are read, if any."""
        shaded = sure = sunny
        if sunny.any():
            shaded, sure = _wholly_shaded(mask, sun, sunny, local_days(seconds, longitude).astype(int))
        return cls(np.arange(len(sun)), sun, sunny, sunny | sure)[sunny | shaded]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: Flags | Integers) -> "ClearFrames":
        return ClearFrames(self.numbers[part], self.sun[part], self.sunny[part], self.sure[part])

    def blend(self, sun: Floats) -> Blend:
        """For (k, 3) suns above the horizon. There must be a frame.

        Few frames show a very low sun, when shadows are longest. Below the frames that answer for it, the
        chance that a lit pixel stays lit is taken to fall steadily towards the horizon.
        """
        distance, nearest = nearest_suns(sun, self.sun, NEIGHBOURS)
        weights = (distance + chord(SAME_DEGREES)) ** -POWER
        lowest = elevation(self.sun)[nearest].min(1)
        return Blend(
            self.numbers[nearest],
            weights / weights.sum(1, keepdims=True),
            np.minimum(_lit_part(elevation(sun)) / _lit_part(lowest), 1),
            (distance[:, 0] < chord(REACH_DEGREES)) & self.sure[nearest[:, 0]],
        )


def clear_frames(result: "xr.Dataset", purpose: str) -> tuple[ClearFrames, MaskReader]:
    """Those of a result from `open_result`, and a reader of its masks. Errors name the `purpose`."""
    have = {*getattr(result, "variables", ()), *getattr(result, "attrs", ())}
    if missing := sorted({"time", "lit", "sun", "sunny", "latitude", "longitude"} - have):
        raise UsageError(f"{purpose} needs a result from open_result, but this lacks {', '.join(missing)}")
    if not result.sizes.get("time"):
        raise UsageError(f"{purpose} needs a result with one or more frames along its time dimension")
    masks = result["lit"].variable.transpose("time", ...)

    def mask(frame: int) -> Bytes:
        return np.asarray(masks[frame].values)

    seconds = result["time"].values.astype("datetime64[s]").astype(np.int64)
    sun = result["sun"].transpose("time", ...).values
    return ClearFrames.among(mask, seconds, sun, result["sunny"].values, result.attrs["longitude"]), mask


def _wholly_shaded(mask: MaskReader, sun: Floats, sunny: Flags, day: Integers) -> tuple[Flags, Flags]:
    """(n,) frames that are probably sunless because the whole view is in shade, and those that surely are.

    It is probable if no sunny frame has its sun near theirs, although frames of many days do. A dull season
    looks the same. So it is sure only if those days had sun at another hour, or if the nearest sunny frame
    is itself nearly all shade. `day` is each frame's local day, as a number.
    """
    distance, nearest = nearest_suns(sun, sun[sunny], 1)
    alone = distance[:, 0] > chord(SHADE_DEGREES)
    cloudy = np.clip(1 - sunny[~alone].mean(), 0.4, 0.9)

    def borne_out(witnesses: Flags) -> Flags:
        found = np.zeros(len(sun), bool)
        if witnesses.any():
            apart, near = nearest_suns(sun[alone], sun[witnesses], _WITNESSES)
            # One that is too far away gets a day before all others, which is not counted.
            days = np.sort(np.where(apart < chord(SHADE_DEGREES), day[witnesses][near], day.min() - 1))
            found[alone] = cloudy ** np.count_nonzero(np.diff(days, prepend=day.min() - 1), 1) < CLOUD_CHANCE
        return found

    def lit_shares(among_sunny: Integers) -> Floats:
        frames, places = np.unique(np.flatnonzero(sunny)[among_sunny], return_inverse=True)
        masks = map(mask, frames.tolist())
        return np.array([np.sum(one == LIT) / max(np.sum(one != UNKNOWN), 1) for one in masks])[places]

    if not (probable := borne_out(alone)).any():
        return probable, probable
    is_fading = alone.copy()
    most = np.percentile(lit_shares(np.array(evenly(int(sunny.sum()), _WITNESSES))), 90)
    is_fading[alone] = lit_shares(nearest[alone, 0]) < FADED * most
    sure = borne_out(alone & (is_fading | np.isin(day, day[sunny])))
    return sure | probable, sure


def _lit_part(degrees: Floats) -> Floats:
    return np.asarray(np.interp(degrees, [0, LOW_DEGREES], [AT_HORIZON, 1]))
