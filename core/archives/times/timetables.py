"""A times.csv: the time of each file, for pictures whose names and EXIF do not give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ...errors import UsageError
from ..cameras import text
from ..faults import BadFrame
from ..items import Item
from . import stamps
from .forms import Forms, learn_forms

# Headings in lower case and without marks or an exiftool group, best first.
_FILE = ("sourcefile", "filepath", "path", "relativepath", "file", "filename", "frame", "image", "name")
_TIME = (
    *("time", "datetime", "timestamp", "utc", "timeutc", "datetimeutc", "taken"),
    *("subsecdatetimeoriginal", "datetimeoriginal", "gpsdatetime", "createdate", "modifydate"),
)
_OFFSET = ("offsettimeoriginal", "offsettime", "offset")


@dataclass
class Timetable:
    """Times by a file's name, each with the folders that its row gave, and what could not be used."""

    rows: dict[str, list[tuple[list[str], datetime]]] = field(default_factory=dict)
    complaints: list[str] = field(default_factory=list)

    def time_of(self, path: str) -> datetime | None:
        """The time in the row whose folders end most like the path's. Raises BadFrame if two rows tie."""
        *folders, name = path.lower().split("/")
        best: dict[int, set[datetime]] = {}
        for given, moment in self.rows.get(name, ()):
            shared = min(len(given), len(folders))
            # The root's own name may have changed since the table was written.
            if given[len(given) - shared :][1:] == folders[len(folders) - shared :][1:] and (
                shared == 0 or shared == len(folders) or given[-shared] == folders[-shared]
            ):
                best.setdefault(shared, set()).add(moment)
        moments = best[max(best)] if best else {None}
        if len(moments) > 1:
            raise BadFrame("ambiguous_time", f"times.csv gives {len(moments)} times for this file")
        return next(iter(moments))


def read_timetables(tables: Sequence[Item]) -> Timetable:
    """All of a camera's tables as one. A row's path starts from its table's folder. Raises OSError."""
    merged = Timetable()
    for table in tables:
        try:
            cells = _cells(table)
        except (UsageError, BadFrame) as error:
            merged.complaints.append(f"{table.below} was not used: {error}")
            continue
        # The times are read as names are, so that their form may be any that the rows settle.
        spelt = {time: "/" + re.sub(r"(?<=\d)/(?=\w)|(?<=\w)/(?=\d)", "-", time) for _, _, time in cells}
        moments = {time: stamps.parse_text(time) for time in spelt}
        forms = learn_forms(Forms(), sorted(spelt[time] for time in spelt if not moments[time]))
        home, unread = table.path.lower().split("/")[:-1], []
        for line, file, time in cells:
            reading = None if moments[time] else forms.read_learnt(spelt[time])
            if moment := reading.moment if reading else moments[time]:
                *folders, name = [
                    part for part in re.split(r"[/\\]", file.lower()) if part not in ("", ".")
                ] or [""]
                is_below = home[1:] and home[-1] not in folders
                merged.rows.setdefault(name, []).append((home[1:] + folders if is_below else folders, moment))
            else:
                unread.append((line, time))
        if unread:
            merged.complaints.append(
                f"{table.below} has no clear time in {len(unread):,} of its rows, such as {unread[0][1]!r} "
                f"in line {unread[0][0]}: write it as 2013-05-03 22:32:43"
            )
    return merged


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
        whole = f"{cell(row, dates)} {clock}".strip() if len(clock) <= len("10:32:43.000 PM") else clock
        is_naive = (moment := stamps.parse_text(whole)) and not moment.tzinfo
        return (
            whole + (cell(row, offsets) or "Z" * ("utc" in headings[(times or dates)[0]]))
            if is_naive
            else whole
        )

    return [(line, cell(row, files), found) for line, row in rows if (found := time(row))]
