"""What a table's row or an info.json says about one camera."""

import posixpath
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ... import storage
from ...errors import UsageError
from .columns import with_found_columns
from .coordinates import check_place, hemisphere_in, parse_angle
from .sheets import AXES, Line, Sheet, json_sheet, parse_json
from .shifts import check_not_shifted
from .text import read_text
from .zones import is_zone, looks_like_zone, zone_name

Notice = tuple[str, str]
"""A warning's code and its message."""

# It describes one camera, and there may be thousands of them to read.
_MAX_INFO_BYTES = 2**20


class ZoneHint(NamedTuple):
    """A cell that seems to give a zone, under a heading that does not say so. `zone` is None if unsure."""

    text: str
    zone: str | None
    origin: str


@dataclass(frozen=True, slots=True)
class Row:
    """Degrees north and east, a zone, and absolute paths of masks; or else a `problem`.

    `lacks_place` says that the only problem is an unknown place, which another source may give.
    `source` says where the row is, for problems. `origin` and `zone_origin` do so with no absolute path.
    """

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    sky_mask: str | None = None
    exclude_mask: str | None = None
    problem: str | None = None
    lacks_place: bool = field(default=False, compare=False)
    source: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    zone_origin: str = field(default="", compare=False)
    zone_hints: tuple[ZoneHint, ...] = field(default=(), compare=False)
    notices: tuple[Notice, ...] = field(default=(), compare=False)


def parse_row(sheet: Sheet, line: Line, where: str) -> Row:
    """The row for a line, which messages call `where`. A fault becomes the row's `problem`."""
    cells = _Cells(sheet, line, f"{sheet.name} {where}".rstrip())
    row = Row(source=f"{sheet.path}, {where}" if where else sheet.path, origin=cells.origin)
    try:
        _check_width(sheet, line)
        if sheet.is_spaced:
            check_not_shifted(sheet, line)
        row = _with_zone(row, cells)
        sky, exclude = (_beside(sheet.path, cells.value(column)) for column in ("sky_mask", "exclude_mask"))
        return _with_place(replace(row, sky_mask=sky, exclude_mask=exclude), cells)
    except ValueError as error:
        return replace(row, problem=str(error))


def read_info(path: str) -> Row:
    """The row for a camera's info.json. A fault becomes the row's `problem`."""
    try:
        record = parse_json(read_text(path, _MAX_INFO_BYTES), path)
        records = record if isinstance(record, list) and len(record) == 1 else [record]
        sheet = with_found_columns(json_sheet(records, path))
    except (UsageError, OSError) as error:
        return Row(problem=str(error).removeprefix(f"{path}: "), source=path)
    return parse_row(sheet, sheet.lines[0], "")


class _Cells(NamedTuple):
    sheet: Sheet
    line: Line
    origin: str

    def given(self, column: str) -> dict[int, str]:
        """The values in the columns of this kind, by position."""
        return {at: text for at in self.sheet.columns.get(column, ()) if (text := self.line.value(at))}

    def value(self, column: str) -> str | None:
        given = set(self.given(column).values())
        if len(given) > 1:
            raise ValueError(f"two columns give the {column}, and they differ: {sorted(given)}")
        return given.pop() if given else None

    def origin_of(self, position: int) -> str:
        return f"{self.origin}, {self.sheet.label(position)}"


def _check_width(sheet: Sheet, line: Line) -> None:
    """Raise ValueError if the row has cells that leave the meaning of the others in doubt."""
    cells, width = line.cells, len(sheet.headings)
    if not sheet.has_header:
        if sheet.columns["longitude"] == [2] and re.fullmatch(r"[+-]?[\d.,]+", fourth := "".join(cells[3:4])):
            raise ValueError(
                f"with no header, the fourth value {fourth!r} has no clear meaning: add a header"
            )
    elif len(cells) > width:
        # Between spaces, a last column of free text has any number of words.
        open_ended = sheet.is_spaced and all(width - 1 not in at for at in sheet.columns.values())
        # Unquoted decimal commas split 47,36 into two whole numbers that look like a place.
        whole = all(re.fullmatch(r"[+−-]?\d+", cells[sheet.columns[axis][0]]) for axis in AXES)
        if (whole and sheet.delimiter == ",") or (any(cells[width:]) and not open_ended):
            raise ValueError(
                f"the row has {len(cells)} cells under {width} headings: "
                f"quote cells that hold {(sheet.delimiter or '')[:1]!r}"
            )


def _with_zone(row: Row, cells: _Cells) -> Row:
    if zone := cells.value("timezone"):
        return replace(
            row, timezone=zone_name(zone), zone_origin=cells.origin_of(min(cells.given("timezone")))
        )
    if not cells.sheet.has_header and looks_like_zone(fourth := cells.line.value(3) or ""):
        return replace(row, timezone=zone_name(fourth), zone_origin=cells.origin)
    hints = [
        ZoneHint(text, zone_name(text) if is_sure and is_zone(text) else None, cells.origin_of(at))
        for column, is_sure in (("found_zone", True), ("doubtful_zone", False))
        for at, text in cells.given(column).items()
    ]
    return replace(row, zone_hints=tuple(hints))


def _with_place(row: Row, cells: _Cells) -> Row:
    if missing := [axis for axis in AXES if cells.value(axis) is None]:
        return replace(row, problem=f"no coordinates: the {missing[0]} is missing", lacks_place=True)
    notices: list[Notice] = []
    latitude, longitude = (_angle(cells, axis, notices) for axis in AXES)
    try:
        check_place(latitude, longitude)
    except ValueError as error:
        return replace(row, problem=str(error), lacks_place=latitude == longitude == 0)
    return replace(row, latitude=latitude, longitude=longitude, notices=tuple(notices))


def _angle(cells: _Cells, axis: str, notices: list[Notice]) -> float:
    """The degrees from all of the axis's columns. Any doubt is added to `notices`."""
    text = cells.value(axis) or ""
    if (minutes := cells.value(f"{axis}_minutes")) and text.lstrip("+−-").isdigit():
        text = f"{text} {minutes} {cells.value(f'{axis}_seconds') or ''}"
    if (side := cells.value(f"{axis}_side")) is None:
        return parse_angle(text, axis)
    if (letter := hemisphere_in(side, axis)) is None:
        raise ValueError(f"{side[:64]!r} is not a hemisphere of the {axis}")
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
