"""Time stamps that need no knowledge of the camera, and their instants in seconds since 1970 UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ..faults import BadFrame
from .patterns import compile_pattern, hour_of_day

# Year first only: no other order can be read without guessing.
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
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (subtracted from wall-clock times)
_SECOND = timedelta(seconds=1)


def check_pattern(pattern: str) -> None:
    """Raise UsageError unless the strptime-style pattern can give a date and an hour."""
    compile_pattern(pattern)


def resolve(stamp: str, zone: tzinfo) -> int:
    """Seconds since 1970 UTC for a frame's ISO `stamp`. `zone` applies if it has no offset.

    Raises BadFrame ("ambiguous_time" or "nonexistent_time") at a change of the zone's clocks.
    """
    return instant(datetime.fromisoformat(stamp), zone)


def instant(moment: datetime, zone: tzinfo) -> int:
    """As `resolve`, for a stamp that is already parsed."""
    first, second = instants(moment, zone)
    if first > second:
        raise BadFrame(
            "nonexistent_time",
            f"{moment} never occurred in {zone}, as the clocks went forward; "
            "if this camera ignores daylight saving, give its zone as an offset",
        )
    if first < second:
        raise BadFrame("ambiguous_time", f"{moment} occurred twice in {zone}, as the clocks went back")
    return first


def instants(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """The time by the zone's offset before and after any change of clocks at that moment."""
    if moment.tzinfo:
        return (int(moment.timestamp()),) * 2
    wall = (moment - _EPOCH) // _SECOND
    if zone is UTC:
        return wall, wall
    before, after = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    return wall - (before or timedelta()) // _SECOND, wall - (after or timedelta()) // _SECOND


def split_name(name: str) -> tuple[datetime, str] | None:
    """The year-first stamp in a name, and the rest of the name. None unless it has just one reading.

    Raises ValueError if the stamp is not a real time.
    """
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
    return moment, f"{name[: found.start()]}_{name[end:]}"


def parse_text(text: str | None) -> datetime | None:
    """The year-first time in an EXIF tag or a table's cell, or None if it holds none."""
    try:
        found = split_name(text.replace("/", ":")) if text else None
    except ValueError:
        return None
    return found[0] if found else None
