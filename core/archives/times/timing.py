"""Giving each picture its time, from the source that was chosen for its kind of name."""

from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo

from ... import storage
from ..conventions import Conventions
from ..faults import BadFrame
from ..items import Item
from .clock_resets import is_unset
from .paths.reading import USERS_PATTERN, read_path, why_no_time
from .sources import BY_EXIF, BY_NAME, SLACK_SECONDS, TimeSource, exif_time, kind_of_name
from .times_csv import ListedTimes
from .utc import instants, resolve


def find_times(
    items: Iterable[Item], known: Conventions, listed: ListedTimes, zone: tzinfo, pattern: str | None
) -> None:
    """Fill in each item's time, or else its fault."""

    def find_time(item: Item, source: TimeSource) -> None:
        try:
            if listed.rows and (moment := listed.time_of(item.path)):
                item.moment, item.source, item.fault = moment, "table", None
            elif item.fault is None:
                found = _own_time(item, source, zone)
                if found is None:
                    raise why_no_time(item.path, known.patterns, pattern)
                item.moment, item.source = found
        except (BadFrame, OSError) as fault:
            item.fault = fault

    # Threads are worth their cost only for pictures that must be opened.
    to_open = []
    for item in items:
        kind = kind_of_name(item.pattern, item.rest)
        source = known.sources.get(kind) or (BY_NAME if item.path_time else BY_EXIF)
        if source.use == "name":
            find_time(item, source)
        else:
            to_open.append((item, source))
    storage.each(to_open[0][0].entry.path if to_open else "", lambda pair: find_time(*pair), to_open)


def time_of_path(path: str, pattern: str | None, known: Conventions) -> datetime | None:
    """The time that `find_times` would give a picture, if its path alone gives it."""
    parts = path.split("/")
    top = next((index for index, part in enumerate(parts) if part in known.roots), None)
    own = "/".join(parts[top:] if top is not None else [*known.roots[:1], *parts])
    try:
        found = read_path(own, path, pattern) or known.patterns.read(own)
    except BadFrame:
        return None
    if found is None or found.pattern == USERS_PATTERN:
        return found.moment if found else None
    if known.clock.is_false(found.moment.toordinal()):
        return None
    return _time_by_name(found.moment, known.sources.get(kind_of_name(found.pattern, found.rest), BY_NAME))


def utc_seconds(item: Item, zone: tzinfo) -> int | None:
    """The item's time in seconds since 1970 UTC, if it has one. Raises BadFrame and OSError."""
    if item.moment is None:
        return None
    try:
        return resolve(item.moment, zone)
    except BadFrame as fault:
        if fault.reason != "ambiguous_time" or item.fault:
            raise
        # Only EXIF can tell which of a repeated hour is meant. File order and dates change in copying.
        for time, source in zip(item.read_exif_times(), ("exif", "gps"), strict=True):
            for instant in instants(item.moment, zone):
                if time and time.tzinfo and abs(time.timestamp() - instant) <= SLACK_SECONDS:
                    item.moment = datetime.fromtimestamp(instant, zone)
                    item.source = source
                    return instant
        raise


def _own_time(item: Item, source: TimeSource, zone: tzinfo) -> tuple[datetime, str] | None:
    """The best time that a picture itself gives, and where. Raises BadFrame and OSError."""
    if item.path_time and (moment := _time_by_name(item.path_time, source)):
        return moment, "name"
    times = item.read_exif_times()
    if found := exif_time(times, source, zone):
        return found
    if times.clock and not is_unset(times.clock):
        raise BadFrame(
            "no_time", "the picture has no GPS time, and the camera's clock is wrong in the others"
        )
    if item.path_time:
        return item.path_time, "name"
    return (times.clock, "exif") if times.clock else None


def _time_by_name(moment: datetime, source: TimeSource) -> datetime | None:
    if source.use not in ("name", "utc") or is_unset(moment):
        return None
    return moment.replace(tzinfo=UTC) if source.use == "utc" else moment
