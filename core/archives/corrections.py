"""A corrections.csv: what the user knows better about some frames, or about a spell of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from ..errors import UsageError
from .cameras import text
from .times.times_csv import read_times
from .times.utc import instants

SUNNY, SUNLESS, SKIP = CALLS = "sunny", "sunless", "skip"
_COLUMNS = ("from", "to", "correction")
_SHIFT = re.compile(r"([+-]?)(?:(\d+):(\d\d)(?::(\d\d))?|((?:\d+(?:[.,]\d+)?[a-z]+)+))")
_UNITS = {
    name: seconds
    for seconds, names in {1: "s sec second", 60: "m min minute", 3600: "h hr hour", 86_400: "d day"}.items()
    for unit in names.split()
    for name in (unit, f"{unit}s" if len(unit) > 1 else unit)
}
_LONGEST_SHIFT = 100 * 366 * 86_400

Row = Sequence[str]
"""Where it stands, and its three cells."""


def read_rows(path: str, label: str) -> list[list[str]]:
    """The table's rows. Raises UsageError if it is no such table, and OSError."""
    lines = text.split_lines(text.read_text(path), label)
    header = next(
        (line for line in lines if re.search(r"(?i)^(?=.*\bfrom\b).*\bcorrection\b", line)),
        None,
    )
    first = header or next(filter(str.strip, lines), "")
    rows = list(text.split_rows(lines, max(",;\t|", key=first.count)))
    columns = [0, 1, 2]
    for number, (_, cells) in enumerate(rows):
        if {*_COLUMNS} <= {*(names := [cell.lower() for cell in cells])}:
            rows, columns = rows[number + 1 :], [names.index(name) for name in _COLUMNS]
            break
    return [
        [f"{label}, line {line}", *(cells[column] if column < len(cells) else "" for column in columns)]
        for line, cells in rows
        if any(cells) and not cells[0].startswith("#")
    ]


@dataclass(frozen=True)
class _Rule:
    first: int
    last: int
    call: str | None
    shift: int


@dataclass(frozen=True)
class Corrections:
    """Rules over the times that frames have before any correction, and what is wrong with the other rows."""

    rules: Sequence[_Rule] = ()
    complaints: Sequence[str] = ()

    @classmethod
    def of(cls, rows: Sequence[Row], frames: Iterable[tuple[str, int]], zone: tzinfo) -> "Corrections":
        """`frames` are the paths and times of all that the camera has or had. `zone` is for times without."""
        cells = {cell for row in rows for cell in row[1:3] if cell}
        named: dict[str, set[int]] = {_as_name(cell): set() for cell in cells}
        for path, time in frames if rows else ():
            name = (path := _as_name(path)).rpartition("/")[2]
            for key in {path, path.partition("/")[2], name, name.rpartition(".")[0]} & named.keys():
                named[key].add(time)
        moments = read_times(
            {_with_time(cell) for cell in cells if not named[_as_name(cell)] and not _is_file(cell)}
        )
        rules, complaints = [], []
        for where, start, end, correction in rows:
            try:
                first, last = (
                    _span(cell, named, moments, zone)[side] for side, cell in enumerate((start, end or start))
                )
                if first > last:
                    raise UsageError(f"{start} is after {end}")
                call = correction.lower() if correction.lower() in CALLS else None
                rules.append(_Rule(first, last, call, 0 if call else _seconds(correction)))
            except UsageError as error:
                complaints.append(f"{where}: {error}")
        return cls(rules, complaints)

    def at(self, time: int) -> tuple[str | None, int]:
        """For a frame's own time, the last call that is made of it, and the sum of its shifts in seconds."""
        rules = [rule for rule in self.rules if rule.first <= time <= rule.last]
        return next((r.call for r in reversed(rules) if r.call), None), sum(rule.shift for rule in rules)


def _as_name(path: str) -> str:
    return path.lower().replace("\\", "/")


def _is_file(cell: str) -> bool:
    return re.search(r"\.[A-Za-z]\w{1,3}$", cell) is not None


def _with_time(cell: str) -> str:
    return cell if re.search(r"\d:\d|\d{4}[T_ -]?\d{6}|T\d", cell) else f"{cell} 00:00"


def _span(
    cell: str, named: Mapping[str, set[int]], moments: Mapping[str, datetime | None], zone: tzinfo
) -> tuple[int, int]:
    """The first and the last second that a cell stands for: a frame's, a whole minute, or a whole day."""
    if not cell:
        raise UsageError("`from` is empty")
    if len(times := named[_as_name(cell)]) > 1:
        raise UsageError(f"{len(times)} frames are called {cell}: give its folder too, or its time")
    if times:
        return min(times), min(times)
    if (moment := moments.get(_with_time(cell))) is None:
        raise UsageError(
            f"{cell!r} is no frame's name, and no clear time such as 2013-07-01 or 2013-07-01 14:15"
        )
    is_day, is_minute = _with_time(cell) != cell, re.search(r"(?<![:\d+-])\d?\d:\d\d(?!:)", cell)
    length = timedelta(days=1) if is_day else timedelta(seconds=60 if is_minute else 1)
    return instants(moment, zone)[0], instants(moment + length, zone)[0] - 1


def _seconds(correction: str) -> int:
    """Of a shift such as +3h, -1h30min or +0:45. A spreadsheet needs an apostrophe before the sign."""
    found = _SHIFT.fullmatch(re.sub(r"[\s']", "", correction.lower()).replace("\N{MINUS SIGN}", "-"))
    parts = re.findall(r"([\d.,]+)([a-z]+)", found[5] or "") if found else []
    if not found or any(unit not in _UNITS for _, unit in parts):
        raise UsageError(f"{correction!r} is none of {', '.join(CALLS)}, nor a shift such as +3h or -20min")
    seconds = sum(float(number.replace(",", ".")) * _UNITS[unit] for number, unit in parts)
    seconds += sum(
        float(number or 0) * unit for number, unit in zip(found.groups()[1:4], (3600, 60, 1), strict=True)
    )
    if seconds > _LONGEST_SHIFT:
        raise UsageError(f"{correction} is over a hundred years")
    return round(-seconds if found[1] == "-" else seconds)
