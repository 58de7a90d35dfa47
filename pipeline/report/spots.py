"""What a page carries so that estimate.js can tell when any spot gets sun."""

import base64
import json
import zlib
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...core.arrays import LIT, UNKNOWN
from ...core.exposure import estimate, hours, prediction, steadying, words
from ...core.exposure.clock import local_zone
from ...core.exposure.sampling import chord
from ...core.exposure.spots import PATCH
from ...core.results.frame_warps import usual_size
from ...core.results.stored_view import StoredView
from ...core.sun import DAY, directions_at

MOST_BYTES = 1_900_000
"""For all of a page's views."""
RULES = {
    "neighbours": estimate.NEIGHBOURS,
    "power": estimate.POWER,
    "same": chord(estimate.SAME_DEGREES),
    "reach": chord(estimate.REACH_DEGREES),
    "low": estimate.LOW_DEGREES,
    "atHorizon": estimate.AT_HORIZON,
    "edgeTravel": prediction.EDGE_TRAVEL,
    "lean": prediction.LEAN,
    "furthest": chord(estimate.FURTHEST_DEGREES),
    "season": estimate.SEASON_DEGREES,
    "trusted": [chord(estimate.SURE_DEGREES), chord(estimate.BLIND_DEGREES)],
    "voters": steadying.VOTERS,
    "like": chord(steadying.LIKE_DEGREES),
    "byConfidence": steadying.BY_CONFIDENCE,
    "byDissent": steadying.BY_DISSENT,
    "margin": hours.MARGIN,
    "patch": PATCH,
    "kinds": [words.FULL_SUN, words.PART_SHADE],
}


def spot_data(
    stored: StoredView,
    frames: estimate.ClearFrames,
    steadier: steadying.Steadier,
    step: int,
    room: int,
    **more: object,
) -> dict[str, Any]:
    """The frames' suns and steadied masks, which hold every `step`th pixel, made coarser to fit in `room`.

    With them goes the sun at each hour of each week of the last year, and each day's offset of the
    clocks, so the page needs neither astronomy nor time zones.
    """
    latitude, longitude = stored.manifest.recipe["latitude"], stored.manifest.recipe["longitude"]
    year = np.datetime64(stored.records[-1].time or 0, "s").astype("datetime64[Y]")
    # The year begins at midnight by local mean solar time, to the minute.
    start = int(year.astype("datetime64[s]").astype(np.int64)) - 60 * round(4 * longitude)
    seconds = start + 7 * DAY * np.arange(54)[:, None] + 3600 * np.arange(25)
    zone = local_zone(stored.manifest.recipe)
    noons = (datetime(int(str(year)), 1, 1, 12, tzinfo=zone) + timedelta(days=day) for day in range(366))
    masks, unsure = (
        np.array(list(map(read, frames.numbers.tolist()))) for read in (steadier.mask, steadier.unsure)
    )
    data = {
        **more,
        "zone": str(zone),
        "offsets": [(noon.utcoffset() or timedelta()) // timedelta(minutes=1) for noon in noons],
        "latitude": latitude,
        "year": int(str(year)),
        "start": start,
        "weeks": directions_at(seconds, latitude, longitude).round(4).tolist(),
        "suns": frames.sun.round(5).tolist(),
        "sure": frames.sure.tolist(),
        "shape": stored.shape,
        "size": usual_size(stored),
    }
    for coarser in (1, 2, 3, 4, 6, 8, 16):
        small = masks[:, ::coarser, ::coarser]
        bits = np.packbits(
            [small == LIT, small == UNKNOWN, unsure[:, ::coarser, ::coarser]], bitorder="little"
        )
        data |= {"step": step * coarser, "masks": base64.b64encode(zlib.compress(bits.tobytes())).decode()}
        if fits(data, room):
            break
    return data


def fits(data: dict[str, Any] | None, room: int) -> bool:
    """Whether there is such data, of this release and in no more than so many bytes."""
    return data is not None and "zone" in data and len(json.dumps(data, separators=(",", ":"))) <= room
