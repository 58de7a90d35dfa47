"""A camera's files, the frames in them, and each frame's bytes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from operator import attrgetter
from typing import Any

from .. import storage
from ..storage import Entry
from . import names
from .cameras.finding import Camera
from .cameras.zones import parse_zone
from .contents import read_contents
from .conventions import Conventions
from .faults import BadFrame
from .items import Item, Place, loose_item, read_file
from .notices import keep_examples, notices
from .series import included, skip_other_series
from .times.clock_resets import skip_clock_resets
from .times.paths.reading import read_paths
from .times.patterns import compile_pattern
from .times.sources import choose_sources
from .times.times_csv import read_times_tables
from .times.timing import find_times, time_of_path, utc_seconds
from .times.user_clocks import OWN_CLOCK, Clock, Stamps, timed_by
from .unread_files import unread_kind

# New files are compared with this many of the latest known ones. The conventions stand for the rest.
_RECENT_FILES = 4000


@dataclass(frozen=True, slots=True)
class Frame:
    """A picture in an archive, or a file that should have held some.

    `path` is the file, or the zip or video that holds `member`. `name` is the base name, `time` is in
    seconds since 1970 UTC, and `version` changes if the content does. A frame that cannot be used
    has a `problem`, the reason under which it is skipped, and a message in `detail`. Every problem
    lasts as long as the file's version and the settings do, except "read_error", an I/O fault.

    `stamp` is what `time` was made from, as ISO text, with no offset exactly if the camera's zone was
    applied to it. `source` says where it was found: "name", "exif", "gps", "table", "caption",
    "file-date" or "count". `size` is in bytes. `correction` and `offset` are as in a `Record`.
    """

    path: str
    member: str | None
    name: str
    time: int | None
    version: str
    problem: str | None = None
    detail: str | None = None
    place: Place | None = field(default=None, compare=False, repr=False)
    stamp: str | None = None
    source: str | None = None
    size: int | None = None
    correction: str | None = None
    offset: int = 0

    def __reduce__(self) -> tuple[Any, ...]:
        # Several times quicker than the default for dataclasses with slots.
        values = (self.path, self.member, self.name, self.time, self.version, self.problem, self.detail)
        return Frame, (*values, self.place, self.stamp, self.source, self.size, self.correction, self.offset)


@dataclass(frozen=True)
class Listing:
    """What `read_listing` found.

    Attributes:
        frames: sorted by time, name and path, with those that have no time last.
        conventions: what is known of the camera, as JSON, to be passed to the next call.
        notices: a code and a message for each thing that the user should know of the whole camera.
        revised: whether something was learnt that may change how earlier files are read.
    """

    frames: list[Frame]
    conventions: dict[str, Any]
    notices: list[tuple[str, str]]
    revised: bool


def list_files(camera: Camera) -> list[Entry]:
    """The camera's files that may hold pictures or their times, by path. None is opened. Raises OSError."""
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
    conventions: dict[str, Any] | None = None,
    clock: Clock = OWN_CLOCK,
    stamps: Stamps | None = None,
) -> Listing:
    """The frames in `wanted`, which is by default all of the camera's `files`.

    `conventions` are those of an earlier listing with the same `pattern` and `include`. A bad picture or
    zip gives a frame with a `problem`, never an error, but a times.csv that cannot be fetched raises OSError.
    Only wanted zips are opened. A picture is opened if its name is not enough, or as one of a small sample.
    `clock` is how the user has said to time the frames, and `stamps` are captions that were read before.
    """
    if pattern:
        compile_pattern(pattern)
    zone, known = parse_zone(camera.timezone), Conventions.from_json(conventions)
    wanted = files if wanted is None else list(wanted)
    found = read_contents(
        camera.roots,
        files,
        wanted,
        known.unread_members,
        with_videos=_are_videos_used(camera, files, include),
    )
    pictures, others = found.pictures, found.other_pictures
    if conventions:
        others = sorted(others, key=attrgetter("modified"))[-_RECENT_FILES:]
    compared = sorted(pictures + [loose_item(e, camera.roots) for e in others], key=attrgetter("path"))
    listed = read_times_tables(found.times_tables)

    is_new_zone, known.zone = known.zone != str(zone), str(zone)
    known.roots = sorted({root.rpartition("/")[2] for root in camera.roots})
    known.unread_members = found.unread_members
    known.patterns = read_paths(compared, known.patterns, None if clock.source else pattern)
    if clock.source:
        known.series = skip_other_series(compared, known.series, include)
        pictures = timed_by(clock, pictures, known, listed, zone, pattern, stamps or {})
    else:
        known.sources = choose_sources(
            included(compared, include), known.sources, zone, is_new_zone=is_new_zone
        )
        find_times(included(pictures, include), known, listed, zone, pattern)
        known.series = skip_other_series(compared, known.series, include)
    known.clock = skip_clock_resets(pictures, known.clock, is_pattern_given=bool(pattern or clock.start))

    frames = [_frame(item, zone) for item in pictures + found.broken_zips]
    frames.sort(key=lambda f: (f.time is None, f.time or 0, f.name, f.path, f.member or "", f.version))
    keep_examples(pictures, known.examples, is_whole=len(wanted) == len(files))
    told = notices(known, found.unread, listed.complaints, has_zone=camera.timezone is not None)
    is_revised = bool(conventions) and known.overturns(Conventions.from_json(conventions))
    return Listing(frames, known.to_json(), told, is_revised)


def stamp_of_path(path: str, pattern: str | None, conventions: dict[str, Any] | None) -> str | None:
    """The stamp that a path alone gives, or None if the camera's times come from another source.

    The path is absolute or starts from the archive. That of a zip's member is ``zip/member``.
    """
    moment = time_of_path(path, pattern, Conventions.from_json(conventions))
    return moment.isoformat() if moment else None


def read_frame(frame: Frame) -> bytes:
    """The frame's file content. Safe to call from many threads.

    Raises BadFrame if the content is at fault, and OSError if a later attempt may succeed.
    """
    return read_file(frame.path, frame.member, frame.place)


def _are_videos_used(camera: Camera, files: Sequence[Entry], include: Sequence[str]) -> bool:
    """Not if they are a few beside many pictures, as they are then most likely made of those."""
    if not any(names.is_video(entry.path) for entry in files):
        return False
    taken = [item.name for item in included([loose_item(entry, camera.roots) for entry in files], include)]
    return sum(map(names.is_video, taken)) > sum(
        names.is_picture(name) or names.is_zip(name) for name in taken
    )


def _matters(name: str) -> bool:
    return bool(
        names.is_picture(name)
        or names.is_zip(name)
        or names.is_times_table(name)
        or names.is_corrections(name)
        or unread_kind(name)
    )


def _frame(item: Item, zone: tzinfo) -> Frame:
    time, place = None, item.place
    try:
        time = utc_seconds(item, zone)
        item.check()
    except (BadFrame, OSError) as fault:
        item.fault = item.fault or fault
    return Frame(
        item.entry.path,
        item.member,
        item.frame_name,
        time,
        item.version,
        item.problem,
        None if item.fault is None else str(item.fault),
        place,
        item.moment.isoformat() if item.moment else None,
        item.source,
        item.size,
    )
