"""What a table's row or an info.json says about one camera."""

import json
import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .. import storage
from ..errors import UsageError
from .coordinates import check_place, parse_angle
from .headings import find_columns
from .text import read_text
from .zones import zone_name

_NO_VALUE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null", "\\n", "unknown"))


@dataclass(frozen=True, slots=True)
class Row:
    """Degrees north and east, a zone, and absolute paths of masks; or else a `problem`.

    `source` says where the row is, for messages.
    """

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    sky_mask: str | None = None
    exclude_mask: str | None = None
    problem: str | None = None
    source: str = field(default="", compare=False)


def parse_row(cells: Sequence[str], columns: Mapping[str, list[int]], path: str, source: str) -> Row:
    """The row for `cells` of the file at `path`. A fault becomes the row's `problem`."""

    def value(column: str) -> str | None:
        given = {cells[index] for index in columns.get(column, ()) if index < len(cells)}
        given = {text for text in given if text.lower() not in _NO_VALUE}
        if len(given) > 1:
            raise ValueError(f"two columns give the {column}, and they differ: {sorted(given)}")
        return given.pop() if given else None

    try:
        north, east, zone = value("latitude"), value("longitude"), value("timezone")
        if north is None or east is None:
            raise ValueError(f"no coordinates: the {'latitude' if north is None else 'longitude'} is missing")
        latitude, longitude = parse_angle(north, "latitude"), parse_angle(east, "longitude")
        check_place(latitude, longitude)
        sky, exclude = (_beside(path, value(column)) for column in ("sky_mask", "exclude_mask"))
        return Row(latitude, longitude, zone and zone_name(zone), sky, exclude, source=source)
    except ValueError as error:
        return Row(problem=str(error), source=source)


def _beside(table: str, name: str | None) -> str | None:
    if name is None:
        return None
    name = name.replace("\\", "/")
    if name.startswith("/") or "://" in name:
        return storage.absolute(name)
    return storage.absolute(posixpath.normpath(posixpath.join(posixpath.dirname(table), name)))


def parse_json(text: str, path: str) -> object:
    """The JSON document in `text`. Raises UsageError."""
    try:
        return json.loads(text, parse_int=str, parse_float=str, strict=False)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: this is not valid JSON ({error})") from None


def json_cells(record: object) -> tuple[list[str], dict[str, list[int]]]:
    """An object's values as cells, and their columns. Coordinates may be in an object within it."""
    if not isinstance(record, dict):
        return [], {}
    flat = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    for inner in record.values():
        if isinstance(inner, dict) and "latitude" in find_columns(list(inner)):
            flat = inner | flat
    return [str(value).strip() for value in flat.values()], find_columns(list(flat))


def read_info(path: str) -> Row:
    """The row for a camera's info.json. A fault becomes the row's `problem`."""
    try:
        record = parse_json(read_text(path), path)
    except (UsageError, OSError) as error:
        return Row(problem=str(error).removeprefix(f"{path}: "), source=path)
    if isinstance(record, list) and len(record) == 1:
        record = record[0]
    return parse_row(*json_cells(record), path, path)
