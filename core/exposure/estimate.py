"""Whether a pixel is lit under a given sun. Predicted masks, hours and horizons are all views of this.

Shadows depend on where the sun stands, not on the date. So the answer is a blend of the frames with the
nearest suns, from any month or year. The report's estimate.js does the same in the browser.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LIT, UNKNOWN, Flags, Floats, Integers
from ..errors import UsageError
from ..sampling import evenly
from ..sun import elevation
from .sampling import chord, declination, local_days, nearest_suns
from .steadying import MaskReader, Steadier

if TYPE_CHECKING:
    import xarray as xr

NEIGHBOURS, POWER = 4, 4
"""How many frames are blended, and the power of their suns' distance by which their weights fall."""
SAME_DEGREES = 0.1
REACH_DEGREES = 10
"""A frame tells of suns this far from its own, which is about 40 minutes of the sun's travel."""
FURTHEST_DEGREES, SEASON_DEGREES = 30, 5
"""Between frames, a guess reaches further. But not to a sun whose daily path is this far from theirs."""
SURE_DEGREES, BLIND_DEGREES = 3, 25
"""A month's range trusts a frame fully for suns this near to its own, and not at all for suns this far."""
LOW_DEGREES, AT_HORIZON = 20, 0.5
"""Of what is lit at this elevation, all stays lit until sunset on a plain, and none in a street."""
SHADE_DEGREES = 5
CLOUD_CHANCE = 0.01
"""Sunless frames are put down to shade only if clouds would explain them less often than this."""
FADED = 0.25  # Of the share that is lit on a bright day. With less, a frame is nearly all shade.
_WITNESSES = 64


@dataclass(frozen=True)
class Blend:
    """The frames that answer for each of k suns.

    Attributes:
        frames, weights: (k, m) the frames' numbers, nearest first, and their shares, which sum to 1.
        rise: (k, m) from −1 for a frame whose sun is straight below, to 1 for one straight above.
        staying: (k,) the chance that what they show lit is still lit, if this sun is lower than theirs.
        seen, guessed: (k,) whether a frame is near enough to tell, and whether at least to guess.
        trust: (k,) from 1 at a frame's own sun to 0 far from all.
    """

    frames: Integers
    weights: Floats
    rise: Floats
    staying: Floats
    seen: Flags
    guessed: Flags
    trust: Floats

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
        latitude: the camera's.
    """

    numbers: Integers
    sun: Floats
    sunny: Flags
    sure: Flags
    latitude: float

    @classmethod
    def among(
        cls, mask: MaskReader, seconds: Integers, sun: Floats, sunny: Flags, place: tuple[float, float]
    ) -> "ClearFrames":
        """From all frames' masks, times, suns and calls, and the camera's place. Few masks are read."""
        shaded = sure = sunny
        if sunny.any():
            shaded, sure = _wholly_shaded(mask, sun, sunny, local_days(seconds, place[1]).astype(int))
        return cls(np.arange(len(sun)), sun, sunny, sunny | sure, place[0])[sunny | shaded]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: Flags | Integers) -> "ClearFrames":
        return ClearFrames(
            self.numbers[part], self.sun[part], self.sunny[part], self.sure[part], self.latitude
        )

    def blend(self, sun: Floats) -> Blend:
        """For (k, 3) suns above the horizon. There must be a frame.

        Few frames show a very low sun, when shadows are longest. Below the frames that answer for it, the
        chance that a lit pixel stays lit is taken to fall steadily towards the horizon.
        """
        distance, nearest = nearest_suns(sun, self.sun, NEIGHBOURS)
        weights = (distance + chord(SAME_DEGREES)) ** -POWER
        heights = elevation(self.sun)[nearest]
        is_sure, gap = self.sure[nearest[:, 0]], distance[:, 0]
        seen = is_sure & (gap < chord(REACH_DEGREES))
        own, paths = declination(sun, self.latitude), declination(self.sun, self.latitude)
        is_in_season = (own > paths.min() - SEASON_DEGREES) & (own < paths.max() + SEASON_DEGREES)
        return Blend(
            self.numbers[nearest],
            weights / weights.sum(1, keepdims=True),
            chord(1) * (heights - elevation(sun)[:, None]) / (distance + chord(SAME_DEGREES)),
            np.minimum(_lit_part(elevation(sun)) / _lit_part(heights.min(1)), 1),
            seen,
            seen | (is_sure & is_in_season & (gap < chord(FURTHEST_DEGREES))),
            is_sure * trust_at(gap),
        )


def trust_at(distance: Floats) -> Floats:
    """How far a frame is trusted for suns at these chords from its own."""
    return np.asarray(np.interp(distance, [chord(SURE_DEGREES), chord(BLIND_DEGREES)], [1, 0]))


def clear_frames(result: "xr.Dataset", purpose: str) -> tuple[ClearFrames, Steadier]:
    """Those of a result from `open_result`, and their steadied masks. Errors name the `purpose`."""
    have = {*getattr(result, "variables", ()), *getattr(result, "attrs", ())}
    if missing := sorted({"time", "lit", "sun", "sunny", "latitude", "longitude"} - have):
        raise UsageError(f"{purpose} needs a result from open_result, but this lacks {', '.join(missing)}")
    if not result.sizes.get("time"):
        raise UsageError(f"{purpose} needs a result with one or more frames along its time dimension")

    def reader(name: str) -> MaskReader:
        planes = result[name].variable.transpose("time", ...)
        return lambda frame: np.asarray(planes[frame].values)

    seconds = result["time"].values.astype("datetime64[s]").astype(np.int64)
    sun = result["sun"].transpose("time", ...).values
    place = result.attrs["latitude"], result.attrs["longitude"]
    frames = ClearFrames.among(reader("lit"), seconds, sun, result["sunny"].values, place)
    confidence = reader("lit_confidence") if "lit_confidence" in have else None
    return frames, Steadier(frames.numbers, frames.sun, reader("lit"), confidence)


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
