"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from .ledger import Record, escaped
from .manifest import Manifest

Cell = str | int | float | None

FRAME_COLUMNS = (
    *("frame", "source", "time", "status", "reason", "detail", "sunny"),
    *("sun_east", "sun_north", "sun_up", "shift_y", "shift_x", "view"),
)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def encode_table(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """UTF-8 with the byte-order mark that Excel needs to see it as such."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(columns)
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return file.getvalue().encode("utf-8-sig")


def iso_time(seconds: int | None) -> str | None:
    """Seconds since 1970 as 2013-04-18T15:30:12Z."""
    return None if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def frames_table(manifest: Manifest, records: Iterable[Record]) -> bytes:
    """What became of each frame, labelled or not."""
    views = {view.model: number for number, view in enumerate(manifest.views)}

    def row(record: Record) -> list[Cell]:
        known: list[Cell] = [record.name, record.source or record.name, iso_time(record.time)]
        if record.why_skipped:
            return [*known, "skipped", record.why_skipped, record.detail, *[None] * 7]
        numbers = [int(record.sunny), *(record.sun or ()), *(record.shift or ())]
        return [*known, "labelled", None, None, *numbers, views[str(record.view)]]

    return encode_table(FRAME_COLUMNS, map(row, records))


def _as_text(text: str) -> str:
    """Text with an apostrophe wherever a spreadsheet would start a formula.

    Where the decimal mark is a comma, a spreadsheet also starts a cell after each semicolon.
    """
    parts = escaped(text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
