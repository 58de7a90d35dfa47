"""Where and when the sun shines in a view, estimated from a bounded sample of its masks."""

import calendar
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...core import storage
from ...core.arrays import Bytes
from ...core.exposure.estimate import ClearFrames
from ...core.exposure.hours import LEAST_COVERAGE, measure, next_to_film
from ...core.exposure.sampling import SunPath, local_days
from ...core.exposure.steadying import Steadier
from ...core.frames.selection import spread
from ...core.results.stored_view import StoredView
from . import pictures, spots

MOST_FRAMES = 120
MAP_SIDE = 400
# Four times the step of `heliomask exposure`, which is still far finer than so few frames lie.
STEP_SECONDS = 1229
# Masks are read again only once there are this many times as many sunny frames.
GROWTH = 1.1


@dataclass(frozen=True)
class Month:
    """A month's map of the hours of sun, as a data URL."""

    name: str
    picture: str


@dataclass(frozen=True)
class Sunshine:
    """What a page shows of the sunshine in a view.

    Attributes:
        sunny, used: the number of sunny frames when it was worked out, and of those that it rests on.
        share: the map of the sunlit share.
        most_hours: the top of the months' common scale.
        missing: the months of which too little was seen for a map.
        spots: what estimate.js needs. A page from an earlier release has none.
    """

    sunny: int
    used: int
    share: str
    most_hours: int
    months: list[Month]
    missing: list[str]
    spots: dict[str, Any] | None = None


def sunshine_of(stored: StoredView, earlier: Sunshine | None) -> Sunshine | None:
    """None if no frame is sunny. `earlier` is what the page had for the same model, and serves if it can."""
    records, room = stored.records, spots.MOST_BYTES // len(stored.manifest.views)
    sunny = np.array([record.sunny for record in records])
    if not (count := int(sunny.sum())):
        return None
    if earlier and earlier.sunny <= count < GROWTH * earlier.sunny and spots.fits(earlier.spots, room):
        return earlier
    sun, times = np.array([record.sun for record in records]), np.array([record.time for record in records])
    step = -(-max(stored.shape) // MAP_SIDE)
    last = np.datetime64(int(times.max()), "s")
    latitude, longitude = stored.manifest.recipe["latitude"], stored.manifest.recipe["longitude"]

    @cache
    def mask(frame: int) -> Bytes:
        return stored.mask(records[frame])[::step, ::step].copy()

    @cache
    def confidence(frame: int) -> Bytes:
        return stored.mask(records[frame], "lit_confidence")[::step, ::step].copy()

    every = ClearFrames.among(mask, times, sun, sunny, (latitude, longitude))
    merit = np.array([0.1 if records[number].is_doubtful else 1 for number in every.numbers])
    frames = every[spread(every.sun, times[every.numbers], MOST_FRAMES, merit)]
    readers = [mask, confidence] if stored.model.attributes.get("has_confidence") else [mask]
    storage.each(stored.store.out, lambda frame: [read(frame) for read in readers], frames.numbers.tolist())
    steadier = Steadier(frames.numbers, frames.sun, mask, confidence if readers[1:] else None)
    path = SunPath.of(last, latitude, longitude, STEP_SECONDS)
    found = measure(frames, steadier, path)
    shown = (found.coverage >= LEAST_COVERAGE) & (found.daylight > 0)
    most = math.ceil(max(found.daylight[shown], default=0))
    months = [
        Month(calendar.month_name[month + 1], pictures.heat_url(found.hours[month, ::2, ::2] / most))
        for month in np.flatnonzero(shown).tolist()
    ]
    missing = [
        calendar.month_name[month + 1] for month in np.flatnonzero(found.coverage < LEAST_COVERAGE).tolist()
    ]
    days = len(np.unique(local_days(times[sunny], longitude) // 1))
    data = spots.spot_data(
        stored, frames, steadier, step, room, sunnyDays=days, film=next_to_film(every, path, last)
    )
    return Sunshine(count, len(frames), pictures.heat_url(found.share), most, months, missing, data)
