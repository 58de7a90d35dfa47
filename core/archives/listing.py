"""A camera's files, the frames in them, and each frame's bytes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from operator import attrgetter
from typing import Any

from .. import storage
from ..storage import Entry
from . import names, zips
from .cameras.finding import Camera
from .cameras.zones import parse_zone
from .faults import BadFrame
from .items import Item, loose_item, members, read_file
from .names import is_times_table
from .notices import notices, remark_on
from .times import learning, stamps
from .times.habits import Habits
from .times.timetables import read_timetables
from .unread_files import passed_kind, tally_passed

__all__ = [
    "Frame",
    "Listing",
    "is_times_table",
    "list_files",
    "list_frames",
    "read_frame",
    "read_listing",
    "stamp_of_path",
]

# New files are compared with this many of the latest known ones. The habits stand for the rest.
_RECENT_FILES = 4000


@dataclass(frozen=True, slots=True)
class Frame:
    """A picture in an archive, or a file that should have held some.

    `path` is the file, or the zip that holds `member`. `name` is the base name, `time` is in
    seconds since 1970 UTC, and `version` changes if the content does. A frame that cannot be used
    has a `problem`, the reason under which it is skipped, and a message in `detail`. Every problem
    lasts as long as the file's version and the settings do, except "read_error", an I/O fault.

    `stamp` is the evidence for `time` as ISO text, with no offset exactly if the camera's zone was
    applied to it. `source` says where it was found: "name", "exif", "gps" or "table". `size` is in bytes.
    """

    path: str
    member: str | None
    name: str
    time: int | None
    version: str
    problem: str | None = None
    detail: str | None = None
    place: zips.Member | None = field(default=None, compare=False, repr=False)
    stamp: str | None = None
    source: str | None = None
    size: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Several times quicker than the default for dataclasses with slots.
        values = (self.path, self.member, self.name, self.time, self.version, self.problem, self.detail)
        return Frame, (*values, self.place, self.stamp, self.source, self.size)


@dataclass(frozen=True)
class Listing:
    """What `read_listing` found.

    Attributes:
        frames: sorted by time, name and path, with those that have no time last.
        habits: what is known of the camera, as JSON, to be passed to the next call.
        notices: a code and a message for each thing that the user should know of the whole camera.
        revised: whether something was learnt that may change how earlier files are read.
    """

    frames: list[Frame]
    habits: dict[str, Any]
    notices: list[tuple[str, str]]
    revised: bool


def list_files(camera: Camera) -> list[Entry]:
    """The camera's zips, likely pictures and tables of times, and files that are passed over but may hold
    pictures, sorted by path. No file is opened. Raises OSError.
    """
    masks = (camera.sky_mask, camera.exclude_mask)
    files = {
        entry.path: entry
        for root in camera.roots
        for entry in storage.walk(root, names.is_junk)
        if _matters(entry.path.rpartition("/")[2]) and entry.path not in masks
    }
    return [files[path] for path in sorted(files)]


def read_listing(
    camera: Camera,
    files: Sequence[Entry],
    *,
    wanted: Iterable[Entry] | None = None,
    pattern: str | None = None,
    include: Sequence[str] = (),
    habits: dict[str, Any] | None = None,
) -> Listing:
    """The frames in `wanted`, which is by default all of the camera's `files`.

    `habits` are those of an earlier listing with the same `pattern` and `include`. A bad picture or zip
    gives a frame with a `problem`, never an error, but a times.csv that cannot be fetched raises OSError.
    Only wanted zips are opened. A picture is opened if its name is not enough, or as one of a small sample.
    """
    if pattern:
        stamps.check_pattern(pattern)
    zone, known = parse_zone(camera.timezone), Habits.from_json(habits)
    known.roots = sorted({root.rpartition("/")[2] for root in camera.roots})
    found = _sort_out(camera, files, files if wanted is None else list(wanted), known)
    context = found.others
    if habits:
        context = sorted(context, key=attrgetter("modified"))[-_RECENT_FILES:]
    items = found.pictures + [loose_item(entry, camera.roots) for entry in context]
    items.sort(key=attrgetter("path"))
    table = read_timetables(found.tables)

    known.forms = learning.read_names(items, known.forms, pattern)
    known.trusts = learning.weigh_evidence(learning.included(items, include), known, zone)
    known.zone = str(zone)
    learning.find_times(learning.included(found.pictures, include), known, table, zone, pattern)
    learning.leave_out_series(items, known, include)
    learning.leave_out_resets(found.pictures, known, pattern)

    frames = [_frame(item, zone) for item in found.pictures + found.broken]
    frames.sort(key=lambda f: (f.time is None, f.time or 0, f.name, f.path, f.member or "", f.version))
    remark_on(found.pictures, known, is_whole=wanted is None)
    passed = tally_passed(found.passed, [known.passed[path] for path in sorted(known.passed)])
    told = notices(camera, known, passed, table.complaints)
    return Listing(frames, known.to_json(), told, bool(habits) and known.overturns(Habits.from_json(habits)))


def stamp_of_path(path: str, pattern: str | None, habits: dict[str, Any] | None) -> str | None:
    """The stamp that a path alone gives, or None where the camera's habits go by other evidence.

    The path is absolute or starts from the archive. That of a zip's member is ``zip/member``.
    """
    reading = learning.path_reading(path, pattern, Habits.from_json(habits))
    return reading.moment.isoformat() if reading else None


def list_frames(camera: Camera, files: Iterable[Entry], pattern: str | None = None) -> list[Frame]:
    """The frames that `read_listing` finds in `files`, knowing nothing else of the camera."""
    return read_listing(camera, list(files), pattern=pattern).frames


def read_frame(frame: Frame) -> bytes:
    """The frame's file content. Safe to call from many threads.

    Raises BadFrame if the content is at fault, and OSError if a later attempt may succeed.
    """
    return read_file(frame.path, frame.member, frame.place)


@dataclass
class _Contents:
    """A camera's files by what they are. `others` are the loose pictures that are not wanted."""

    pictures: list[Item] = field(default_factory=list)
    others: list[Entry] = field(default_factory=list)
    broken: list[Item] = field(default_factory=list)
    tables: list[Item] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)


def _matters(name: str) -> bool:
    return names.is_picture(name) or names.is_zip(name) or is_times_table(name) or bool(passed_kind(name))


def _sort_out(camera: Camera, files: Sequence[Entry], wanted: Sequence[Entry], habits: Habits) -> _Contents:
    """Open the wanted zips, and note in `habits` what is passed over in them."""
    found, passed_before = _Contents(), habits.passed
    habits.passed = {}
    paths = {entry.path for entry in wanted}
    zipped = [loose_item(entry, camera.roots) for entry in wanted if names.is_zip(entry.path)]
    opened = storage.ahead(zipped[0].entry.path if zipped else "", _members, zipped)
    for entry in [*wanted, *(entry for entry in files if entry.path not in paths)]:
        name, is_wanted = entry.path.rpartition("/")[2], entry.path in paths
        if names.is_zip(name):
            archive = loose_item(entry, camera.roots)
            passed = (
                tally_passed(_unpack(archive, next(opened), found))
                if is_wanted
                else passed_before.get(archive.path)
            )
            habits.passed |= {archive.path: passed} if passed else {}
        elif passed_kind(name):
            found.passed.append(loose_item(entry, camera.roots).below)
        elif is_times_table(name):
            found.tables.append(loose_item(entry, camera.roots))
        elif is_wanted:
            found.pictures.append(loose_item(entry, camera.roots))
        else:
            found.others.append(entry)
    found.pictures.sort(key=attrgetter("path"))
    found.passed.sort()
    return found


def _members(archive: Item) -> list[Item] | BadFrame | OSError:
    try:
        return list(members(archive))
    except (BadFrame, OSError) as error:
        return error


def _unpack(archive: Item, items: list[Item] | BadFrame | OSError, found: _Contents) -> Iterator[str]:
    """Add a zip's members to `found`, and yield the paths of those that have no place there."""
    if not isinstance(items, list):
        archive.fault, items = items, []
        found.broken.append(archive)
    for item in items:
        name = item.name
        if names.is_zip(name):
            item.fault = BadFrame("unreadable_zip", "a zip inside a zip is not read: unpack the outer one")
            found.broken.append(item)
        elif is_times_table(name):
            found.tables.append(item)
        elif names.is_picture(name):
            found.pictures.append(item)
        else:
            yield item.below


def _frame(item: Item, zone: tzinfo) -> Frame:
    time = learning.place_in_time(item, zone)
    place, fault = item.place, item.fault
    version = item.entry.version if place is None else f"{place.crc:08x}-{place.size}"
    problem = None if fault is None else fault.reason if isinstance(fault, BadFrame) else "read_error"
    detail = None if fault is None else str(fault)
    stamp = item.moment.isoformat() if item.moment else None
    return Frame(
        item.entry.path,
        item.member,
        item.name,
        time,
        version,
        problem,
        detail,
        place,
        stamp,
        item.source,
        item.size,
    )
