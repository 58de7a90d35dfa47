"""A spot's ranges of hours as a table in words. The report's spot.js says the same."""

from calendar import month_abbr, monthrange
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats

FULL_SUN, PART_SHADE = 6, 3
"""Hours a day, as plants' labels mean them."""


def kind_of_light(least: float, most: float) -> str:
    """Empty if the range spans more than one kind."""
    kinds = {
        "full sun" if x >= FULL_SUN else "part shade" if x >= PART_SHADE else "shade" for x in (least, most)
    }
    return kinds.pop() if len(kinds) == 1 else ""


def table(least: Floats, most: Floats, daylight: Floats) -> Iterator[str]:
    """A line for each month, from (12,) hours a day, and one for the year."""
    for name, low, high, day in zip(month_abbr[1:], least.round(1), most.round(1), daylight, strict=True):
        yield f"  {name}  {low:4.1f} to {high:4.1f} of {day:4.1f} h  {kind_of_light(low, high)}".rstrip()
    low, high, day = np.array([least, most, daylight]) @ [
        monthrange(2001, month)[1] for month in range(1, 13)
    ]
    yield f"  Year {low:,.0f} to {high:,.0f} of {day:,.0f} h in all"
