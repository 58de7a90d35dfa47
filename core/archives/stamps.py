"""The one parser of time stamps. Times come out as seconds since 1970 UTC."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo

from .faults import BadFrame
from .patterns import compile_pattern, hour_of_day, match_pattern
from .zones import parse_zone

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
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?([-_.])\d\d?\2|[0-3]\d[0-3]\d)(19|20)\d\d", re.ASCII)
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (subtracted from wall-clock times)
_SECOND = timedelta(seconds=1)
# How far a camera's clock may be from the name's for its EXIF to settle a repeated hour.
_CLOCK_SLACK_SECONDS = 600


def check_pattern(pattern: str) -> None:
    """Raise UsageError unless the strptime-style pattern can give a date and an hour."""
    compile_pattern(pattern)


def resolve(stamp: str, zone: tzinfo) -> int:
    """Seconds since 1970 UTC for a frame's ISO `stamp`. `zone` applies if it has no offset.

    Raises BadFrame ("ambiguous_time" or "nonexistent_time") at a change of the zone's clocks.
    """
    return frame_time(stamp, zone)


def stamp_in(path: str, pattern: str | None = None) -> str | None:
    """The time in a path as ISO text."""
    try:
        moment = (match_pattern(pattern, path) if pattern else None) or _parse(path.rpartition("/")[2])
    except (ValueError, OverflowError, BadFrame):
        return None
    return moment.isoformat() if moment else None


def frame_time(
    path: str,
    zone: tzinfo = UTC,
    pattern: str | None = None,
    exif_time: Callable[[], str | None] = lambda: None,
) -> int:
    """When the frame at `path` was taken, from the pattern, else a known form of name, else EXIF.

    `zone` applies to stamps that give none. `exif_time` is called only if the name is not enough.
    Raises BadFrame with the reason "no_time", "ambiguous_time" or "nonexistent_time".
    """
    name = path.rpartition("/")[2]
    try:
        moment = (match_pattern(pattern, path) if pattern else None) or _parse(name)
    except (ValueError, OverflowError) as error:
        raise BadFrame("no_time", f"the name's time stamp is not a real time ({error})") from None
    if moment is None:
        moment = _parse_exif(exif_time())
        if moment is None:
            raise _no_stamp(name, pattern)
    first, second = _instants(moment, zone)
    if first == second:
        return first
    if first > second:
        raise BadFrame(
            "nonexistent_time",
            f"{moment} never occurred in {zone}, as the clocks went forward; "
            "if this camera ignores daylight saving, give its zone as an offset",
        )
    # Only a time with its own offset is evidence. File order and file dates change in copying.
    witness = _parse_exif(exif_time())
    if witness and witness.tzinfo:
        for candidate in (first, second):
            if abs(witness.timestamp() - candidate) <= _CLOCK_SLACK_SECONDS:
                return candidate
    raise BadFrame("ambiguous_time", f"{moment} occurred twice in {zone}, as the clocks went back")


def _parse(text: str) -> datetime | None:
    found = _STAMP.search(text)
    if found is None:
        return None
    year, _, month, day, between, hour, colon, minute, second, half, utc, sign = found.groups()[:12]
    if not (between or colon or second) and "2001" <= year <= "2012":
        raise _ambiguous(f"{found[0]} may start with a year of two digits or of four", "%Y%m%d%H%M")
    zone = _offset(found) if sign else UTC if utc else None
    hours = hour_of_day(int(hour), half)
    # A leap second is written as 60.
    seconds = 59 if second == "60" else int(second or 0)
    return datetime(int(year), int(month), int(day), hours, int(minute), seconds, tzinfo=zone)


def _offset(found: re.Match[str]) -> tzinfo | None:
    """The zone after a stamp, or None where a hyphen only brings in a counter."""
    is_iso = found["between"] in ("T", "t") or ":" in (found["colon"], found["mark"])
    if found["sign"] == "+" or found["utc"] or is_iso:
        return parse_zone(f"{found['sign']}{found['hours']}:{found['minutes'] or '00'}")
    if found["minutes"] and found["hours"] != "00":
        raise _ambiguous(f"{found[0]} may end in an offset from UTC or in a counter", "%Y%m%d_%H%M%S%z")
    return None


def _parse_exif(text: str | None) -> datetime | None:
    try:
        return _parse(text.replace("/", ":")) if text else None
    except ValueError:
        return None


def _instants(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """The time by the zone's offset before and after any change of clocks at that moment."""
    if moment.tzinfo:
        return (int(moment.timestamp()),) * 2
    wall = (moment - _EPOCH) // _SECOND
    if zone is UTC:
        return wall, wall
    before, after = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    return wall - (before or timedelta()) // _SECOND, wall - (after or timedelta()) // _SECOND


def _ambiguous(cause: str, example: str) -> BadFrame:
    return BadFrame("ambiguous_time", f"{cause}: say which with --time-pattern, such as {example}")


def _no_stamp(name: str, pattern: str | None) -> BadFrame:
    if pattern:
        return BadFrame("no_time", f"the name does not match {pattern!r}, and there is no EXIF time")
    if found := _YEAR_LAST.search(name):
        return _ambiguous(f"{found[0]} may have the day or the month first", "%d-%m-%Y_%H%M%S")
    return BadFrame("no_time", "neither the name nor EXIF gives a date and time: see --time-pattern")
