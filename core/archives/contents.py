"""A camera's files and the members of its zips, sorted by what they are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from .. import storage
from ..storage import Entry
from . import names, zips
from .faults import BadFrame
from .items import Item, loose_item
from .unread_files import UnreadFiles, count_unread, unread_kind


@dataclass
class Contents:
    """What a camera's files hold.

    Attributes:
        pictures: those that are wanted, in the order of their paths.
        other_pictures: the loose ones that are not wanted.
        broken_zips: each with its fault.
        unread: loose files that may hold pictures, and are not read.
        unread_members: the same for each zip that has any.
    """

    pictures: list[Item] = field(default_factory=list)
    other_pictures: list[Entry] = field(default_factory=list)
    times_tables: list[Item] = field(default_factory=list)
    broken_zips: list[Item] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    unread_members: dict[str, UnreadFiles] = field(default_factory=dict)


def read_contents(
    roots: Sequence[str],
    files: Sequence[Entry],
    wanted: Sequence[Entry],
    known: dict[str, UnreadFiles],
    *,
    with_videos: bool,
) -> Contents:
    """Only `wanted` zips are opened. `known` are the `unread_members` of an earlier call, for the others."""
    found, paths = Contents(), {entry.path for entry in wanted}
    zipped = [loose_item(entry, roots) for entry in wanted if names.is_zip(entry.path)]
    opened = storage.ahead(zipped[0].entry.path if zipped else "", _members, zipped)
    for entry in [*wanted, *(entry for entry in files if entry.path not in paths)]:
        name, is_wanted = entry.path.rpartition("/")[2], entry.path in paths
        if names.is_zip(name):
            path = loose_item(entry, roots).path
            if unread := _add_members(next(opened), found) if is_wanted else known.get(path):
                found.unread_members[path] = unread
        elif unread_kind(name) and not (with_videos and names.is_video(name)):
            found.unread.append(loose_item(entry, roots).below)
        elif names.is_times_table(name):
            found.times_tables.append(loose_item(entry, roots))
        elif names.is_corrections(name):
            continue
        elif is_wanted:
            found.pictures.append(loose_item(entry, roots))
        else:
            found.other_pictures.append(entry)
    found.pictures.sort(key=attrgetter("path"))
    found.unread.sort()
    return found


def _members(archive: Item) -> list[Item]:
    """The files in a zip that are not junk. If it cannot be read, the zip itself with its fault."""
    try:
        listed = zips.list_members(archive.entry.path)
    except (BadFrame, OSError) as fault:
        archive.fault = fault
        return [archive]
    # Some Windows tools write backslashes.
    return [
        Item(archive.entry, f"{archive.path}/{path}", member, place)
        for member, place in listed
        if not any(map(names.is_junk, (path := member.replace("\\", "/")).split("/")))
    ]


def _add_members(members: list[Item], found: Contents) -> UnreadFiles:
    """Add a zip's members to `found`, and count those that are not read."""
    others = []
    for item in members:
        name = item.name
        if names.is_zip(name):
            nested = BadFrame("unreadable_zip", "a zip inside a zip is not read: unpack the outer one")
            item.fault = item.fault or nested
            found.broken_zips.append(item)
        elif names.is_times_table(name):
            found.times_tables.append(item)
        elif names.is_picture(name):
            found.pictures.append(item)
        else:
            others.append(item.below)
    return count_unread(others)
