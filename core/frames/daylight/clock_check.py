"""Checking time stamps and coordinates against the pictures.

Only day and night can show a wrong clock. Shading cannot: an offset turns all suns about the polar
axis, and normals turned likewise explain the pictures just as well.
"""

import math
import re
from datetime import UTC, datetime, tzinfo
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import numpy as np

from ...arrays import Floats, Integers
from ...sun import elevations_at
from .sun_fit import PLAUSIBLE, UNEXPLAINED, USUAL_DUSK, distance_km, fit_place, scores, wrapped

USUAL_ERROR = 0.25  # hours; names are often times of download, and places those of the nearest town
# How much better another clock or place must fit: by more than two stray pictures, and than one in 45.
PROOF, PROOF_PER_PICTURE = 9.5, 0.1
NEARBY_ZONES = 6
# Names may be in the zone of a server far from the camera. These are the usual ones with daylight saving.
SERVER_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Australia/Sydney"),
)
NO_OFFSET = "no clock offset explains that"
STEP = 0.25  # hours
_OFFSETS = np.arange(-12, 12, STEP)


def check_clock(
    times: Integers, darkness: Floats, latitude: float, longitude: float, zone: tzinfo = UTC
) -> str | None:
    """A warning if the pictures contradict the sun at their (n,) times in seconds, or else None.

    `darkness` is 0 for those that look like day and 1 for night. `zone` is the one the stamps were read in.
    """
    heights = elevations_at(times, latitude, longitude + 15 * _OFFSETS)
    by_offset = scores(heights, darkness)
    stated = (by_offset - 0.5 * (_OFFSETS / USUAL_ERROR) ** 2).max()
    proof = max(PROOF, PROOF_PER_PICTURE * len(times))
    if stated > -proof:  # Nothing scores above 0.
        return None
    nearby = zones_near(latitude, longitude)
    shifts = {other: _shifts(times, zone, other) for other in (*nearby, *map(ZoneInfo, SERVER_ZONES))}
    by_zone = {}
    for other, shift in shifts.items():
        score = scores(elevations_at(times + shift, [latitude], [longitude]), darkness)[0]
        if other in nearby or score > by_offset.max() + PLAUSIBLE:  # Any offset is some far zone's.
            by_zone[other] = score
    by_clock = max(by_offset.max(), *by_zone.values())
    best = max(by_clock, fit_place(times, darkness).score)
    hopeless = UNEXPLAINED * len(times)
    if stated > max(best - proof, hopeless):
        return None
    found = _contradictions(heights[_OFFSETS == 0][0], darkness)
    if by_clock < max(best - proof, hopeless, stated + PLAUSIBLE):
        return (
            f"{found}, and {NO_OFFSET}. "
            "Check the coordinates, which `heliomask locate` estimates, and the time zone"
        )
    fitting = next((other for other, score in by_zone.items() if score > by_clock - PLAUSIBLE), None)
    hours = _OFFSETS[by_offset > by_clock - PLAUSIBLE]
    if fitting is None:
        return f"{found}. {_describe(hours)}. Check the clock, the zone (--timezone) and the longitude"
    saving = " with daylight saving" if np.ptp(shifts[fitting]) and fitting is not UTC else ""
    return (
        f"{found}. {_describe(np.append(hours, shifts[fitting] / 3600))}, as they would if they were in "
        f"another time zone{saving}: --timezone {fitting} fits. If it is not theirs, check the longitude"
    )


def _contradictions(height: Floats, darkness: Floats) -> str:
    down, night = height < USUAL_DUSK, darkness > 0.5
    return (
        f"of {len(height)} pictures checked, {(down & ~night).sum()} show daylight when the sun should be "
        f"down and {(night & ~down).sum()} show night when it should be up"
    )


def _describe(hours: Floats) -> str:
    """The shortest stretch of the clock's face that holds all these offsets, in words."""
    hours = np.unique(hours % 24)
    gaps = np.diff(hours, append=hours[0] + 24)
    length = 24 - gaps.max()
    first = float(wrapped(15 * hours[(gaps.argmax() + 1) % len(hours)])) / 15
    if first <= -12 + STEP:  # Half a day is the same either way.
        first += 24
    if length <= 2 * STEP:
        first = last = round(2 * first + length) / 2
        amount, added = f"about {abs(first):g}", f"{first:+g}"
    else:
        first, last = math.floor(2 * first) / 2, math.ceil(2 * (first + length)) / 2
        amount = "{:g} to {:g}".format(*sorted([abs(first), abs(last)]))
        added = f"{first:+g} to {last:+g}"
    unit = "hour" if amount == "about 1" else "hours"
    how = "wrong" if first < 0 < last else f"{amount} {unit} {'behind' if last > 0 else 'ahead'}"
    swapped = "; AM and PM may be swapped" if first <= 12 <= last else ""
    return f"The time stamps look {how} (adding {added} h fits{swapped})"


def _shifts(times: Integers, zone: tzinfo, other: tzinfo) -> Floats:
    """(n,) the seconds that reading the stamps in the `other` zone would add to their times."""
    stamps = (datetime.fromtimestamp(time, zone) for time in times.tolist())
    return np.asarray([stamp.replace(tzinfo=other).timestamp() for stamp in stamps] - times)


def zones_near(latitude: float, longitude: float) -> list[tzinfo]:
    """The zones that a camera's stamps are likeliest to be in: UTC, then those of the nearest cities."""
    names, places = _cities()
    nearest = distance_km(latitude, longitude, *places.T).argsort()[:NEARBY_ZONES]
    return [UTC, *(ZoneInfo(names[index]) for index in nearest)]


@cache
def _cities() -> tuple[list[str], Floats]:
    """The tz database's zones, but for those of single counties, and (k, 2) their places."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    rows = re.findall(
        r"^\w\w\t([+-]\d{4})\d*([+-]\d{5})\d*\t(\w+/(?:Argentina/)?[\w-]+)\s", table, re.MULTILINE
    )
    minutes, degrees = np.modf(np.array([row[:2] for row in rows], float) / 100)
    return [row[2] for row in rows], degrees + minutes / 0.6
