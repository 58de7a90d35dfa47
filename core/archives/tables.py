"""Camera tables as people save them. A bad row affects only its own camera."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ..errors import UsageError
from .coordinates import parse_angle
from .headings import find_columns
from .ids import camera_id
from .rows import Row, json_cells, parse_json, parse_row
from .text import SPACES, misreadings, read_text, split_lines, split_rows

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# How many rows are searched for the header, or for the form of a table that has none.
_SAMPLE_ROWS = 100
_WITHOUT_HEADER = {"id": [0], "latitude": [1], "longitude": [2]}
# A spreadsheet writes the id 10917 as 10917.0, '10917 or ="10917", and a locale as 10,917.
_DRESSED_NUMBER = re.compile(r"""['=]?"?(\d+|\d{1,3}(?:[,.' \xa0\u202f]\d{3})+)(?:[.,]00?)?"?""", re.ASCII)
_ZONE_LIKE = re.compile(r"[A-Za-z]+/[A-Za-z_/+\d-]+|(?i:utc|gmt).*|[+-]\d\d?:\d\d|[A-Z]{1,2}[SDE]T")


@dataclass(frozen=True)
class Table:
    """The rows of the table at `path`, by camera id."""

    path: str
    rows: dict[str, Row]

    def find(self, camera: str) -> Row | None:
        """The camera's row, allowing for letter case and code page where that leaves no doubt."""
        for spelling in (camera, *misreadings(camera)):
            if spelling in self.rows:
                return self.rows[spelling]
        return self._ignoring_case.get(camera.casefold())

    @cached_property
    def _ignoring_case(self) -> dict[str, Row | None]:
        rows: dict[str, Row | None] = {}
        for camera, row in self.rows.items():
            rows[camera.casefold()] = None if camera.casefold() in rows else row
        return rows


def read_table(path: str) -> Table:
    """Read delimited text, ``id lat lon`` lines or JSON. Raises UsageError if it is no camera table."""
    try:
        text = read_text(path)
    except OSError as error:
        raise UsageError(f"{path}: the camera table cannot be read ({error.strerror})") from None
    is_json = re.match(r'\s*(\[\s*)?\{\s*"', text)
    found = _json_rows(text, path) if is_json else _text_rows(split_lines(text), path)
    return Table(path, _merge(found, path))


def _merge(found: Iterable[tuple[str, int, Row]], path: str) -> dict[str, Row]:
    by_camera: dict[str, dict[int, Row]] = {}
    for cell, line, row in found:
        names = {camera_id(cell)}
        if dressed := _DRESSED_NUMBER.fullmatch(cell):
            names.add(camera_id(re.sub(r"\D", "", dressed[1])))
        for name in names - {""}:
            by_camera.setdefault(name, {})[line] = row
    merged = {}
    for name, rows in by_camera.items():
        if len(set(rows.values())) == 1:
            merged[name] = rows[min(rows)]
        else:
            lines = ", ".join(map(str, islice(rows, 10))) + (" and more" if len(rows) > 10 else "")
            merged[name] = Row(problem=f"conflicting rows for camera {name}", source=f"{path}, lines {lines}")
    return merged


def _json_rows(text: str, path: str) -> Iterator[tuple[str, int, Row]]:
    document = parse_json(text, path)
    for number, record in enumerate(document if isinstance(document, list) else [document], 1):
        cells, columns = json_cells(record)
        if "id" in columns:
            yield cells[columns["id"][0]], number, parse_row(cells, columns, path, f"{path}, entry {number}")
        elif not isinstance(document, list):
            raise UsageError(
                f"{path}: there is no camera id in it; put it in the camera's folder as info.json"
            )


def _text_rows(lines: list[str], path: str) -> Iterator[tuple[str, int, Row]]:
    samples = {
        delimiter: list(islice(split_rows(lines, delimiter), _SAMPLE_ROWS)) for delimiter in _DELIMITERS
    }
    for delimiter, sample in samples.items():
        for line, cells in sample:
            headings = cells[1:] if delimiter == SPACES and cells[0] == "#" else cells
            # Split at spaces, a title such as "Camera latitude and longitude" reads as a header.
            is_header = delimiter != SPACES or _has_data_below(sample, line, headings)
            if is_header and _names_columns(headings):
                return _rows_below(lines, delimiter, line, headings, path)
    delimiter = max(
        samples, key=lambda key: sum(_is_data(cells, _WITHOUT_HEADER) for _, cells in samples[key])
    )
    _check_has_no_header(samples, delimiter, path)
    return _rows_without_header(lines, delimiter, path)


def _names_columns(headings: list[str]) -> bool:
    return find_columns(headings).keys() >= _WITHOUT_HEADER.keys()


def _is_data(cells: list[str], columns: dict[str, list[int]]) -> bool:
    try:
        for axis in ("latitude", "longitude"):
            parse_angle(cells[columns[axis][0]], axis)
    except (ValueError, LookupError):
        return False
    return True


def _has_data_below(sample: list[tuple[int, list[str]]], header: int, headings: list[str]) -> bool:
    columns = find_columns(headings)
    below = [cells for line, cells in sample if line > header]
    return not below or any(_is_data(cells, columns) for cells in below)


def _rows_below(
    lines: list[str], delimiter: str, header: int, headings: list[str], path: str
) -> Iterator[tuple[str, int, Row]]:
    columns = find_columns(headings)
    id_at, width = columns["id"][0], len(headings)
    # Between spaces, a last column of free text has any number of words.
    open_ended = delimiter == SPACES and [width - 1] not in columns.values()
    for line, cells in split_rows(lines, delimiter):
        if line <= header or id_at >= len(cells) or cells == headings:
            continue
        source = f"{path}, line {line}"
        row = parse_row(cells, columns, path, source)
        # Unquoted decimal commas split 47,36 into two whole numbers that look like a place.
        whole = all(value is not None and value.is_integer() for value in (row.latitude, row.longitude))
        if len(cells) > width and ((whole and delimiter == ",") or (any(cells[width:]) and not open_ended)):
            problem = (
                f"the row has {len(cells)} cells under {width} headings: quote cells that hold {delimiter!r}"
            )
            row = Row(problem=problem, source=source)
        yield cells[id_at], line, row


def _check_has_no_header(samples: dict[str, list[tuple[int, list[str]]]], delimiter: str, path: str) -> None:
    """Refuse to read columns by position where a header may give them another order."""
    sample = samples[delimiter]
    if not sample:
        raise UsageError(f"{path}: the camera table is empty")
    first = next((index for index, (_, cells) in enumerate(sample) if _is_data(cells, _WITHOUT_HEADER)), None)
    suspects = (
        [sample[0]] if first is None else [row for row in sample[:first] if _is_header(row[1], delimiter)]
    )
    if suspects:
        line, cells = suspects[-1]
        raise UsageError(
            f"{path}, line {line}: expected the headings camera_id, latitude and longitude, or lines of "
            f"`id lat lon`, but found {', '.join(cells)[:120]!r}"
        )


def _is_header(cells: list[str], delimiter: str) -> bool:
    words = [cell.lower() for cell in cells if cell not in ("", "#")]
    if len(words) < 3 or any(character.isdigit() for character in "".join(words[:3])):
        return False
    if delimiter != SPACES:
        return True
    if _names_columns(words):
        return False  # Tried as a header already, and the rows below did not fit it.
    return len(words) <= 4 and any(word in ("x", "y") or word.startswith(("lat", "lon")) for word in words)


def _rows_without_header(lines: list[str], delimiter: str, path: str) -> Iterator[tuple[str, int, Row]]:
    for line, cells in split_rows(lines, delimiter):
        source = f"{path}, line {line}"
        fourth = cells[3] if len(cells) > 3 else ""
        if _ZONE_LIKE.fullmatch(fourth):
            row = parse_row(cells, _WITHOUT_HEADER | {"timezone": [3]}, path, source)
        elif re.fullmatch(r"[+-]?[\d.,]+", fourth):
            problem = f"with no header, the fourth value {fourth!r} has no clear meaning: add a header"
            row = Row(problem=problem, source=source)
        else:
            row = parse_row(cells, _WITHOUT_HEADER, path, source)
        yield cells[0], line, row
