"""Each pixel's share of sunny frames, and its hours of sun by month."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LIT, UNKNOWN, Bytes, Flags, Floats, Integers
from ..errors import UsageError
from .sampling import STEP_SECONDS, SunPath, Weights, local_days, weigh, wholly_shaded

if TYPE_CHECKING:
    import xarray as xr

LEAST_COVERAGE = 0.8
"""The share of a month's daylight that frames must cover for its hours to be given."""
LEAST_SHOWN = 0.1
"""With less of a month's daylight covered, a map of it would say nothing."""

MaskReader = Callable[[int], Bytes]


@dataclass(frozen=True)
class Exposure:
    """The arrays of `sun_exposure`, and the number of sunless frames that count as shade."""

    share: Floats
    hours: Floats
    seen_hours: Floats
    coverage: Floats
    daylight: Floats
    shaded_frames: int

    def best_hours(self, month: int) -> Floats:
        """The whole day's hours for a month from 0 if it is covered, and else those that were seen."""
        return np.asarray((self.hours if self.coverage[month] >= LEAST_COVERAGE else self.seen_hours)[month])


def sun_exposure(result: "xr.Dataset") -> "xr.Dataset":
    """How much direct sun each pixel gets. Masks are read one at a time, each at most twice.

    Args:
        result: from `open_result`, whole or cut down in time, y or x.

    Returns:
        `sunlit_share` (y, x): the share of the sunny frames that show a pixel in which it is lit.
        `sun_hours` (month, y, x): hours of direct sun on a clear day, as a mean over the month. NaN where
        the frames that show the pixel cover less than 80% of the month's daylight.
        `seen_sun_hours` (month, y, x): the hours of sun in just the covered part of the daylight, and so
        the least that there is. NaN for a month with under 10% covered.
        `coverage` (month): the share of daylight with the sun within 10° of a usable frame's.
        `daylight_hours` (month): from sunrise to sunset.
    """
    import xarray as xr

    _check(result)
    masks = result["lit"].variable.transpose("time", ...)
    seconds, sunny = result["time"].values.astype("datetime64[s]").astype(np.int64), result["sunny"].values
    sun, place = (
        result["sun"].transpose("time", ...).values,
        (result.attrs["latitude"], result.attrs["longitude"]),
    )
    found, space = measure(lambda frame: masks[frame].values, seconds, sun, sunny, place), masks.dims[1:]
    return xr.Dataset(
        {
            "sunlit_share": (space, found.share),
            "sun_hours": (("month", *space), found.hours, {"units": "h/day"}),
            "seen_sun_hours": (("month", *space), found.seen_hours, {"units": "h/day"}),
            "coverage": ("month", found.coverage),
            "daylight_hours": ("month", found.daylight, {"units": "h/day"}),
        },
        {"month": np.arange(1, 13)},
        {**result.attrs, "sunny_frames": int(sunny.sum()), "shaded_frames": found.shaded_frames},
    )


def measure(
    mask: MaskReader,
    seconds: Integers,
    sun: Floats,
    sunny: Flags,
    place: tuple[float, float],
    step: int = STEP_SECONDS,
) -> Exposure:
    """Exposure from n frames' masks, times, (n, 3) suns and calls, at a latitude and longitude."""
    path = SunPath.of(seconds.max().astype("datetime64[s]").astype("datetime64[Y]"), *place, step)
    daylight, shape = path.by_month(), mask(0).shape
    pixel_share, frame_share = _lit_shares(mask, sunny, shape)
    none = np.empty((0, 12))
    used, weights = np.empty(0, int), Weights(none, none, none, np.zeros(12))
    if sunny.any():
        shaded, sure = wholly_shaded(sun, sunny, local_days(seconds, place[1]).astype(int), frame_share)
        used = np.flatnonzero(sunny | shaded)
        weights = weigh(path, sun[used], (sunny | sure)[used])
    # A polar night has no path to cover.
    coverage = np.divide(weights.covered, daylight, out=np.ones(12), where=daylight > 0).clip(0, 1)
    hours, seen = _hours(mask, used, weights, coverage, shape)
    hours[daylight == 0] = np.where(np.isnan(pixel_share), np.nan, 0)
    seen[coverage < LEAST_SHOWN] = np.nan
    seen = np.where(np.isnan(pixel_share), np.nan, seen)
    return Exposure(pixel_share, hours, seen, coverage, daylight, int(len(used) - sunny.sum()))


def _check(result: "xr.Dataset") -> None:
    have = {*getattr(result, "variables", ()), *getattr(result, "attrs", ())}
    if missing := sorted({"time", "lit", "sun", "sunny", "latitude", "longitude"} - have):
        raise UsageError(f"sun exposure needs a result from open_result, but this lacks {', '.join(missing)}")
    if not result.sizes.get("time"):
        raise UsageError("sun exposure needs a result with one or more frames along its time dimension")


def _lit_shares(mask: MaskReader, sunny: Flags, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The share of sunny frames in which each pixel is lit, and the (n,) share of each frame that is lit."""
    lit, known = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    by_frame = np.full(len(sunny), np.nan)
    for frame in np.flatnonzero(sunny).tolist():
        labels = mask(frame)
        is_lit, is_known = labels == LIT, labels != UNKNOWN
        lit += is_lit
        known += is_known
        if count := np.count_nonzero(is_known):
            by_frame[frame] = np.count_nonzero(is_lit) / count
    return np.divide(lit, known, out=np.full_like(lit, np.nan), where=known > 0), by_frame


def _hours(
    mask: MaskReader, frames: Integers, weights: Weights, coverage: Floats, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Each month's hours in the whole day, and in its covered part.

    In the first, time for which a pixel is unknown is taken to be like the rest of its month.
    """
    hours, seen, known = np.zeros((3, 12, *shape), np.float32)
    wanted = (weights.hours > 0) & (coverage >= LEAST_SHOWN)
    for row in np.flatnonzero(wanted.any(1)):
        labels = mask(int(frames[row]))
        is_lit, is_known = labels == LIT, labels != UNKNOWN
        for month in np.flatnonzero(wanted[row]).tolist():
            hours[month] += is_lit * np.float32(weights.sunlit[row, month])
            seen[month] += is_lit * np.float32(weights.seen[row, month])
            known[month] += is_known * np.float32(weights.hours[row, month])
    for month, daylight in enumerate(weights.hours.sum(0)):
        part = known[month] / np.float32(max(daylight, 1e-9))
        hours[month] /= np.where(part * coverage[month] >= LEAST_COVERAGE, part, np.nan)
    return hours, seen
