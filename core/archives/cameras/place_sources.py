"""Which source gives a camera's place and zone: its table row, its info.json or its pictures."""

from dataclasses import replace

from ..layouts import Root
from .exif_gps import place_from_pictures
from .metadata import Metadata
from .table_ids import Heading
from .tables import Table, read_info


def find_place(roots: list[Root], table: Table | None, *, need_place: bool) -> Metadata:
    """The first source that has a place or a fault. Those before it may still give the zone and masks.

    Without `need_place`, no picture is opened, and an unknown place is no problem.
    """
    camera = roots[0].camera
    found = table.find(camera) if table else None
    # A file in the camera's own folder is surer than a column that only seems to hold its id.
    is_sure = table is not None and table.ids.heading == Heading.NAMED
    if not (found and is_sure and not found.lacks_place) and (info := _info(roots)):
        sources = filter(None, [found, info] if is_sure else [info, found])
        found = _combined(*sorted(sources, key=lambda source: source.lacks_place))
    if found and not found.lacks_place:
        return found
    if not need_place:
        return replace(found or Metadata(), problem=None)
    if gps := place_from_pictures([root.path for root in roots]):
        return _combined(gps, found)
    if found:
        return found
    absent = f"{table.why_absent(camera)}, " if table else "it has "
    return Metadata(problem=f"no coordinates: {absent}no info.json and no EXIF GPS", lacks_place=True)


def with_zone(found: Metadata, option: str | None) -> Metadata:
    """The metadata with its zone settled, given that of --timezone. What is stated beats what is inferred."""
    if found.timezone:
        return found
    if option:
        found = replace(found, timezone=option, zone_origin="--timezone")
    elif sure := next((hint for hint in found.zone_hints if hint.zone), None):
        found = replace(found, timezone=sure.zone, zone_origin=sure.origin)
    for hint in found.zone_hints:
        if (hint.zone or found.timezone) != found.timezone or not found.timezone:
            used = f"{found.timezone}, from {found.zone_origin}" if found.timezone else "UTC"
            message = (
                f"time stamps were read as {used}, but {hint.origin} has {hint.text[:64]!r}. If that is "
                "their zone, give it in a column headed timezone, as an IANA name or an offset"
            )
            return replace(found, notices=(*found.notices, ("zone_in_doubt", message)))
    return found


def _info(roots: list[Root]) -> Metadata | None:
    infos = [read_info(root.info) for root in roots if root.info]
    if len(set(infos)) > 1:
        return Metadata(problem="these files conflict", source=", ".join(info.source for info in infos))
    return infos[0] if infos else None


def _combined(found: Metadata, other: Metadata | None = None) -> Metadata:
    """`found`, with what it leaves open taken from `other` if that has no place of its own."""
    if other is None or not other.lacks_place:
        return found
    zoned = found if found.timezone else other
    return replace(
        found,
        timezone=zoned.timezone,
        zone_origin=zoned.zone_origin,
        zone_hints=found.zone_hints + other.zone_hints,
        sky_mask=found.sky_mask or other.sky_mask,
        exclude_mask=found.exclude_mask or other.exclude_mask,
    )
