"""Which source gives a camera's place and zone: its table row, its info.json or its pictures."""

from dataclasses import replace

from ..layouts import Root
from .gps import place_from_pictures
from .rows import Row, read_info
from .tables import Table


def find_place(roots: list[Root], table: Table | None, *, need_place: bool) -> Row:
    """The first source that has a place or a fault. Those before it may still give the zone and masks.

    Without `need_place`, no picture is opened, and an unknown place is no problem.
    """
    camera = roots[0].camera
    row = table.find(camera) if table else None
    # A file in the camera's own folder is surer than a column that only seems to hold its id.
    is_sure = table is not None and table.names_its_ids
    if not (row and is_sure and not row.lacks_place) and (info := _info(roots)):
        row = _combined(*sorted(filter(None, [row, info] if is_sure else [info, row]), key=_lacks_place))
    if row and not row.lacks_place:
        return row
    if not need_place:
        return replace(row or Row(), problem=None)
    if found := place_from_pictures([root.path for root in roots]):
        return _combined(found, row) if row else found
    if row:
        return row
    absent = f"{table.why_absent(camera)}, " if table else "it has "
    return Row(problem=f"no coordinates: {absent}no info.json and no EXIF GPS", lacks_place=True)


def with_zone(row: Row, option: str | None) -> Row:
    """The row with its zone settled, given that of --timezone. What is stated beats what is inferred."""
    if row.timezone:
        return row
    if option:
        row = replace(row, timezone=option, zone_origin="--timezone")
    elif sure := next((hint for hint in row.zone_hints if hint.zone), None):
        row = replace(row, timezone=sure.zone, zone_origin=sure.origin)
    for hint in row.zone_hints:
        if (hint.zone or row.timezone) != row.timezone or not row.timezone:
            used = f"{row.timezone}, from {row.zone_origin}" if row.timezone else "UTC"
            message = (
                f"time stamps were read as {used}, but {hint.origin} has {hint.text[:64]!r}. If that is "
                "their zone, give it in a column headed timezone, as an IANA name or an offset"
            )
            return replace(row, notices=(*row.notices, ("zone_in_doubt", message)))
    return row


def _lacks_place(row: Row) -> bool:
    return row.lacks_place


def _info(roots: list[Root]) -> Row | None:
    infos = [read_info(root.info) for root in roots if root.info]
    if len(set(infos)) > 1:
        return Row(problem="these files conflict", source=", ".join(info.source for info in infos))
    return infos[0] if infos else None


def _combined(row: Row, other: Row | None = None) -> Row:
    """`row`, with what it leaves open taken from `other` if that has no place of its own."""
    if other is None or not other.lacks_place:
        return row
    zoned = row if row.timezone else other
    return replace(
        row,
        timezone=zoned.timezone,
        zone_origin=zoned.zone_origin,
        zone_hints=row.zone_hints + other.zone_hints,
        sky_mask=row.sky_mask or other.sky_mask,
        exclude_mask=row.exclude_mask or other.exclude_mask,
    )
