"""Which column of a table holds the cameras' ids, judged by its heading and the archive's folder names."""

import re
from collections.abc import Collection
from enum import IntEnum

from .ids import camera_id
from .table_formats import Row, Sheet
from .table_headings import find_columns, suggests
from .text import misreadings

# A spreadsheet writes the id 10917 as 10917.0, '10917 or ="10917", and a locale as 10,917.
_DRESSED_NUMBER = re.compile(r"""['=]?"?(\d+|\d{1,3}(?:[,.' \xa0\u202f]\d{3})+)(?:[.,]00?)?"?""", re.ASCII)
# Numbers match by chance, so a column displaces a better headed one only with over twice its matches.
_LEAD = 2
# Against numeric ids, what may as well be heights or sizes must match most folders, and this many.
_BEYOND_CHANCE = 3


class Heading(IntEnum):
    """How much a heading says that its column holds ids, from the most to the least."""

    NAMED = 0
    LIKELY = 1
    OTHER = 2
    ROW_NUMBER = 3


class IdColumn:
    """A column read as ids: the `rows` that have each, and those of the archive's `cameras` that it has."""

    def __init__(self, sheet: Sheet, position: int, cameras: Collection[str]) -> None:
        self.position, self.heading = position, _heading(sheet, position)
        cells = [(row.cells[position], row) for row in sheet.rows if position < len(row.cells)]
        self.has_numbers = any(cell.isdecimal() for cell, _ in cells)
        if self.heading != Heading.NAMED:
            # Reading every cell of a wide table as an id would take long.
            keys = {_rough(spelling) for camera in cameras for spelling in (camera, *misreadings(camera))}
            cells = [(cell, row) for cell, row in cells if _rough(cell) in keys]
        self.rows: dict[str, list[Row]] = {}
        for cell, row in cells:
            for name in _spellings(cell):
                self.rows.setdefault(name, []).append(row)
        self._ignoring_case: dict[str, list[Row]] = {}
        for name, rows in self.rows.items():
            self._ignoring_case[name.casefold()] = [] if name.casefold() in self._ignoring_case else rows
        self.cameras = list(filter(self.find, cameras))

    def find(self, camera: str) -> list[Row]:
        """The camera's rows, allowing for letter case and code page where that leaves no doubt."""
        for spelling in (camera, *misreadings(camera)):
            if spelling in self.rows:
                return self.rows[spelling]
        return self._ignoring_case.get(camera.casefold(), [])


def id_columns(sheet: Sheet, cameras: Collection[str]) -> list[IdColumn]:
    """The columns that could hold ids, best headed first."""
    taken = {at for kind, positions in sheet.columns.items() if kind != "id" for at in positions}
    positions = range(len(sheet.headings)) if sheet.has_header else [0]
    columns = [IdColumn(sheet, at, cameras) for at in positions if at not in taken]
    if len(sheet.even_rows) < len(sheet.rows) and any(one.heading <= Heading.LIKELY for one in columns):
        # Behind a column of free text, a folder's name may be one of its words, which must not displace ids.
        columns = [
            one for one in columns if one.heading <= Heading.LIKELY or taken >= set(range(one.position))
        ]
    return sorted(columns, key=lambda column: column.heading)


def choose_ids(columns: list[IdColumn], cameras: Collection[str]) -> IdColumn | None:
    """One of `id_columns` for the whole archive, or None if neither headings nor folders point to one."""
    headed = [column for column in columns if column.heading <= Heading.LIKELY]

    def may_match_by_chance(column: IdColumn) -> bool:
        if column in headed or not all(map(str.isdecimal, column.cameras)):
            return False
        if column.heading == Heading.ROW_NUMBER:
            return bool(headed)
        needed = max(_BEYOND_CHANCE, len(cameras) // 2 + 1)
        return len(column.cameras) < needed and any(other.has_numbers for other in headed)

    usable = [column for column in columns if column.cameras and not may_match_by_chance(column)]
    if not usable:
        return next((column for column in columns if column.heading == Heading.NAMED), None)
    most = max(len(column.cameras) for column in usable)
    return next(column for column in usable if _LEAD * len(column.cameras) >= most)


def _spellings(cell: str) -> set[str]:
    dressed = _DRESSED_NUMBER.fullmatch(cell)
    return {camera_id(cell), camera_id(re.sub(r"\D", "", dressed[1]) if dressed else "")} - {""}


def _rough(text: str) -> str:
    """A quick key that the usual spellings of one id share."""
    return (text if text.isascii() else camera_id(text)).casefold().removesuffix(".0").lstrip("0'")


def _heading(sheet: Sheet, position: int) -> Heading:
    text = sheet.headings[position]
    if position in sheet.columns.get("id", [])[:1]:
        return Heading.NAMED
    if suggests(text, "row_number"):
        return Heading.ROW_NUMBER
    return Heading.LIKELY if suggests(text, "id") or "id" in find_columns([text]) else Heading.OTHER
