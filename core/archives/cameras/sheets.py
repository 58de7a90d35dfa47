"""A table's file as headings and rows of cells, whether it is delimited text, bare lines or JSON."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ...errors import UsageError
from .coordinates import parse_angle
from .headings import Columns, find_columns, suggests
from .text import MAX_CELLS, MAX_COLUMNS, MAX_LINES, SPACES, WORDS, check_limit, split_lines, split_rows

AXES = ("latitude", "longitude")

_DELIMITERS = ("\t", ";", ",", "|", WORDS, SPACES)
# How many rows are searched for the header, or for the form of a table that has none, and how far along.
_SAMPLE_ROWS, _SAMPLE_LENGTH = 100, 20_000
# Records may each have keys of their own, and every further key would widen all rows.
_OTHER_KEYS = 64
_WITHOUT_HEADER = {"id": [0], "latitude": [1], "longitude": [2]}
_WITH_LETTERS = {"id": [0], "latitude": [1], "longitude": [3]}  # 7,38.6,N,90.2,W
_NO_VALUE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null", "\\n", "unknown"))


class Line(NamedTuple):
    """A row's cells, and its number in the file."""

    number: int
    cells: list[str]

    def value(self, position: int) -> str | None:
        """The cell's text, or None if it is absent or says that there is no value."""
        text = self.cells[position] if position < len(self.cells) else ""
        return None if text.lower() in _NO_VALUE else text


@dataclass(frozen=True)
class Sheet:
    """The rows of the file at `path`, and the `columns` that its headings or its form name.

    `headings` are all empty unless it `has_header`. `delimiter` is None for JSON.
    """

    path: str
    headings: list[str]
    columns: Columns
    lines: list[Line]
    delimiter: str | None = None
    has_header: bool = True

    @property
    def is_spaced(self) -> bool:
        """Whether cells are parted by spaces, so that an empty one or one of two words shifts the rest."""
        return self.delimiter in (SPACES, WORDS)

    @property
    def name(self) -> str:
        """The file's name without its folders, for what may be published."""
        return self.path.rpartition("/")[2]

    def label(self, position: int) -> str:
        """The column as a message names it."""
        heading = " ".join(self.headings[position][:40].split())
        return f"{'column' if self.delimiter else 'key'} {heading or position + 1}"

    def where(self, line: Line) -> str:
        """The row as a message names it."""
        return f"{'line' if self.delimiter else 'entry'} {line.number}"


def parse_sheet(text: str, path: str) -> Sheet:
    """The table in `text`. Raises UsageError if it is none, or is over a limit."""
    if not re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _text_sheet(split_lines(text, path), path)
    document = parse_json(text, path)
    if isinstance(document, list):
        return json_sheet(document, path)
    sheet = json_sheet([document], path)
    if "id" not in sheet.columns:
        raise UsageError(f"{path}: there is no camera id in it; put it in the camera's folder as info.json")
    return sheet


def parse_json(text: str, path: str) -> object:
    """The JSON document in `text`, with numbers as text. Raises UsageError."""
    check_limit(path, text.count("{") + text.count("["), MAX_LINES, "objects and lists")
    check_limit(path, text.count(","), MAX_CELLS, "cells")
    try:
        return json.loads(text, parse_int=str, parse_float=str, strict=False)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: this is not valid JSON ({error})") from None


def json_sheet(records: Iterable[object], path: str) -> Sheet:
    """A row for each record. Each may spell its keys in its own way."""
    positions: dict[str | tuple[str, int], int] = {}
    headings: list[str] = []
    columns: Columns = {}
    lines = []
    for number, record in enumerate(records, 1):
        flat = _flat(record, path)
        named = find_columns(list(flat))
        kinds = {at: (kind, nth) for kind, found in named.items() for nth, at in enumerate(found)}
        cells = {}
        for at, (key, value) in enumerate(flat.items()):
            column = kinds.get(at, key)
            if column not in positions and (at in kinds or len(positions) < _OTHER_KEYS):
                positions[column] = len(headings)
                headings.append(key)
                if at in kinds:
                    columns.setdefault(kinds[at][0], []).append(positions[column])
            if column in positions:
                cells[positions[column]] = "" if value is None else str(value).strip()
        check_limit(path, number * len(headings), MAX_CELLS, "cells")
        lines.append(Line(number, [cells.get(at, "") for at in range(len(headings))]))
    return Sheet(path, headings, columns, lines)


def _flat(record: object, path: str) -> dict[str, object]:
    """An object's plain values. Coordinates may be in an object within it."""
    if not isinstance(record, dict):
        return {}
    width = sum(len(value) if isinstance(value, dict) else 1 for value in record.values())
    check_limit(path, width, MAX_COLUMNS, "keys in a record")
    flat = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    for inner in record.values():
        if isinstance(inner, dict) and "latitude" in find_columns(list(inner)):
            flat = inner | flat
    return flat


def _text_sheet(lines: list[str], path: str) -> Sheet:
    starts = [line[:_SAMPLE_LENGTH] for line in lines]
    samples = {
        delimiter: [Line(*row) for row in islice(split_rows(starts, delimiter), _SAMPLE_ROWS)]
        for delimiter in _DELIMITERS
    }
    forms = [(key, form) for form in (_WITHOUT_HEADER, _WITH_LETTERS) for key in samples if key != WORDS]
    bare, form = max(forms, key=lambda pair: sum(_fits(row.cells, pair[1]) for row in samples[pair[0]]))
    if not samples[bare]:
        raise UsageError(f"{path}: the camera table is empty")
    obstacle = _against_bare_lines(samples[bare], bare, form)
    # A row that also names the ids is the surer header, wherever it is.
    for delimiter, (number, headings) in sorted(
        _headers(samples), key=lambda found: "id" not in find_columns(found[1].cells)
    ):
        # Words that name no id, such as "lat lon of all webcams", are a title if the lines do without them.
        if obstacle or "id" in find_columns(headings) or delimiter not in (SPACES, WORDS):
            rows = _rows(lines, delimiter, len(headings), path)
            below = [row for row in rows if row.number > number and row.cells != headings]
            return Sheet(path, headings, find_columns(headings), below, delimiter)
    if obstacle:
        raise UsageError(
            f"{path}, line {obstacle.number}: expected the headings camera_id, latitude and longitude, or "
            f"lines of `id lat lon`, but found {', '.join(obstacle.cells)[:120]!r}"
        )
    width = max(len(row.cells) for row in samples[bare])
    return Sheet(path, [""] * width, form, list(_rows(lines, bare, width, path)), bare, has_header=False)


def _rows(lines: list[str], delimiter: str, width: int, path: str) -> Iterator[Line]:
    check_limit(path, width, MAX_COLUMNS, "columns")
    count = 0
    for number, cells in split_rows(lines, delimiter):
        count += max(len(cells), width)
        check_limit(path, count, MAX_CELLS, "cells")
        yield Line(number, cells)


def _headers(samples: dict[str, list[Line]]) -> Iterator[tuple[str, Line]]:
    """Each row that could be the header, with its delimiter."""
    for delimiter, sample in samples.items():
        spaced = delimiter in (SPACES, WORDS)
        for index, (number, cells) in enumerate(sample):
            headings = cells[1:] if spaced and cells[0] == "#" else cells
            columns = find_columns(headings)
            if len(headings) < 3 or not all(axis in columns for axis in AXES):
                continue
            if delimiter == WORDS and not any(suggests(heading, "hemisphere") for heading in headings):
                continue
            below = sample[index + 1 :]
            # Split at spaces, a title such as "Camera latitude and longitude" reads as a header.
            is_sure = "id" in columns and not (spaced and below)
            if is_sure or any(_is_data(row.cells, columns) for row in below):
                yield delimiter, Line(number, headings)


def _is_data(cells: list[str], columns: Columns) -> bool:
    try:
        for axis in AXES:
            parse_angle(cells[columns[axis][0]], axis)
    except (ValueError, LookupError):
        return False
    return True


def _fits(cells: list[str], form: Columns) -> bool:
    """Whether this is a camera's row in a table of this form that has no header."""
    return _is_data(cells, form) and (form is _WITHOUT_HEADER or cells[2].upper() in ("N", "S"))


def _against_bare_lines(sample: list[Line], delimiter: str, form: Columns) -> Line | None:
    """The row, if any, that forbids reading columns by position: a header may give them another order."""
    first = next((index for index, row in enumerate(sample) if _fits(row.cells, form)), None)
    if first is None:
        return sample[0]
    return next((row for row in reversed(sample[:first]) if _is_header(row.cells, delimiter)), None)


def _is_header(cells: list[str], delimiter: str) -> bool:
    words = [cell.lower() for cell in cells if cell not in ("", "#")]
    if len(words) < 3 or any(character.isdigit() for character in "".join(words[:3])):
        return False
    if delimiter != SPACES:
        return True
    if find_columns(words).keys() >= _WITHOUT_HEADER.keys():
        return False  # Tried as a header already, and the rows below did not fit it.
    return len(words) <= 4 and any(word in ("x", "y") or word.startswith(("lat", "lon")) for word in words)
