"""A camera's place from the EXIF GPS of a few of its pictures."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeVar

from ... import storage
from ...sampling import evenly_spaced
from ...storage import Entry
from .. import names, zips
from ..faults import BadFrame
from ..items import Item
from ..times import exif
from ..zip_samples import sample_members
from .coordinates import EARTH_RADIUS_KM
from .metadata import Metadata

# Most cameras have no GPS, so the first look is at a few pictures among the first files only.
_FIRST_FILES, _FIRST_LOOKS = 256, 6
# Pictures from all through the archive, to see whether the camera stayed in one place.
_SPREAD_LOOKS = 16
# The place is the middle one of the earliest fixes, so that later frames do not change it and cause a refit.
_EARLY_FIXES, _EARLY_LOOKS = 5, 40
# About 100 m, or 0.001° of the sun's direction.
_DECIMALS = 3
# Beyond a poor fix's error, and about 0.1° of the sun's direction.
_FAR_KM = 10

# A stream looks for cameras every round, so looks are remembered by the file's version.
_REMEMBERED = 2**15

_Item = TypeVar("_Item")


class _Fix(NamedTuple):
    latitude: float
    longitude: float


class _Picture(NamedTuple):
    file: Entry
    member: str | None = None
    place: zips.Member | None = None


def place_from_pictures(roots: Sequence[str]) -> Metadata | None:
    """The place that the pictures in these folders or zips give, if any. Unreadable ones give none."""
    seen = next(filter(_fix, _spread(_files(roots, _FIRST_FILES), _FIRST_LOOKS, quick=True)), None)
    return _place(_files(roots), seen) if seen else None


def _files(roots: Sequence[str], limit: int | None = None) -> list[Entry]:
    entries = (entry for root in roots for entry in storage.walk(root, names.is_junk))
    try:
        files = [entry for entry in islice(entries, limit) if entry.size and _holds_pictures(entry.path)]
    except OSError:
        return []
    return sorted(files, key=lambda entry: entry.path)


def _holds_pictures(path: str) -> bool:
    return names.is_zip(path) or names.is_picture(path.rpartition("/")[2])


def _place(files: Sequence[Entry], seen: _Picture) -> Metadata | None:
    """The place of a camera in which one picture has been `seen` to have a fix."""
    spread = {picture: fix for picture in [*_spread(files, _SPREAD_LOOKS), seen] if (fix := _fix(picture))}
    if not spread:
        return None
    centre = _middle(list(spread.values()))
    early = (picture for file in _ladder(files) for picture in _ladder(_pictures(file)))
    fixes = dict(spread)
    near: list[_Fix] = []
    for picture in dict.fromkeys([*islice(early, _EARLY_LOOKS), *spread]):
        if len(near) < _EARLY_FIXES and (fix := _fix(picture)):
            fixes[picture] = fix
            near += [fix] if _kilometres(fix, centre) <= _FAR_KM else []
    place = _Fix(*(round(angle, _DECIMALS) for angle in _middle(near)))
    origin = f"EXIF GPS of {len(near)} picture{'s' * (len(near) > 1)}"
    return Metadata(*place, origin=origin, notices=tuple(_doubts(place, fixes)))


def _doubts(place: _Fix, fixes: dict[_Picture, _Fix]) -> Iterator[tuple[str, str]]:
    far = {picture: km for picture, fix in fixes.items() if (km := _kilometres(fix, place)) > _FAR_KM}
    # One stray fix among many is the receiver's fault.
    if len(far) > 1 or (far and len(fixes) < _EARLY_FIXES):
        picture = max(far, key=lambda picture: far[picture])
        name = (picture.member or picture.file.path).rpartition("/")[2]
        message = (
            f"the pictures come from places far apart: by EXIF GPS, {len(far)} of {len(fixes)} that were "
            f"looked at are up to {far[picture]:,.0f} km ({name}) from {place.latitude}, {place.longitude}, "
            "which was used for all. Give each place a folder of its own, or give the place in a table"
        )
        yield "places_far_apart", message


def _spread(files: Sequence[Entry], count: int, *, quick: bool = False) -> Iterator[_Picture]:
    """About `count` pictures from the first to the last. A `quick` look lists no zip that it can sample."""
    chosen = evenly_spaced(files, count)
    for file in chosen:
        each = math.ceil(count / len(chosen))
        with suppress(OSError):
            sampled = _sample(file, each) if quick and names.is_zip(file.path) else []
            yield from sampled or evenly_spaced(_pictures(file), each)


def _ladder(items: Sequence[_Item]) -> Iterator[_Item]:
    """Items at ever longer steps. More items at the end do not change which are taken before them."""
    index = 0
    while index < len(items):
        yield items[index]
        index += 1 + index // 2


def _middle(fixes: Sequence[_Fix]) -> _Fix:
    """The fix nearest to all others: unlike a mean, it ignores strays and holds across the date line."""
    return min(fixes, key=lambda fix: sum(_kilometres(fix, other) for other in fixes))


def _kilometres(one: _Fix, other: _Fix) -> float:
    """The distance along the ground, by the haversine formula."""
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return (
        2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(math.sin((north - other_north) / 2) ** 2 + across), 1))
    )


def _pictures(file: Entry) -> Sequence[_Picture]:
    try:
        return _members(file) if names.is_zip(file.path) else [_Picture(file)]
    except (BadFrame, OSError):
        return []


@functools.lru_cache(maxsize=_REMEMBERED)
def _sample(file: Entry, count: int) -> Sequence[_Picture]:
    return [_Picture(file, *member) for member in sample_members(file, count, _is_picture)]


@functools.lru_cache(maxsize=_SPREAD_LOOKS)
def _members(file: Entry) -> Sequence[_Picture]:
    members = sorted(zips.list_members(file.path))
    return [_Picture(file, name, place) for name, place in members if place.size and _is_picture(name)]


def _is_picture(member: str) -> bool:
    parts = member.replace("\\", "/").split("/")
    return names.is_picture(parts[-1]) and not any(map(names.is_junk, parts))


def _fix(picture: _Picture) -> _Fix | None:
    try:
        return _read_fix(picture)
    except (BadFrame, OSError):
        return None


@functools.lru_cache(maxsize=_REMEMBERED)
def _read_fix(picture: _Picture) -> _Fix | None:
    found = exif.place(Item(picture.file, picture.file.path, picture.member, picture.place).exif_block())
    return _Fix(*found) if found else None
