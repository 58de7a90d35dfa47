"""One row of a table as a camera's metadata. A row that does not fit its header is refused."""

import posixpath
import re
from dataclasses import dataclass, replace

from ... import storage
from .coordinates import AXES, check_place, hemisphere_in, parse_angle
from .metadata import Metadata, Notice, ZoneHint
from .table_formats import DECIMAL, Row, Sheet
from .table_headings import suggests
from .text import SPACES
from .zones import is_zone, looks_like_zone, zone_name

_WHOLE = re.compile(r"[+−-]?\d+( [NSEW])?|[+−-]\d\d?:\d\d")


def read_row(sheet: Sheet, row: Row, where: str) -> Metadata:
    """What the row says, which messages call `where`. A fault becomes the `problem`."""
    cells = _Cells(sheet, row, f"{posixpath.basename(sheet.path)} {where}".rstrip())
    found = Metadata(source=f"{sheet.path}, {where}" if where else sheet.path, origin=cells.origin)
    if misfit := _misfit(sheet, row):
        return replace(found, problem=misfit)
    try:
        found = _with_zone(found, cells)
        sky, exclude = (_beside(sheet.path, cells.value(column)) for column in ("sky_mask", "exclude_mask"))
        return _with_place(replace(found, sky_mask=sky, exclude_mask=exclude), cells)
    except ValueError as error:
        return replace(found, problem=str(error))


def _misfit(sheet: Sheet, row: Row) -> str | None:
    """Why it is not sure which cell belongs in which column, and what to do."""
    cells, width = row.cells, len(sheet.headings)
    if not sheet.has_header and re.fullmatch(r"[+-]?[\d.,]+", fourth := "".join(cells[3:4])):
        return f"with no header, {fourth!r} after the longitude has no clear meaning: add a header"
    if sheet.delimiter == SPACES:
        advice = "quote cells that hold spaces and write - in empty ones, or separate the cells with commas"
        return f"{cause}: {advice}" if (cause := _spaced_misfit(sheet, row)) else None
    if sheet.has_header and len(cells) > width:
        # Unquoted decimal commas split 47,36 into two whole numbers that look like a place.
        is_whole = all(_WHOLE.fullmatch(cells[sheet.columns[axis][0]]) for axis in AXES)
        if any(cells[width:]) or (is_whole and sheet.delimiter == ","):
            advice = f"quote cells that hold {sheet.delimiter!r}"
            return f"the row has {len(cells)} cells under {width} headings: {advice}"
    return None


def _spaced_misfit(sheet: Sheet, row: Row) -> str | None:
    """Between spaces, an empty cell or one of two words moves all the cells after it."""
    cells, width = row.cells, len(sheet.headings)
    read = {at for positions in sheet.columns.values() for at in positions}
    read |= {
        at for at, text in enumerate(sheet.headings) if suggests(text, "hemisphere", "time_zone", "zone")
    }
    angles = [row.value(sheet.columns[axis][0]) or "" for axis in AXES]
    is_whole = any(map(_WHOLE.fullmatch, angles))
    if sheet.has_header and len(cells) != width:
        # Only the end may run on, or be left out if nothing in it could pass for a coordinate.
        is_at_end = len(read) < width if len(cells) > width else not (is_whole or sheet.has_later_decimals)
        if not is_at_end or read != set(range(len(read))):
            return f"the row has {len(cells)} cells under {width} headings"
    # A gap and an extra word cancel out, as in "Pier 39 47.5 7.25" under "name lat lon note".
    parts = {at for kind, positions in sheet.columns.items() if kind.startswith(AXES) for at in positions}
    spare = [text for at, text in enumerate(cells) if at not in parts and DECIMAL.fullmatch(text)]
    if spare and is_whole:
        return f"the place reads as {', '.join(angles)}, but {spare[0]} could be a coordinate"
    lettered = [text for text in angles if re.search(" [NSEW]$", text)]
    if sheet.has_header and len(read) < width and len(lettered) == 1 and lettered[0][-1] in "SW":
        return f"the letter of {lettered[0]!r} could belong in another column"
    return None


@dataclass(frozen=True)
class _Cells:
    sheet: Sheet
    row: Row
    origin: str

    def given(self, column: str) -> dict[int, str]:
        """The values in the columns of this kind, by position."""
        return {at: text for at in self.sheet.columns.get(column, ()) if (text := self.row.value(at))}

    def value(self, column: str) -> str | None:
        given = set(self.given(column).values())
        if len(given) > 1:
            raise ValueError(f"two columns give the {column}, and they differ: {sorted(given)}")
        return given.pop() if given else None

    def origin_of(self, position: int) -> str:
        return f"{self.origin}, {self.sheet.label(position)}"


def _with_zone(found: Metadata, cells: _Cells) -> Metadata:
    if zone := cells.value("timezone"):
        origin = cells.origin_of(min(cells.given("timezone")))
        return replace(found, timezone=zone_name(zone), zone_origin=origin)
    if not cells.sheet.has_header and looks_like_zone(fourth := cells.row.value(3) or ""):
        return replace(found, timezone=zone_name(fourth), zone_origin=cells.origin)
    hints = [
        ZoneHint(text, zone_name(text) if is_sure and is_zone(text) else None, cells.origin_of(at))
        for column, is_sure in (("found_zone", True), ("doubtful_zone", False))
        for at, text in cells.given(column).items()
    ]
    return replace(found, zone_hints=tuple(hints))


def _with_place(found: Metadata, cells: _Cells) -> Metadata:
    if missing := [axis for axis in AXES if cells.value(axis) is None]:
        return replace(found, problem=f"no coordinates: the {missing[0]} is missing", lacks_place=True)
    notices: list[Notice] = []
    latitude, longitude = (_angle(cells, axis, notices) for axis in AXES)
    try:
        check_place(latitude, longitude)
    except ValueError as error:
        return replace(found, problem=str(error), lacks_place=latitude == longitude == 0)
    return replace(found, latitude=latitude, longitude=longitude, notices=tuple(notices))


def _angle(cells: _Cells, axis: str, notices: list[Notice]) -> float:
    """The degrees from all of the axis's columns. Any doubt is added to `notices`."""
    text = cells.value(axis) or ""
    if (minutes := cells.value(f"{axis}_minutes")) and text.lstrip("+−-").isdigit():
        text = f"{text} {minutes} {cells.value(f'{axis}_seconds') or ''}"
    if not (sides := list(cells.given(f"{axis}_side").values())):
        return parse_angle(text, axis)
    side, letters = "/".join(sides), {hemisphere_in(side, axis) for side in sides}
    if (letter := letters.pop()) is None or letters:
        raise ValueError(f"{side[:64]!r} is not a hemisphere of the {axis}: give one, in one column")
    angle = parse_angle(text, axis, letter)
    if angle and (angle < 0) != (letter in "SW"):
        message = f"{cells.origin} gives the {axis} as {text} but its hemisphere as {side}; {text} was used"
        notices.append(("place_in_doubt", message))
    return angle


def _beside(table: str, name: str | None) -> str | None:
    if name is None:
        return None
    name = name.replace("\\", "/")
    if name.startswith("/") or "://" in name:
        return storage.absolute(name)
    return storage.absolute(posixpath.normpath(posixpath.join(posixpath.dirname(table), name)))
