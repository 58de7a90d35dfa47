"""From what a clock showed to seconds since 1970 UTC."""

from datetime import UTC, datetime, timedelta, tzinfo

from ..faults import BadFrame

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (subtracted from wall-clock times)
_SECOND = timedelta(seconds=1)


def resolve(stamp: str | datetime, zone: tzinfo) -> int:
    """Seconds since 1970 UTC for a time or its ISO text. `zone` applies if it has no offset.

    Raises BadFrame ("ambiguous_time" or "nonexistent_time") at a change of the zone's clocks.
    """
    moment = datetime.fromisoformat(stamp) if isinstance(stamp, str) else stamp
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


def gap(one: datetime, other: datetime, zone: tzinfo) -> int:
    """Seconds by which `one` is later than `other`."""
    return instants(one, zone)[0] - instants(other, zone)[0]


def wall_gap(one: datetime, other: datetime) -> int:
    """Seconds by which `one` shows a later time than `other`, whatever their zones."""
    return gap(one.replace(tzinfo=None), other.replace(tzinfo=None), UTC)
