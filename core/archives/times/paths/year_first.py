"""Stamps that start with the year, and so need no knowledge of the camera."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ..patterns import PathTime, hour_of_day

YEAR_FIRST = "year first"
"""Stands in for the pattern of such a stamp. Manifests store it."""

_STAMP = re.compile(
    r"""(?<!\d) (?P<year>(?:19|20)\d\d) (?P<gap>[-_.:])? (?P<month>0[1-9]|1[0-2]) (?(gap)(?P=gap))
        (?P<day>[0-3]\d)
        (?P<between> T | [-_.,\ ]{1,3} | [_\ ]at[_\ ] | (?(gap)(?!)) )
        (?P<hour>\d\d | \d(?=[.:h]\d\d)) (?P<colon>[-_.:h\uf022\ua789]?) (?P<minute>\d\d)
        (?: (?:(?P=colon)|m) (?P<second>\d\d) (?:[.,]\d{1,9} | \d{3} | [-_]\d{3}(?=Z) | s)? )? (?!\d)
        (?: [-_\ \u202f]? (?P<half>[AP]M) (?![a-z]) )?
        (?: (?P<utc> \ ?Z | [-_\ ]?(?:UTC|GMT) ) (?![a-z]) )?
        (?: \ ? (?P<sign>[+-]) (?P<hours>0\d|1[0-4]|(?(utc)\d|(?!)))
            (?: (?P<mark>[-_:]?) (?P<minutes>00|30|45) )? (?![\da-z]) )?
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


def read_year_first(path: str) -> PathTime | None:
    """The stamp in the file's name, if it has just one reading. Raises ValueError if it is no real time."""
    folder, _, name = path.rpartition("/")
    found = _STAMP.search(name)
    if found is None:
        return None
    year, _, month, day, between, hour, colon, minute, second, half, utc, sign = found.groups()[:12]
    if not (between or colon or second) and "01" <= year[2:] <= "12":
        return None  # The year may have two digits, and be followed by the month.
    zone: tzinfo | None = UTC if utc else None
    end = found.end()
    if sign:
        if sign == "+" or utc or between in ("T", "t") or ":" in (colon, found["mark"]):
            offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
            zone = timezone(-offset if sign == "-" else offset)
        elif found["minutes"] and found["hours"] != "00":
            return None  # An offset, or a counter.
        else:
            end = found.start("sign")
    hours = hour_of_day(int(hour), half)
    # A leap second is written as 60.
    seconds = 59 if second == "60" else int(second or 0)
    moment = datetime(int(year), int(month), int(day), hours, int(minute), seconds, tzinfo=zone)
    return PathTime(moment, YEAR_FIRST, f"{folder}/{name[: found.start()]}_{name[end:]}")


def parse_text(text: str) -> datetime | None:
    """The year-first time in an EXIF tag or a table's cell, or None if it holds none."""
    try:
        found = read_year_first(text.replace("/", ":")) if text else None
    except ValueError:
        return None
    return found.moment if found else None
