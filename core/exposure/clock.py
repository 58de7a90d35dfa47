"""The time zone that people at a camera's place live by, which need not be that of its time stamps."""

from datetime import UTC, datetime, tzinfo
from typing import Any

from ..archives.cameras.zones import parse_zone
from ..frames.daylight.clock_check import zones_near

FURTHEST_HOURS = 3.5  # No country's clock is further from its sun.


def local_zone(recipe: dict[str, Any]) -> tzinfo:
    """The zone that the run was given, unless that is UTC or a far server's. Then, the nearest city's."""
    zone = parse_zone(recipe["timezone"])
    hours = standard_offset(zone, 2020) - recipe["longitude"] / 15
    if zone is not UTC and abs((hours + 12) % 24 - 12) <= FURTHEST_HOURS:
        return zone
    return zones_near(recipe["latitude"], recipe["longitude"])[1]


def standard_offset(zone: tzinfo, year: int) -> float:
    """A zone's hours ahead of UTC without daylight saving."""
    offsets = (datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None) / 3600
