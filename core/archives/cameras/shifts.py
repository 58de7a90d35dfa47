"""Rows of a table parted by spaces, where an empty cell or one of several words shifts those after it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product, takewhile

from .coordinates import check_place, hemisphere_in, parse_angle
from .headings import find_columns, suggests
from .sheets import AXES, Line, Sheet
from .zones import is_zone

# How many cells either way a coordinate is looked for: more than the words of a long name.
_REACH = 12
# Rows enough to tell what a column holds.
_SAMPLE = 100
_WHOLE = re.compile(r"[+−-]?\d+")
_COMPASS = re.compile("[NSEW]{1,3}")
_LETTERED = re.compile(r"\s[NSEW]$")
_FRACTION = re.compile(r"[+−-]?\d*[.,]\d+( [NSEW])?")
_NUMBER = re.compile(r"[+−-]?[\d.,]+( [NSEW])?")


def check_not_shifted(sheet: Sheet, line: Line) -> None:
    """Raise ValueError if the row could as well be read with its cells under other headings."""
    if not sheet.has_header:
        _check_titles(sheet, line)
        return
    row = _Spaced(sheet, line)
    if _place(line.cells, row.axes) is None:
        return  # Reading the place will say what is wrong with it.
    if doubt := next(row.doubts(), None):
        raise ValueError(
            f"the row's cells may be shifted, as {doubt}: quote cells that hold spaces and write - in "
            "empty ones, or separate the cells with commas"
        )


def _check_titles(sheet: Sheet, line: Line) -> None:
    """Words above the rows were taken for a title. As a header, they must not give another place."""
    sample, read = sheet.lines[:_SAMPLE], [sheet.columns[axis][0] for axis in AXES]
    for title in takewhile(lambda above: _place(above.cells, read) is None, sample):
        headings = title.cells[title.cells[0] == "#" :]
        columns = find_columns(headings)
        axes = [columns.get(axis, [0])[0] for axis in AXES]
        # A letter for the way that a camera faces joins the number before it, and then no row fits.
        faces = any(suggests(heading, "bearing") for heading in headings)
        longitude_first = axes[1] < axes[0]
        spare_fraction = any(map(_FRACTION.fullmatch, line.cells[max(read) + 1 :]))
        is_suspect = faces or longitude_first or spare_fraction
        if axes == read:
            check_not_shifted(replace(sheet, headings=headings, columns=columns, has_header=True), line)
        elif 0 not in axes and (is_suspect or any(_place(row.cells, axes) for row in (line, *sample))):
            raise ValueError(
                f"line {title.number} may be a title or a header: delete it, or head the ids with camera_id"
            )


def _place(cells: list[str], positions: list[int]) -> list[float] | None:
    """The place in these cells, if any. A letter of the other axis is taken for the next cell."""
    try:
        place = [
            parse_angle(re.sub(stray, "", cells[at]), axis)
            for at, axis, stray in zip(positions, AXES, (r"\s+[EW]$", r"\s+[NS]$"), strict=True)
        ]
        check_place(*place)
    except (ValueError, IndexError):
        return None
    return place


class _Spaced:
    """A row under a header. `axes` are the coordinates' positions, and `free` those that may shift them."""

    def __init__(self, sheet: Sheet, line: Line) -> None:
        self.sheet, self.cells = sheet, line.cells
        self.surplus = len(line.cells) - len(sheet.headings)
        self.axes = [sheet.columns[axis][0] for axis in AXES]
        # Ids under another heading are taken from an uneven row only if they come first.
        self.id = sheet.columns.get("id", [0])[0]
        self.free = [at for at in range(len(sheet.headings)) if at not in (self.id, *self.axes)]

    def doubts(self) -> Iterator[str]:
        yield from self._other_places()
        yield from self._other_values()
        yield from self._borrowed_numbers()
        yield from self._borrowed_letters()
        yield from self._joined_letters()

    def _other_places(self) -> Iterator[str]:
        """A shift counts if it explains the row's length, or if it gives fewer whole degrees."""
        first, last = sorted(self.axes)
        for early, late in product(range(-_REACH, _REACH + 1), repeat=2):
            if not (
                self._can_gain(range(first), early, 0)
                and self._can_gain(range(first + 1, last), late - early, early)
                and self._can_gain(range(last + 1, len(self.sheet.headings)), self.surplus - late, late)
            ):
                continue
            moved = [at + (early if at == first else late) for at in self.axes]
            if _place(self.cells, moved) in (None, _place(self.cells, self.axes)):
                continue
            explains = (early * self.surplus > 0 or late * self.surplus > 0) and self.free[0] < last
            if explains or self._whole(moved) < self._whole(self.axes):
                yield f"the place could be {self._text(self.axes)} or {self._text(moved)}"

    def _can_gain(self, columns: range, gain: int, shift: int) -> bool:
        """Whether these columns, already shifted, could take so many more cells. Only words take more."""
        if gain <= 0:
            return -gain <= sum(at in self.free for at in columns)
        cells = self.cells[columns.start + shift : columns.stop + shift + gain]
        return bool(columns) and not all(map(_NUMBER.fullmatch, cells))

    def _other_values(self) -> Iterator[str]:
        """In an uneven row, the other columns that are read must not have a neighbour that would fit."""
        for kind, positions in self.sheet.columns.items():
            for at in positions[:1] if kind == "id" else positions:
                before = [other for other in self.free if other < at]
                if kind in AXES or not before:
                    continue
                near = range(at + max(min(self.surplus, 0), -len(before)), at + max(self.surplus, 0) + 1)
                for other in near:
                    if other not in (at, *self.axes) and _would_fit(kind, self.cells[other : other + 1]):
                        yield f"{self.cells[other][:64]!r} could belong in {self.sheet.label(at)}"

    def _borrowed_numbers(self) -> Iterator[str]:
        """A short row may lack a coordinate, and have the number of a later column in its place."""
        if self.surplus >= 0:
            return
        last, width = max(self.axes), len(self.sheet.headings)
        full = [line.cells for line in self.sheet.lines[:_SAMPLE] if len(line.cells) >= width]
        for at in self.free:
            numbers = [cells[at] for cells in full if at > last and _NUMBER.fullmatch(cells[at])]
            if numbers and (self._whole([last]) or not all(map(_WHOLE.fullmatch, numbers))):
                yield f"{self.cells[last]!r} could belong in {self.sheet.label(at)}"

    def _borrowed_letters(self) -> Iterator[str]:
        """The W of "7.25 W" may be the next column's, such as the way that the camera faces."""
        lettered = [at for at in self.axes if _LETTERED.search(self.cells[at])]
        for at in lettered:
            if at + 1 not in self.free or self.cells[at][-1] in "NE":
                continue
            faces = any(suggests(heading, "bearing") for heading in self.sheet.headings[at + 1 :])
            if len(lettered) == 1 or (faces and not any(map(_COMPASS.fullmatch, self.cells[at + 1 :]))):
                yield f"the letter of {self.cells[at]!r} could belong in a later column"

    def _joined_letters(self) -> Iterator[str]:
        """A letter that is no hemisphere, as in "Pier 39 N", has joined a word and so shifted the rest."""
        joined = [at for at, cell in enumerate(self.cells) if _LETTERED.search(cell)]
        if joined and joined[0] <= max(self.axes) and joined != sorted(self.axes):
            for at, cell in enumerate(self.cells):
                if at not in self.axes and _FRACTION.fullmatch(cell):
                    yield f"{cell!r} could be a coordinate, if {self.cells[joined[0]]!r} is two cells"

    def _whole(self, positions: list[int]) -> int:
        return sum(bool(_WHOLE.fullmatch(self.cells[at])) for at in positions)

    def _text(self, positions: list[int]) -> str:
        return ", ".join(self.cells[at] for at in positions)


def _would_fit(kind: str, cells: list[str]) -> bool:
    if kind.endswith("_side"):
        return any(hemisphere_in(cell, kind.removesuffix("_side")) for cell in cells)
    return any(map(is_zone, cells)) if kind.endswith("zone") else bool(cells)
