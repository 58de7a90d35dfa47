"""Hemisphere and zone columns, which their values reveal where their headings do not."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

from .coordinates import AXES, hemisphere_in
from .table_formats import Sheet
from .table_headings import Columns, suggests
from .zones import is_zone, looks_like_zone

# Values enough to tell what a column holds.
_SAMPLE = 100
# A slip must not hide a column. Random bearings are half N or S, so unheaded letters need a larger share.
_MOST, _NEARLY_ALL = 0.5, 0.9
_UNSIGNED = re.compile("[^−–NSW-]+")
# Not a name alone, such as Japan or Poland, nor a bare number: other columns hold those too.
_PLAIN_ZONE = re.compile(r".+/.+|(?i:utc|gmt).*|[+−–-](\d\d?:\d\d(:00)?|0\d{3})")

_Values = dict[int, list[str]]


def with_columns_by_value(sheet: Sheet) -> Sheet:
    """The sheet with these columns too, where it has them.

    "latitude_side" and "longitude_side" hold hemispheres. "found_zone" holds zones, and
    "doubtful_zone" what may be meant as zones.
    """
    named = {position for positions in sheet.columns.values() for position in positions}
    values = {at: _sample(sheet, at) for at in range(len(sheet.headings)) if at not in named}
    found = _hemispheres(sheet, values) | ({} if "timezone" in sheet.columns else _zones(sheet, values))
    return replace(sheet, columns=sheet.columns | {kind: at for kind, at in found.items() if at})


def _sample(sheet: Sheet, position: int) -> list[str]:
    values = (row.value(position) for row in sheet.even_rows or sheet.rows)
    return list(islice(filter(None, values), _SAMPLE))


def _holding(values: _Values, test: Callable[[str], object], share: float = _MOST) -> list[int]:
    """The columns in which this share of the values pass."""
    passed = {at: sum(bool(test(text)) for text in texts) for at, texts in values.items()}
    return [at for at, count in passed.items() if count and count >= share * len(values[at])]


def _hemispheres(sheet: Sheet, values: _Values) -> Columns:
    """N, S, E and W may also say which way a camera looks, or no and yes.

    So it takes a heading that says hemisphere, or else a column for each axis beside unsigned numbers.
    """
    headed = {at: texts for at, texts in values.items() if suggests(sheet.headings[at], "hemisphere")}
    others = {at: texts for at, texts in values.items() if not suggests(sheet.headings[at], "bearing")}
    sides = {f"{axis}_side": partial(hemisphere_in, axis=axis) for axis in AXES}
    stated = {kind: _holding(headed, is_side) for kind, is_side in sides.items()}
    both = {kind: stated[kind] or _holding(others, is_side, _NEARLY_ALL) for kind, is_side in sides.items()}
    north, east = both.values()
    numbers = {at: _sample(sheet, at) for axis in AXES for at in sheet.columns.get(axis, ())}
    is_unsigned = len(_holding(numbers, _UNSIGNED.fullmatch, _NEARLY_ALL)) == len(numbers)
    return both if north and east and north != east and is_unsigned else stated


def _zones(sheet: Sheet, values: _Values) -> Columns:
    def hinted(positions: list[int], *hints: str) -> list[int]:
        return [at for at in positions if suggests(sheet.headings[at], *hints)]

    readable = _holding(values, is_zone)
    values_read = {at: values[at] for at in readable}
    # Zones of climate or of a map are numbered too, but from 1 up.
    not_counts = [at for at in readable if not all(text[0].isdigit() for text in values[at])]
    found = (
        _holding(values_read, lambda text: "/" in text)
        or _holding(values_read, _PLAIN_ZONE.fullmatch)
        or hinted(readable, "time_zone")
        or hinted(not_counts, "zone")
    )
    if found:
        return {"found_zone": sorted(found, key=lambda at: not hinted([at], "time_zone"))}
    zone_like = hinted(_holding(values, looks_like_zone) + readable, "zone", "offset")
    return {"doubtful_zone": hinted(list(values), "time_zone") or zone_like[:1]}
