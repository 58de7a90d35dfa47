"""Camera tables as people save them. A bad row affects only its own camera."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from ...errors import UsageError
from .columns import with_found_columns
from .id_columns import Heading, IdColumn, choose_ids
from .rows import Notice, Row, parse_row
from .sheets import Line, Sheet, parse_sheet
from .text import read_text

# So many lines or folders are named in a message.
_SHOWN = 10


@dataclass(frozen=True)
class Table:
    """A sheet with its column of `ids`. `rivals` and `others` are as in `id_columns.Choice`.

    A row is read only when its camera is asked for.
    """

    sheet: Sheet
    ids: IdColumn
    rivals: list[IdColumn]
    others: list[IdColumn]

    @property
    def rows(self) -> dict[str, Row]:
        """Every row, by camera id."""
        return {camera: self._row(camera, lines) for camera, lines in self.ids.lines.items()}

    @property
    def names_its_ids(self) -> bool:
        """Whether the ids are where the headings say, and were not found by their values."""
        return self.ids.heading == Heading.NAMED

    def find(self, camera: str) -> Row | None:
        """The camera's row, if it has one."""
        if not (lines := self.ids.find(camera)):
            return None
        row = self._row(camera, lines)
        origin = f"{row.origin}, {self.sheet.label(self.ids.position)}"
        return replace(row, origin=origin, notices=(*row.notices, *self._doubts(camera, row, origin)))

    def why_absent(self, camera: str) -> str:
        """Where the camera was looked for, and where else its id stands."""
        message = f"it has no row in {self.sheet.path} ({self.sheet.label(self.ids.position)} was searched"
        for column in self.others:
            if len(lines := column.find(camera)) == 1 and column.heading < Heading.ROW_NUMBER:
                where = f"{self.sheet.label(column.position)} has {camera} at {self.sheet.where(lines[0])}"
                return f"{message}; {where}, so if that holds the ids, make it the only camera_id)"
        return message + ")"

    def _row(self, camera: str, lines: list[Line]) -> Row:
        distinct: dict[tuple[str, ...], Line] = {}
        for line in lines:
            distinct.setdefault(tuple(line.cells), line)
        rows = (parse_row(self.sheet, line, self.sheet.where(line)) for line in distinct.values())
        first = next(rows)
        if all(row == first and _hints(row) == _hints(first) for row in rows):
            return first
        numbers = ", ".join(str(line.number) for line in lines[:_SHOWN])
        source = f"{self.sheet.path}, lines {numbers}{' and more' if len(lines) > _SHOWN else ''}"
        return Row(problem=f"conflicting rows for camera {camera}", source=source)

    def _doubts(self, camera: str, row: Row, origin: str) -> Iterator[Notice]:
        for rival in self.rivals if row.latitude is not None else ():
            label, lines = self.sheet.label(rival.position), rival.find(camera)
            other = self._row(camera, lines) if lines else None
            if other and other.latitude is not None and _place(other) != _place(row):
                doubt = f"{label} has {camera} too, at {self.sheet.where(lines[0])} with {_place(other)}"
            elif not other and rival.heading == Heading.NAMED and rival.has_numbers and camera.isdecimal():
                doubt = f"{label} does not have {camera}, so the match may be chance"
            else:
                continue
            advice = "If that is wrong, delete the column that was used, or correct the table"
            yield "place_in_doubt", f"the place {_place(row)} was taken from {origin}, but {doubt}. {advice}"
            return


def _place(row: Row) -> str:
    return f"{row.latitude:.4f}, {row.longitude:.4f}"


def _hints(row: Row) -> set[str]:
    return {hint.zone for hint in row.zone_hints if hint.zone}


def read_table(path: str, cameras: Collection[str] = ()) -> Table:
    """Read delimited text, ``id lat lon`` lines or JSON. Raises UsageError if it is no camera table.

    `cameras` are the ids of the archive's folders, by which a column of ids is known under any heading.
    """
    try:
        text = read_text(path)
    except OSError as error:
        raise UsageError(f"{path}: the camera table cannot be read ({error.strerror})") from None
    sheet = with_found_columns(parse_sheet(text, path))
    choice = choose_ids(sheet, cameras)
    if choice.used is None:
        raise UsageError(
            f"{path}: expected a column that is headed camera_id or holds the folders' names "
            f"({', '.join(sorted(cameras)[:_SHOWN])}), but found {', '.join(sheet.headings)[:120]!r}"
        )
    return Table(sheet, choice.used, choice.rivals, choice.others)
