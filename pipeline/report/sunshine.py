"""Where and when the sun shines in a view, estimated from a bounded sample of its masks."""

import calendar
import math
from dataclasses import dataclass

import numpy as np

from ...core import storage
from ...core.exposure.hours import LEAST_COVERAGE, LEAST_SHOWN, measure
from ...core.frames.selection import spread
from ...core.results.stored import StoredView
from . import pictures

MOST_FRAMES = 120
MAP_SIDE = 400
# Four times the step of `heliomask exposure`, which is still far finer than so few frames lie.
STEP_SECONDS = 1229
# Masks are read again only once there are this many times as many sunny frames.
GROWTH = 1.1


@dataclass(frozen=True)
class Month:
    """A month's map, as a data URL, of the hours of sun in its whole daylight or in the `seen` percent."""

    name: str
    picture: str
    seen: int
    is_whole: bool


@dataclass(frozen=True)
class Sunshine:
    """What a page shows of the sunshine in a view.

    Attributes:
        sunny, used: the number of sunny frames when it was worked out, and of those that it rests on.
        share: the map of the sunlit share.
        most_hours: the top of the months' common scale.
        missing: the months of which next to nothing is known.
    """

    sunny: int
    used: int
    share: str
    most_hours: int
    months: list[Month]
    missing: list[str]


def sunshine_of(stored: StoredView, earlier: Sunshine | None) -> Sunshine | None:
    """None if no frame is sunny. `earlier` is what the page had for the same model, and serves if it can."""
    sunny = [record for record in stored.records if record.sunny]
    if not sunny or (earlier and earlier.sunny <= len(sunny) < GROWTH * earlier.sunny):
        return earlier if sunny else None
    sun, times = np.array([record.sun for record in sunny]), np.array([record.time for record in sunny])
    chosen = spread(sun, times, MOST_FRAMES, merit=np.array([0.1 if r.is_doubtful else 1 for r in sunny]))
    step = -(-max(stored.shape) // MAP_SIDE)
    masks = list(
        storage.ahead(stored.store.out, lambda i: stored.mask(sunny[i])[::step, ::step].copy(), chosen)
    )
    place = stored.manifest.recipe["latitude"], stored.manifest.recipe["longitude"]
    found = measure(
        masks.__getitem__, times[chosen], sun[chosen], np.ones(len(chosen), bool), place, STEP_SECONDS
    )
    shown = (found.coverage >= LEAST_SHOWN) & (found.daylight > 0)
    counted = found.daylight * np.where(found.coverage >= LEAST_COVERAGE, 1, found.coverage)
    most = math.ceil(max(counted[shown], default=0))
    months = [
        Month(
            calendar.month_name[month + 1],
            pictures.heat_url(found.best_hours(month)[::2, ::2] / most),
            round(100 * float(found.coverage[month])),
            bool(found.coverage[month] >= LEAST_COVERAGE),
        )
        for month in np.flatnonzero(shown).tolist()
    ]
    missing = [
        calendar.month_name[month + 1] for month in np.flatnonzero(found.coverage < LEAST_SHOWN).tolist()
    ]
    return Sunshine(len(sunny), len(chosen), pictures.heat_url(found.share), most, months, missing)
