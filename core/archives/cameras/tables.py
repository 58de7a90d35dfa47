"""Camera tables and info.json files as people save them. A bad row affects only its own camera.

`text` decodes the file, `table_formats` finds its header and rows, `table_headings` and `table_values` say
what each column holds, `table_ids` chooses the column of ids, and `table_rows` reads a camera's row.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from ...errors import UsageError
from .metadata import Metadata, Notice
from .table_formats import Row, Sheet, json_sheet, parse_sheet
from .table_ids import Heading, IdColumn, choose_ids, id_columns
from .table_rows import read_row
from .table_values import with_columns_by_value
from .text import read_text

# So many lines or folders are named in a message.
_SHOWN = 10
# It describes one camera, and there may be thousands of them to read.
_MAX_INFO_BYTES = 2**20


def read_table(path: str, cameras: Collection[str] = ()) -> "Table":
    """Read delimited text, ``id lat lon`` lines or JSON. Raises UsageError if it is no camera table.

    `cameras` are the ids of the archive's folders, by which a column of ids is known under any heading.
    """
    try:
        text = read_text(path)
    except OSError as error:
        raise UsageError(f"{path}: the camera table cannot be read ({error.strerror})") from None
    sheet = with_columns_by_value(parse_sheet(text, path))
    columns = id_columns(sheet, cameras)
    if (ids := choose_ids(columns, cameras)) is None:
        raise UsageError(
            f"{path}: expected a column that is headed camera_id or holds the folders' names "
            f"({', '.join(sorted(cameras)[:_SHOWN])}), but found {', '.join(sheet.headings)[:120]!r}"
        )
    sheet = replace(sheet, columns=sheet.columns | {"id": [ids.position]})
    return Table(sheet, ids, [column for column in columns if column is not ids])


def read_info(path: str) -> Metadata:
    """A camera's info.json, which is a table of one row. A fault becomes the `problem`."""
    try:
        sheet = with_columns_by_value(json_sheet(read_text(path, _MAX_INFO_BYTES), path))
    except (UsageError, OSError) as error:
        return Metadata(problem=str(error).removeprefix(f"{path}: "), source=path)
    return read_row(sheet, sheet.rows[0] if len(sheet.rows) == 1 else Row(1, []), "")


@dataclass(frozen=True)
class Table:
    """A sheet with its column of `ids`, and the `others` that could have been. Rows are read on demand."""

    sheet: Sheet
    ids: IdColumn
    others: list[IdColumn]

    def find(self, camera: str) -> Metadata | None:
        """What the camera's row says, if it has one."""
        if not (rows := self.ids.find(camera)):
            return None
        found = self._read(camera, rows)
        found = replace(found, origin=f"{found.origin}, {self.sheet.label(self.ids.position)}")
        return replace(found, notices=(*found.notices, *self._doubts(camera, found)))

    def why_absent(self, camera: str) -> str:
        """Where the camera was looked for, and where else its id stands."""
        message = f"it has no row in {self.sheet.path} ({self.sheet.label(self.ids.position)} was searched"
        for column in self.others:
            if len(rows := column.find(camera)) == 1 and column.heading < Heading.ROW_NUMBER:
                where = f"{self.sheet.label(column.position)} has {camera} at {self.sheet.where(rows[0])}"
                return f"{message}; {where}, so if that holds the ids, make it the only camera_id)"
        return message + ")"

    def _read(self, camera: str, rows: list[Row]) -> Metadata:
        distinct = {tuple(row.cells): row for row in reversed(rows)}.values()
        readings = [read_row(self.sheet, row, self.sheet.where(row)) for row in sorted(distinct)]
        if len({(one, frozenset(hint.zone for hint in one.zone_hints) - {None}) for one in readings}) == 1:
            return readings[0]
        numbers = ", ".join(str(row.number) for row in rows[:_SHOWN])
        source = f"{self.sheet.path}, lines {numbers}{' and more' if len(rows) > _SHOWN else ''}"
        return Metadata(problem=f"conflicting rows for camera {camera}", source=source)

    def _doubts(self, camera: str, found: Metadata) -> Iterator[Notice]:
        """A warning if another column of ids disagrees, and is better headed or has as many cameras."""
        for rival in self.others if found.latitude is not None else ():
            is_weaker = rival.heading >= self.ids.heading and len(rival.cameras) < len(self.ids.cameras)
            if is_weaker or rival.heading > max(self.ids.heading, Heading.LIKELY):
                continue
            label, rows = self.sheet.label(rival.position), rival.find(camera)
            other = self._read(camera, rows) if rows else None
            if other and other.latitude is not None and _place(other) != _place(found):
                doubt = f"{label} has {camera} too, at {self.sheet.where(rows[0])} with {_place(other)}"
            elif not other and rival.heading == Heading.NAMED and rival.has_numbers and camera.isdecimal():
                doubt = f"{label} does not have {camera}, so the match may be chance"
            else:
                continue
            taken = f"the place {_place(found)} was taken from {found.origin}"
            advice = "If that is wrong, delete the column that was used, or correct the table"
            yield "place_in_doubt", f"{taken}, but {doubt}. {advice}"
            return


def _place(found: Metadata) -> str:
    return f"{found.latitude:.4f}, {found.longitude:.4f}"
