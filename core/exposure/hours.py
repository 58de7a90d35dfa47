"""Each pixel's share of sunny frames, and its hours of sun by month."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LIT, UNKNOWN, Floats, Integers
from ..errors import UsageError
from .sampling import SunPath, Weights, local_days, weigh, wholly_shaded

if TYPE_CHECKING:
    import xarray as xr

LEAST_COVERAGE = 0.8
"""The share of a month's daylight that frames must cover for its hours to be given."""


def sun_exposure(result: "xr.Dataset") -> "xr.Dataset":
    """How much direct sun each pixel gets. Masks are read one at a time, each at most twice.

    Args:
        result: from `open_result`, whole or cut down in time, y or x.

    Returns:
        `sunlit_share` (y, x): the share of the sunny frames that show a pixel in which it is lit.
        `sun_hours` (month, y, x): hours of direct sun on a clear day, as a mean over the month. NaN where
        the frames that show the pixel cover less than 80% of the month's daylight.
        `coverage` (month): the share of daylight with the sun within 10° of a usable frame's.
        `daylight_hours` (month): from sunrise to sunset.
    """
    import xarray as xr

    _check(result)
    masks = result["lit"].variable.transpose("time", ...)
    times, sun, sunny = (
        result["time"].values,
        result["sun"].transpose("time", ...).values,
        result["sunny"].values,
    )
    latitude, longitude = result.attrs["latitude"], result.attrs["longitude"]
    path = SunPath.of(times.max().astype("datetime64[Y]"), latitude, longitude)
    daylight = path.by_month()
    pixel_share, frame_share = _lit_shares(masks, np.flatnonzero(sunny))
    used, weights = np.empty(0, int), Weights(np.empty((0, 12)), np.empty((0, 12)), np.zeros(12))
    if sunny.any():
        days = local_days(times.astype("datetime64[s]").astype(np.int64), longitude).astype(int)
        shaded, sure = wholly_shaded(sun, sunny, days, frame_share)
        used = np.flatnonzero(sunny | shaded)
        weights = weigh(path, sun[used], (sunny | sure)[used])
    # A polar night has no path to cover.
    coverage = np.divide(weights.covered, daylight, out=np.ones(12), where=daylight > 0).clip(0, 1)
    hours = _hours(masks, used, weights, coverage)
    hours[daylight == 0] = np.where(np.isnan(pixel_share), np.nan, 0)
    space, shape = masks.dims[1:], masks.shape[1:]
    return xr.Dataset(
        {
            "sunlit_share": (space, pixel_share.reshape(shape)),
            "sun_hours": (("month", *space), hours.reshape(12, *shape), {"units": "h/day"}),
            "coverage": ("month", coverage),
            "daylight_hours": ("month", daylight, {"units": "h/day"}),
        },
        {"month": np.arange(1, 13)},
        {**result.attrs, "sunny_frames": int(sunny.sum()), "shaded_frames": int(len(used) - sunny.sum())},
    )


def _check(result: "xr.Dataset") -> None:
    have = {*getattr(result, "variables", ()), *getattr(result, "attrs", ())}
    if missing := sorted({"time", "lit", "sun", "sunny", "latitude", "longitude"} - have):
        raise UsageError(f"sun exposure needs a result from open_result, but this lacks {', '.join(missing)}")
    if not result.sizes.get("time"):
        raise UsageError("sun exposure needs a result with one or more frames along its time dimension")


def _lit_shares(masks: "xr.Variable", frames: Integers) -> tuple[Floats, Floats]:
    """The (p,) share of `frames` in which each pixel is lit, and the (n,) share of each frame that is lit."""
    lit, known = np.zeros((2, masks[0].size), np.float32)
    by_frame = np.full(len(masks), np.nan)
    for frame in frames:
        mask = masks[frame].values.ravel()
        is_lit, is_known = mask == LIT, mask != UNKNOWN
        lit += is_lit
        known += is_known
        if count := np.count_nonzero(is_known):
            by_frame[frame] = np.count_nonzero(is_lit) / count
    return np.divide(lit, known, out=np.full_like(lit, np.nan), where=known > 0), by_frame


def _hours(masks: "xr.Variable", frames: Integers, weights: Weights, coverage: Floats) -> Floats:
    """(12, p) hours. Time for which a pixel is unknown is taken to be like the rest of its month."""
    hours, known = np.zeros((2, 12, masks[0].size), np.float32)
    wanted = (weights.hours > 0) & (coverage >= LEAST_COVERAGE)
    for row in np.flatnonzero(wanted.any(1)):
        mask = masks[frames[row]].values.ravel()
        is_lit, is_known = mask == LIT, mask != UNKNOWN
        for month in np.flatnonzero(wanted[row]).tolist():
            hours[month] += is_lit * np.float32(weights.sunlit[row, month])
            known[month] += is_known * np.float32(weights.hours[row, month])
    for month, daylight in enumerate(weights.hours.sum(0)):
        seen = known[month] / np.float32(max(daylight, 1e-9))
        hours[month] /= np.where(seen * coverage[month] >= LEAST_COVERAGE, seen, np.nan)
    return np.asarray(hours)
