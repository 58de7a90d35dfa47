"""A table's file as headings and rows, whether it is text with a header, `id lat lon` lines or JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ...caching import cached_property
from ...errors import UsageError
from .coordinates import AXES, parse_angle
from .table_headings import Columns, find_columns, suggests
from .text import MAX_CELLS, MAX_COLUMNS, MAX_LINES, SPACES, check_limit, split_lines, split_rows

DECIMAL = re.compile(r"[+−-]?\d*[.,]\d+( [NSEW])?")

# Spaces come last, as the cells between the other delimiters may hold them too.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# A header is looked for in so many rows and so far along each, since every delimiter is tried.
_SAMPLE_ROWS, _SAMPLE_LENGTH = 100, 20_000
_WITHOUT_HEADER = {"id": [0], "latitude": [1], "longitude": [2]}
_AXIS_WORD = re.compile(r"\b(x|y|lat|lati\w*|lon|lng|long|longi\w*)\b", re.IGNORECASE)
_LATITUDE_THEN_LONGITUDE = re.compile(r"\blat(itude)?s?\W+(and )?l(on|ng)", re.IGNORECASE)
_LETTER_AFTER_NUMBER = re.compile(r"""(?<=[\d°º˚'′’"″”])\n([NSEW])$""", re.MULTILINE)
_NO_VALUE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null", "\\n", "unknown"))

# A JSON column: its kind and which of that kind it is, or else its key and None.
_Key = tuple[str, int | None]


class Row(NamedTuple):
    """A row's number in the file, and its cells."""

    number: int
    cells: list[str]

    def value(self, position: int) -> str | None:
        """The cell's text, or None if it is absent or says that there is no value."""
        text = self.cells[position] if position < len(self.cells) else ""
        return None if text.lower() in _NO_VALUE else text


@dataclass(frozen=True)
class Sheet:
    """The rows of the file at `path`, and which of its `columns` hold what.

    `headings` are all empty unless it `has_header`. `delimiter` is None for JSON.
    """

    path: str
    headings: list[str]
    columns: Columns
    rows: list[Row]
    delimiter: str | None = None
    has_header: bool = True

    @cached_property
    def has_later_decimals(self) -> bool:
        """Whether any row has a number with a fraction in a column after the coordinates."""
        later = slice(max(self.columns[axis][0] for axis in AXES) + 1, len(self.headings))
        return any(DECIMAL.fullmatch(cell) for row in self.rows for cell in row.cells[later])

    @cached_property
    def even_rows(self) -> list[Row]:
        """The rows whose cells cannot have moved for want of a delimiter."""
        return [row for row in self.rows if self.delimiter != SPACES or len(row.cells) == len(self.headings)]

    def label(self, position: int) -> str:
        """The column as a message names it."""
        heading = " ".join(self.headings[position][:40].split())
        return f"{'column' if self.delimiter else 'key'} {heading or position + 1}"

    def where(self, row: Row) -> str:
        """The row as a message names it."""
        return f"{'line' if self.delimiter else 'entry'} {row.number}"


def parse_sheet(text: str, path: str) -> Sheet:
    """The table in `text`. Raises UsageError if it is none, or is over a limit."""
    if not re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _text_sheet(split_lines(text, path), path)
    sheet = json_sheet(text, path)
    if text.lstrip().startswith("{") and "id" not in sheet.columns:
        raise UsageError(f"{path}: there is no camera id in it; put it in the camera's folder as info.json")
    return sheet


def json_sheet(text: str, path: str) -> Sheet:
    """A row for each record of a list, or for a single record. Raises UsageError."""
    check_limit(path, text.count("{") + text.count("["), MAX_LINES, "objects and lists")
    check_limit(path, text.count(","), MAX_CELLS, "cells")
    try:
        document = json.loads(text, parse_int=str, parse_float=str, strict=False)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: this is not valid JSON ({error})") from None
    # Records may spell a key in different ways, so a column is known by its meaning where it has one.
    headings: dict[_Key, str] = {}
    records = []
    for record in document if isinstance(document, list) else [document]:
        values = _plain_values(record)
        check_limit(path, len(values), MAX_COLUMNS, "keys")
        named = find_columns(list(values))
        meanings: dict[int, _Key] = {at: (kind, nth) for kind in named for nth, at in enumerate(named[kind])}
        own = {meanings.get(at, (key, None)): key for at, key in enumerate(values)}
        headings |= {column: key for column, key in own.items() if column not in headings}
        records.append({column: values[key] for column, key in own.items()})
        check_limit(path, len(headings), MAX_COLUMNS, "keys")
        check_limit(path, len(records) * len(headings), MAX_CELLS, "cells")
    columns: Columns = {}
    for at, (kind, nth) in enumerate(headings):
        if nth is not None:
            columns.setdefault(kind, []).append(at)
    rows = [Row(n, [cells.get(column, "") for column in headings]) for n, cells in enumerate(records, 1)]
    return Sheet(path, list(headings.values()), columns, rows)


def _plain_values(record: object) -> dict[str, str]:
    """An object's values as text. Coordinates may be in an object within it."""
    if not isinstance(record, dict):
        return {}
    flat = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    for inner in record.values():
        if isinstance(inner, dict) and "latitude" in find_columns(list(inner)):
            flat = inner | flat
    return {key: "" if value is None else str(value).strip() for key, value in flat.items()}


def _text_sheet(lines: list[str], path: str) -> Sheet:
    starts = [line[:_SAMPLE_LENGTH] for line in lines]
    samples = {mark: list(islice(_rows(starts, mark, [], path), _SAMPLE_ROWS)) for mark in _DELIMITERS}
    if not samples[SPACES]:
        raise UsageError(f"{path}: the camera table is empty")
    # The rows that would be cameras if there were no header, under the delimiter that gives the most.
    bare = {
        mark: [row for row in rows if _has_angles(row, _WITHOUT_HEADER)] for mark, rows in samples.items()
    }
    delimiter = max(bare, key=lambda mark: len(bare[mark]))
    sheet = _under_header(lines, samples, path)
    if sheet and not (bare[delimiter] and _is_title(sheet)):
        return sheet
    _refuse_unknown_header(samples[delimiter] or samples[SPACES], bare[delimiter], delimiter, path)
    blank = [""] * max(len(row.cells) for row in samples[delimiter])
    rows = list(_rows(lines, delimiter, blank, path))
    return Sheet(path, blank, _WITHOUT_HEADER, rows, delimiter, has_header=False)


def _under_header(lines: list[str], samples: dict[str, list[Row]], path: str) -> Sheet | None:
    """The table below the first row that names both coordinates, and if possible the ids."""
    headers = [(mark, row) for mark, sample in samples.items() for row in _headers(sample, mark)]
    if not headers:
        return None
    mark, header = min(headers, key=lambda one: (one[0] == SPACES, "id" not in find_columns(one[1].cells)))
    headings, rows = header.cells, _rows(lines, mark, header.cells, path)
    below = [row for row in rows if row.number > header.number and row.cells != headings]
    return Sheet(path, headings, find_columns(headings), below, mark)


def _headers(sample: list[Row], delimiter: str) -> list[Row]:
    """The rows that name both coordinates and at least one more column."""
    if delimiter == SPACES:
        # Any text splits at spaces, even a row of data or of JSON.
        sample = [row for row in sample if not any(map(DECIMAL.fullmatch, row.cells))]
        sample = [Row(number, cells[1:] if cells[0] == "#" else cells) for number, cells in sample]
    named = [
        row for row in sample if len(row.cells) > len(AXES) and set(AXES) <= set(find_columns(row.cells))
    ]
    # Words right above a header are its title.
    titles = {row.number - 1 for row in named if delimiter == SPACES}
    return [row for row in named if row.number not in titles]


def _is_title(sheet: Sheet) -> bool:
    """Whether the header is only words such as "Camera latitude and longitude" above `id lat lon` lines."""
    if sheet.delimiter != SPACES or not _LATITUDE_THEN_LONGITUDE.search(" ".join(sheet.headings)):
        return False
    if "and" in sheet.headings or not any(_has_angles(row, sheet.columns) for row in sheet.rows):
        return True
    # Under "lat lon of all webcams", the ids would pass for latitudes.
    starts_with_ids = not any(re.search("[.,]", row.cells[0]) for row in sheet.rows)
    return starts_with_ids and sheet.columns["latitude"] == [0] and "id" not in sheet.columns


def _refuse_unknown_header(sample: list[Row], cameras: list[Row], delimiter: str, path: str) -> None:
    """Columns are read by position only if no line above them could give another order, as `id x y` does."""
    for number, cells in sample[: sample.index(cameras[0])] if cameras else sample:
        words = [cell for cell in cells if cell not in ("", "#")]
        text, first = " ".join(words), words[: len(_WITHOUT_HEADER)]
        could_head = len(first) == len(_WITHOUT_HEADER) and not re.search(r"\d", "".join(first))
        if delimiter == SPACES:
            names_both = len(_AXIS_WORD.findall(text)) >= len(AXES)
            could_head &= names_both and not _LATITUDE_THEN_LONGITUDE.search(text)
        if could_head or not cameras:
            raise UsageError(
                f"{path}, line {number}: expected the headings camera_id, latitude and longitude, or "
                f"lines of `id lat lon`, but found {', '.join(cells)[:120]!r}: correct or delete that line"
            )


def _rows(lines: list[str], delimiter: str, headings: list[str], path: str) -> Iterator[Row]:
    """The rows, with a hemisphere's letter joined to its number unless it has a heading of its own."""
    check_limit(path, len(headings), MAX_COLUMNS, "columns")
    joins = delimiter == SPACES and not any(suggests(heading, "hemisphere") for heading in headings)
    count, has_header = 0, any(headings)
    for number, cells in split_rows(lines, delimiter):
        count += max(len(cells), len(headings))
        check_limit(path, count, MAX_CELLS, "cells")
        if joins:
            cells = _LETTER_AFTER_NUMBER.sub(r" \1", "\n".join(cells)).split("\n")
        elif not has_header and "".join(cells[2:3]).upper() in ("N", "S"):  # 7,38.6,N,90.2,W
            cells = [cells[0], " ".join(cells[1:3]), " ".join(cells[3:5]), *cells[5:]]
        yield Row(number, cells)


def _has_angles(row: Row, columns: Columns) -> bool:
    try:
        for axis in AXES:
            parse_angle(row.value(columns[axis][0]) or "", axis)
    except ValueError:
        return False
    return True
