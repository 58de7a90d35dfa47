"""Hemisphere and zone columns, which their values reveal where their headings do not."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

from .coordinates import hemisphere_in
from .headings import Columns, plain, suggests
from .sheets import AXES, Sheet
from .zones import is_zone, looks_like_zone

# Values enough to tell what a column holds.
_SAMPLE = 100
_NEARLY_ALL = 0.9
_UNSIGNED = re.compile("[^−–NSW-]+")
# Not a name alone, such as Japan or Poland, nor a bare number: other columns hold those too.
_PLAIN_ZONE = re.compile(r".+/.+|(?i:utc|gmt).*|[+−–-](\d\d?:\d\d(:00)?|0\d{3})")

_Values = dict[int, list[str]]


def with_found_columns(sheet: Sheet) -> Sheet:
    """The sheet with these columns too, where it has them.

    "latitude_side" and "longitude_side" hold hemispheres. "found_zone" holds zones, and
    "doubtful_zone" what may be meant as zones.
    """
    named = {position for positions in sheet.columns.values() for position in positions}
    every = {
        at: list(islice(filter(None, (line.value(at) for line in sheet.lines)), _SAMPLE))
        for at in range(len(sheet.headings))
    }
    values = {at: texts for at, texts in every.items() if at not in named}
    numbers = {at: every[at] for axis in AXES for at in sheet.columns.get(axis, ())}
    found = _hemispheres(sheet, values, numbers) | (
        {} if "timezone" in sheet.columns else _zones(sheet, values)
    )
    columns = sheet.columns | {kind: positions for kind, positions in found.items() if positions}
    # Beside lat_max, lat_min is the edge of a box.
    if any(re.fullmatch("(lat|lon).*max", plain(heading)) for heading in sheet.headings):
        columns = {kind: positions for kind, positions in columns.items() if not kind.endswith("_minutes")}
    return replace(sheet, columns=columns)


def _mostly(values: _Values, test: Callable[[str], object], share: float = 0.5) -> list[int]:
    """The columns in which this share of the values pass, so that a slip does not hide a column."""
    passed = {at: sum(bool(test(text)) for text in texts) for at, texts in values.items()}
    return [at for at, count in passed.items() if count and count >= share * len(values[at])]


def _hemispheres(sheet: Sheet, values: _Values, numbers: _Values) -> Columns:
    """N, S, E and W may also say which way a camera looks, or no and yes.

    So it takes a heading that says hemisphere, or else a column for each axis beside unsigned numbers.
    """
    headed = {at: texts for at, texts in values.items() if suggests(sheet.headings[at], "hemisphere")}
    others = {at: texts for at, texts in values.items() if not suggests(sheet.headings[at], "bearing")}
    stated: Columns = {}
    inferred: Columns = {}
    for axis in AXES:
        is_side, number = partial(hemisphere_in, axis=axis), sheet.columns.get(axis, [0])[0]
        for found, positions in (
            (stated, _mostly(headed, is_side)),
            (inferred, _mostly(others, is_side, _NEARLY_ALL)),
        ):
            found[f"{axis}_side"] = sorted(positions, key=lambda at: (abs(at - number), at < number))[:1]
    both = {kind: stated[kind] or inferred[kind] for kind in stated}
    north, east = both.values()
    is_unsigned = len(_mostly(numbers, _UNSIGNED.fullmatch, _NEARLY_ALL)) == len(numbers)
    return both if north and east and north != east and is_unsigned else stated


def _zones(sheet: Sheet, values: _Values) -> Columns:
    def hinted(positions: list[int], *hints: str) -> list[int]:
        return [at for at in positions if any(suggests(sheet.headings[at], hint) for hint in hints)]

    readable = _mostly(values, is_zone)
    values_read = {at: values[at] for at in readable}
    # Zones of climate or of a map are numbered too, but from 1 up.
    not_counts = [at for at in readable if not all(text[0].isdigit() for text in values[at])]
    found = (
        _mostly(values_read, lambda text: "/" in text)
        or _mostly(values_read, _PLAIN_ZONE.fullmatch)
        or hinted(readable, "time_zone")
        or hinted(not_counts, "zone")
    )
    if found:
        return {"found_zone": sorted(found, key=lambda at: not hinted([at], "time_zone"))}
    zone_like = hinted(_mostly(values, looks_like_zone) + readable, "zone", "offset")
    return {"doubtful_zone": hinted(list(values), "time_zone") or zone_like[:1]}
