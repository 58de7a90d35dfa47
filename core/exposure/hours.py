"""Each pixel's share of sunny frames, and its hours of sun by month."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LIT, SHADOW, UNKNOWN, Floats
from ..sampling import evenly
from ..sun import DAY
from .estimate import ClearFrames, clear_frames, trust_at
from .sampling import SunPath, chord, declination
from .steadying import MaskReader, Steadier

if TYPE_CHECKING:
    import xarray as xr

LEAST_COVERAGE = 0.8
"""The share of a month's daylight that frames must cover for its hours to be given."""
LEAST_SHOWN = 0.1
"""With less of a month's daylight covered, the hours seen in it say nothing."""
MARGIN = 0.01
"""The share of the daylight that every range leaves on each side, for mistakes that all frames share."""
WORTH_FILMING = 0.03
"""The least share of the year's daylight that one more clear day must settle, for that to be advised."""


@dataclass(frozen=True)
class _Weights:
    """The estimate summed over the sun's path: what each of n frames stands for, in hours a day.

    Attributes:
        hours: (n, 12) the time in each month that a frame answers for. A month's sum is its daylight.
        sunlit: (n, 12) the part of that in which a pixel that the frame shows lit is taken to be lit.
        seen: (n, 12) the part of `sunlit` that is within reach of some frame.
        surely_lit, surely_shaded: (n, 12) the parts of `sunlit` and `hours` for which it is trusted.
        covered: (12,) the time within reach of some frame.
    """

    hours: Floats
    sunlit: Floats
    seen: Floats
    surely_lit: Floats
    surely_shaded: Floats
    covered: Floats

    @classmethod
    def of(cls, frames: ClearFrames, path: SunPath) -> "_Weights":
        if not len(frames):
            none = np.empty((0, 12))
            return cls(none, none, none, none, none, np.zeros(12))
        blend = frames.blend(path.sun)
        hours = blend.weights * path.hours[:, None]
        cells = (12 * blend.frames + path.month[:, None]).ravel()
        parts = (
            np.ones(len(hours)),
            blend.staying,
            blend.staying * blend.seen,
            blend.staying * blend.trust,
            blend.trust,
        )
        total, sunlit, seen, surely_lit, surely_shaded = (
            np.bincount(cells, (hours * part[:, None]).ravel(), 12 * (frames.numbers.max() + 1))
            .reshape(-1, 12)
            .astype(float)
            for part in parts
        )
        return cls(total, sunlit, seen, surely_lit, surely_shaded, path.by_month(blend.seen))


@dataclass(frozen=True)
class Exposure:
    """The arrays of `sun_exposure`."""

    share: Floats
    hours: Floats
    seen_hours: Floats
    least: Floats
    most: Floats
    coverage: Floats
    daylight: Floats


def sun_exposure(result: "xr.Dataset") -> "xr.Dataset":
    """How much direct sun each pixel gets. Masks are read one at a time.

    Args:
        result: from `open_result`, whole or cut down in time, y or x.

    Returns:
        `sunlit_share` (y, x): the share of the sunny frames that show a pixel in which it is lit.
        `sun_hours` (month, y, x): hours of direct sun on a clear day, as a mean over the month. NaN where
        the frames that show the pixel cover less than 80% of the month's daylight.
        `seen_sun_hours` (month, y, x): the hours of sun in just the covered part of the daylight, and so
        the least that there is. NaN for a month with under 10% covered.
        `least_sun_hours`, `most_sun_hours` (month, y, x): a range for every month, which holds the true
        hours nine times in ten. It is narrow where frames have shown that sun, and agree.
        `coverage` (month): the share of daylight with the sun within 10° of a usable frame's.
        `daylight_hours` (month): from sunrise to sunset.
    """
    import xarray as xr

    frames, steadier = clear_frames(result, "sun exposure")
    found = measure(frames, steadier, sun_path(result))
    space = [name for name in result["lit"].dims if name != "time"]
    sunny = int(frames.sunny.sum())
    return xr.Dataset(
        {
            "sunlit_share": (space, found.share),
            "sun_hours": (("month", *space), found.hours, {"units": "h/day"}),
            "seen_sun_hours": (("month", *space), found.seen_hours, {"units": "h/day"}),
            "least_sun_hours": (("month", *space), found.least, {"units": "h/day"}),
            "most_sun_hours": (("month", *space), found.most, {"units": "h/day"}),
            "coverage": ("month", found.coverage),
            "daylight_hours": ("month", found.daylight, {"units": "h/day"}),
        },
        {"month": np.arange(1, 13)},
        {**result.attrs, "sunny_frames": sunny, "shaded_frames": len(frames) - sunny},
    )


def sun_path(result: "xr.Dataset") -> SunPath:
    """The sun's path over a result's place, in its last year."""
    return SunPath.of(result["time"].values.max(), result.attrs["latitude"], result.attrs["longitude"])


def measure(frames: ClearFrames, steadier: Steadier, path: SunPath) -> Exposure:
    """Exposure along the sun's path, from the masks of some frames."""
    mask = steadier.mask
    daylight, weights = path.by_month(), _Weights.of(frames, path)
    pixel_share = _lit_share(frames, mask)
    # A polar night has no path to cover.
    coverage = np.divide(weights.covered, daylight, out=np.ones(12), where=daylight > 0).clip(0, 1)
    hours, seen = _hours(mask, weights, coverage, pixel_share.shape)
    hours[daylight == 0] = np.where(np.isnan(pixel_share), np.nan, 0)
    seen[coverage < LEAST_SHOWN] = np.nan
    seen = np.where(np.isnan(pixel_share), np.nan, seen)
    least, most = np.where(
        np.isnan(pixel_share), np.nan, _range(steadier, weights, daylight, pixel_share.shape)
    )
    return Exposure(pixel_share, hours, seen, least, most, coverage, daylight)


def next_to_film(frames: ClearFrames, path: SunPath, last: np.datetime64) -> str | None:
    """The date after `last`, as "21 June", whose clear sky would narrow the ranges most, if any would."""
    trust = frames.blend(path.sun).trust if len(frames) else np.zeros(len(path.sun))
    paths = declination(path.sun, frames.latitude)
    # In order from `last`, so that of two dates with one path the sooner wins.
    wait = (path.seconds - last.astype("datetime64[s]").astype(np.int64)) % (365 * DAY)
    trials = np.argsort(wait)[evenly(len(wait), 73)]
    gains = np.array([np.mean((trust_at(chord(1) * abs(paths - paths[i])) - trust).clip(0)) for i in trials])
    if gains.max() < WORTH_FILMING:
        return None
    best = trials[np.argmax(gains > 0.95 * gains.max())]
    return f"{datetime.fromtimestamp(path.seconds[best], UTC):%-d %B}"


def _range(steadier: Steadier, weights: _Weights, daylight: Floats, shape: tuple[int, ...]) -> Floats:
    """(2, 12, ...) the hours that are surely sunlit, and those that are not surely shaded."""
    lit, shaded = np.zeros((2, 12, *shape), np.float32)
    for row in np.flatnonzero(weights.surely_shaded.any(1)).tolist():
        labels, sure = steadier.mask(row), 1 - steadier.doubt(row)
        is_lit, is_shaded = sure * (labels == LIT), sure * (labels == SHADOW)
        for month in np.flatnonzero(weights.surely_shaded[row]).tolist():
            lit[month] += is_lit * np.float32(weights.surely_lit[row, month])
            shaded[month] += is_shaded * np.float32(weights.surely_shaded[row, month])
    day = daylight.reshape(12, *[1] * len(shape)).astype(np.float32)
    return np.array([(lit - MARGIN * day).clip(0), np.minimum((1 + MARGIN) * day - shaded, day)])


def _lit_share(frames: ClearFrames, mask: MaskReader) -> Floats:
    """The share of sunny frames in which each pixel is lit."""
    shape = mask(int(frames.numbers[0]) if len(frames) else 0).shape
    lit, known = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for labels in map(mask, frames.numbers[frames.sunny].tolist()):
        lit += labels == LIT
        known += labels != UNKNOWN
    return np.divide(lit, known, out=np.full_like(lit, np.nan), where=known > 0)


def _hours(
    mask: MaskReader, weights: _Weights, coverage: Floats, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Each month's hours in the whole day, and in its covered part.

    In the first, time for which a pixel is unknown is taken to be like the rest of its month.
    """
    hours, seen, known = np.zeros((3, 12, *shape), np.float32)
    wanted = (weights.hours > 0) & (coverage >= LEAST_SHOWN)
    for row in np.flatnonzero(wanted.any(1)):
        labels = mask(int(row))
        is_lit, is_known = labels == LIT, labels != UNKNOWN
        for month in np.flatnonzero(wanted[row]).tolist():
            hours[month] += is_lit * np.float32(weights.sunlit[row, month])
            seen[month] += is_lit * np.float32(weights.seen[row, month])
            known[month] += is_known * np.float32(weights.hours[row, month])
    for month, daylight in enumerate(weights.hours.sum(0)):
        part = known[month] / np.float32(max(daylight, 1e-9))
        hours[month] /= np.where(part * coverage[month] >= LEAST_COVERAGE, part, np.nan)
    return hours, seen
