"""A times.csv: the time of each file, for pictures whose names and EXIF do not give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ...errors import UsageError
from ..cameras import text
from ..faults import BadFrame
from ..items import Item
from .paths.inference import InferredPatterns, infer_patterns
from .paths.year_first import parse_text

# Headings in lower case and without marks or an exiftool group, best first.
_FILE = ("sourcefile", "filepath", "path", "relativepath", "file", "filename", "frame", "image", "name")
_TIME = (
    *("time", "datetime", "timestamp", "utc", "timeutc", "datetimeutc", "taken"),
    *("subsecdatetimeoriginal", "datetimeoriginal", "gpsdatetime", "createdate", "modifydate"),
)
_OFFSET = ("offsettimeoriginal", "offsettime", "offset")
_SLASH_IN_DATE = re.compile(r"(?<=\d)/(?=\w)|(?<=\w)/(?=\d)")
# A longer cell has the date as well.
_LONGEST_TIME_OF_DAY = len("10:32:43.000 PM")


@dataclass
class ListedTimes:
    """Times by a file's name, each with the folders that its row gave, and what could not be used."""

    rows: dict[str, list[tuple[list[str], datetime]]] = field(default_factory=dict)
    complaints: list[str] = field(default_factory=list)

    def time_of(self, path: str) -> datetime | None:
        """The time in the row whose folders end most like the path's. Raises BadFrame if two rows tie."""
        *folders, name = path.lower().split("/")
        best: dict[int, set[datetime]] = {}
        for given, moment in self.rows.get(name, ()):
            # The root's own name may have changed since the table was written.
            if all(one == other for one, other in zip(given[::-1], folders[:0:-1], strict=False)):
                best.setdefault(min(len(given), len(folders)), set()).add(moment)
        moments = best[max(best)] if best else {None}
        if len(moments) > 1:
            raise BadFrame("ambiguous_time", f"times.csv gives {len(moments)} times for this file")
        return next(iter(moments))


def read_times_tables(tables: Sequence[Item]) -> ListedTimes:
    """All of a camera's tables as one. A row's path starts from its table's folder. Raises OSError."""
    merged = ListedTimes()
    for table in tables:
        try:
            cells = _cells(table)
        except (UsageError, BadFrame) as error:
            merged.complaints.append(f"{table.below} was not used: {error}")
            continue
        moments = read_times({time for _, _, time in cells})
        home, unread = table.path.lower().split("/")[1:-1], []
        for line, file, time in cells:
            if moment := moments[time]:
                *folders, name = [p for p in re.split(r"[/\\]", file.lower()) if p not in ("", ".")] or [""]
                is_below = home and home[-1] not in folders
                merged.rows.setdefault(name, []).append((home + folders if is_below else folders, moment))
            else:
                unread.append((line, time))
        if unread:
            merged.complaints.append(
                f"{table.below} has no clear time in {len(unread):,} of its rows, such as {unread[0][1]!r} "
                f"in line {unread[0][0]}: write it as 2013-05-03 22:32:43"
            )
    return merged


def read_times(cells: set[str]) -> dict[str, datetime | None]:
    """Times are read as names are, so they may follow any pattern that the rows make certain."""
    moments = {cell: parse_text(cell) for cell in cells}
    as_paths = {cell: "/" + _SLASH_IN_DATE.sub("-", cell) for cell in cells if not moments[cell]}
    inferred = infer_patterns(InferredPatterns(), sorted(as_paths.values()), {})
    return moments | {cell: found.moment for cell, path in as_paths.items() if (found := inferred.read(path))}


def _cells(table: Item) -> list[tuple[int, str, str]]:
    """Each row's line, file and time."""
    content = (
        table.read().decode("utf-8-sig", "replace") if table.member else text.read_text(table.entry.path)
    )
    lines = text.split_lines(content, table.below)
    first = next(filter(None, lines), "")
    rows = list(text.split_rows(lines, max(",;\t|", key=first.count)))
    if not rows:
        return []
    headings = [re.sub(r".*:|[^a-z]", "", cell.lower()) for cell in rows[0][1]]

    def columns(known: Sequence[str]) -> list[int]:
        return [index for name in known for index, heading in enumerate(headings) if heading == name]

    files, times, dates, offsets = map(columns, (_FILE, _TIME, ("date",), _OFFSET))
    if files and (times or dates):
        rows = rows[1:]
    elif len(headings) == 2:
        files, times, dates, offsets = [0], [1], [], []
        rows = rows if re.search(r"\d{4}", rows[0][1][1]) else rows[1:]
    else:
        raise UsageError("it needs the columns `file` and `time`")

    def cell(row: list[str], indices: list[int]) -> str:
        # exiftool writes a hyphen, or zeros, for a tag that a file lacks.
        return next((row[index] for index in indices if index < len(row) and row[index].strip("-0: ")), "")

    def time(row: list[str]) -> str:
        clock = cell(row, times)
        whole = f"{cell(row, dates)} {clock}".strip() if len(clock) <= _LONGEST_TIME_OF_DAY else clock
        if (moment := parse_text(whole)) and not moment.tzinfo:
            return whole + (cell(row, offsets) or ("Z" if "utc" in headings[(times or dates)[0]] else ""))
        return whole

    return [(line, cell(row, files), found) for line, row in rows if (found := time(row))]
