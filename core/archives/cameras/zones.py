"""Time zones as people write them: an IANA name, or an offset from UTC."""

import functools
import re
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo

from ...errors import UsageError

# That of the Line Islands.
_LARGEST_OFFSET = timedelta(hours=14)
_OFFSET = re.compile(
    r"(?:utc|gmt)?\s*(?P<sign>[+-]?)\s*(?P<hours>\d\d?)"
    r"(?::?(?P<minutes>[0-5]\d)(?::00)?|[.,](?P<fraction>0|25|5|75)0*)?",
    re.ASCII,
)
_ZONE_LIKE = re.compile(
    r"[A-Za-z]+/[A-Za-z_/+\d-]+|\(?(?i:utc|gmt).*|[+-]\d\d?:\d\d|[A-Z]{1,2}[SDE]T|.+ (Standard|Daylight) Time"
)


@functools.cache
def _iana_names() -> dict[str, str]:
    # "localtime" would mean another zone on every worker.
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime", "Factory"}}


@functools.lru_cache(maxsize=1024)
def parse_zone(text: str | None) -> tzinfo:
    """The zone for ``Europe/Zurich``, ``+01:00``, ``UTC-5`` or ``5.5``. None is UTC; east is positive."""
    key = (text or "").strip().lower().replace("−", "-").replace("–", "-")
    if key in ("", "utc", "gmt", "z"):
        return UTC
    if found := _OFFSET.fullmatch(key):
        hours = float(f"{found['hours']}.{found['fraction'] or 0}")
        offset = timedelta(hours=hours, minutes=int(found["minutes"] or 0))
        if offset <= _LARGEST_OFFSET:
            return timezone(-offset if found["sign"] == "-" else offset) if offset else UTC
    elif name := _iana_names().get(key.replace(" ", "_")):
        return zoneinfo.ZoneInfo(name)
    raise UsageError(
        f"unknown time zone {text!r}: give an IANA name such as America/Chicago or an offset such as -06:00"
    )


def zone_name(text: str) -> str:
    """The zone's one spelling: ``UTC``, ``UTC-05:00`` or an IANA name. Raises UsageError."""
    return str(parse_zone(text))


def is_zone(text: str) -> bool:
    """Whether `parse_zone` takes the text."""
    try:
        parse_zone(text)
    except UsageError:
        return False
    return True


def looks_like_zone(text: str) -> bool:
    """Whether the text is surely meant as a zone, be it a known one or not."""
    return _ZONE_LIKE.fullmatch(text) is not None
