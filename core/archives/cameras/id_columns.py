"""Which column of a table holds the cameras' ids, judged by its heading and the archive's folder names."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from .headings import find_columns, suggests
from .ids import camera_id
from .sheets import AXES, Line, Sheet
from .text import misreadings

# A spreadsheet writes the id 10917 as 10917.0, '10917 or ="10917", and a locale as 10,917.
_DRESSED_NUMBER = re.compile(r"""['=]?"?(\d+|\d{1,3}(?:[,.' \xa0\u202f]\d{3})+)(?:[.,]00?)?"?""", re.ASCII)
# Numbers match by chance. A column displaces a better headed one only with over twice its matches,
_LEAD = 2
# and a column that may as well hold counts or sizes needs this many, and most of the folders.
_BEYOND_CHANCE = 3


class Heading(IntEnum):
    """How much a heading says that its column holds ids, from the most to the least."""

    NAMED = 0
    LIKELY = 1
    OTHER = 2
    ROW_NUMBER = 3


@dataclass(frozen=True)
class IdColumn:
    """A column that may hold ids, with the lines that have each."""

    position: int
    heading: Heading
    lines: dict[str, list[Line]]
    has_numbers: bool

    def find(self, camera: str) -> list[Line]:
        """The camera's lines, allowing for letter case and code page where that leaves no doubt."""
        for spelling in (camera, *misreadings(camera)):
            if spelling in self.lines:
                return self.lines[spelling]
        return self._ignoring_case.get(camera.casefold(), [])

    @cached_property
    def _ignoring_case(self) -> dict[str, list[Line]]:
        lines: dict[str, list[Line]] = {}
        for camera, own in self.lines.items():
            lines[camera.casefold()] = [] if camera.casefold() in lines else own
        return lines


@dataclass(frozen=True)
class Choice:
    """The column of ids, if any is `used`, and the `others` that could have been.

    `rivals` match the folders as well or are better headed, and so cast doubt where they disagree.
    """

    used: IdColumn | None
    rivals: list[IdColumn]
    others: list[IdColumn]


def choose_ids(sheet: Sheet, cameras: Collection[str]) -> Choice:
    """One column for the whole archive, whose folders' ids are `cameras`."""
    columns = _candidates(sheet, cameras)
    matches = {column.position: _matches(sheet, column, cameras) for column in columns}
    credible = [
        column for column in columns if _is_credible(column, columns, matches[column.position], cameras)
    ]
    count = {position: len(found) for position, found in matches.items()}
    most = max((count[column.position] for column in credible), default=0)
    used = next((column for column in credible if _LEAD * count[column.position] >= most), None)
    if used is None or (used.heading != Heading.NAMED and not most):
        return Choice(None, [], columns)
    rivals = [
        column
        for column in credible
        if column is not used
        and column.heading <= max(used.heading, Heading.LIKELY)
        and (column.heading < used.heading or count[column.position] >= count[used.position])
    ]
    return Choice(used, rivals, [column for column in columns if column is not used])


def _candidates(sheet: Sheet, cameras: Collection[str]) -> list[IdColumn]:
    """The columns that hold nothing else that is known, best headed first."""
    named = sheet.columns.get("id", [])[:1]
    taken = {at for kind, positions in sheet.columns.items() if kind != "id" for at in positions}
    keys = {_rough(spelling) for camera in cameras for spelling in (camera, *misreadings(camera))}
    columns = []
    is_uneven = sheet.is_spaced and any(len(line.cells) != len(sheet.headings) for line in sheet.lines)
    numbers = {at for axis in AXES for at in sheet.columns.get(axis, ())}
    for at in [at for at in range(len(sheet.headings)) if at not in taken] if sheet.has_header else named:
        lines = [line for line in sheet.lines if at < len(line.cells)]
        has_numbers = any(line.cells[at].isdecimal() for line in lines)
        if at not in named:
            # Reading every cell of a wide table as an id would take long.
            lines = [line for line in lines if _rough(line.cells[at]) in keys]
            if is_uneven and at > 0:
                # Behind any cell but a coordinate, even a row of the right length may have been shifted.
                is_fixed = numbers.issuperset(range(at))
                lines = [line for line in lines if is_fixed and len(line.cells) == len(sheet.headings)]
        heading = Heading.NAMED if at in named else _heading(sheet.headings[at])
        columns.append(IdColumn(at, heading, _by_id(lines, at), has_numbers))
    return sorted(columns, key=lambda column: column.heading)


def _rough(text: str) -> str:
    """A quick key that the usual spellings of one id share."""
    return (text if text.isascii() else camera_id(text)).casefold().removesuffix(".0").lstrip("0'")


def _heading(text: str) -> Heading:
    if suggests(text, "row_number"):
        return Heading.ROW_NUMBER
    return Heading.LIKELY if suggests(text, "id") or "id" in find_columns([text]) else Heading.OTHER


def _by_id(lines: Iterable[Line], position: int) -> dict[str, list[Line]]:
    by_id: dict[str, list[Line]] = {}
    for line in lines:
        cell = line.cells[position]
        names = {camera_id(cell)}
        if not cell.isdecimal() and (dressed := _DRESSED_NUMBER.fullmatch(cell)):
            names.add(camera_id(re.sub(r"\D", "", dressed[1])))
        for name in names - {""}:
            by_id.setdefault(name, []).append(line)
    return by_id


def _matches(sheet: Sheet, column: IdColumn, cameras: Collection[str]) -> list[str]:
    """The cameras that the column has. Unless it is named as the ids, it must give each one place."""
    numbers = [at for axis in AXES for at in sheet.columns.get(axis, ())]

    def has(camera: str) -> bool:
        lines = column.find(camera)
        places = {tuple(map(line.value, numbers)) for line in lines}
        return len(places) == 1 or (bool(lines) and column.heading == Heading.NAMED)

    return list(filter(has, cameras))


def _is_credible(
    column: IdColumn, columns: list[IdColumn], found: list[str], cameras: Collection[str]
) -> bool:
    if column.heading <= Heading.LIKELY or not all(map(str.isdecimal, found)):
        return True
    headed = [other for other in columns if other.heading <= Heading.LIKELY]
    if column.heading == Heading.ROW_NUMBER:
        return not headed and bool(found)
    if any(other.has_numbers for other in headed):
        return len(found) >= _BEYOND_CHANCE and 2 * len(found) > len(cameras)
    return bool(found)
