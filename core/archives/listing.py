"""A camera's files, the frames in them, and each frame's bytes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from .. import storage
from ..storage import Entry
from . import exif, names, stamps, zips
from .cameras import Camera
from .faults import BadFrame, check_bytes
from .limits import MAX_FRAME_BYTES
from .names import is_times_table
from .zones import parse_zone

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

# EXIF in a JPEG is at most 64 KiB, and comes first.
_HEAD_BYTES = 128 * 1024


@dataclass(frozen=True, slots=True)
class Frame:
    """A picture in an archive, or a file that should have held some.

    `path` is the file, or the zip that holds `member`. `name` is the base name, `time` is in
    seconds since 1970 UTC, and `version` changes if the content does. A frame that cannot be used
    has a `problem`, the reason under which it is skipped, and a message in `detail`. Every problem
    lasts as long as the file's version and the settings do, except "read_error", an I/O fault.

    `stamp` is the evidence for `time` as ISO text, with no offset exactly if the camera's zone was
    applied to it. `source` says where it was found: "name", "exif", "gps" or "table".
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

    def __reduce__(self) -> tuple[Any, ...]:
        # Several times quicker than the default for dataclasses with slots.
        values = (self.path, self.member, self.name, self.time, self.version, self.problem, self.detail)
        return Frame, (*values, self.place, self.stamp, self.source)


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
    """The camera's zips and likely pictures, sorted by path. No file is opened. Raises OSError."""
    masks = (camera.sky_mask, camera.exclude_mask)
    files = {
        entry.path: entry
        for root in camera.roots
        for entry in storage.walk(root, names.is_junk)
        if _holds_frames(_base_name(entry.path)) and entry.path not in masks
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
    """The frames in `wanted`, which is by default all of the camera's `files`."""
    frames = list_frames(camera, files if wanted is None else wanted, pattern)
    return Listing(frames, habits or {}, [], False)


def stamp_of_path(path: str, pattern: str | None, habits: dict[str, Any] | None) -> str | None:
    """The stamp that a path alone gives. The path of a zip's member is ``zip/member``."""
    return stamps.stamp_in(path, pattern)


def list_frames(camera: Camera, files: Iterable[Entry], pattern: str | None = None) -> list[Frame]:
    """The frames in `files`, sorted by time, name and path, with those that have no time last.

    A bad file gives a frame with a `problem`, never an error. A picture is opened only if its name
    does not give the time.
    """
    if pattern:
        stamps.check_pattern(pattern)
    zone = parse_zone(camera.timezone)
    frames: list[Frame] = []
    for entry in files:
        if names.is_zip(entry.path):
            frames.extend(_frames_in_zip(entry, zone, pattern))
        else:
            frames.append(_frame(entry, None, None, zone, pattern))
    frames.sort(key=lambda f: (f.time is None, f.time or 0, f.name, f.path, f.member or "", f.version))
    return frames


def read_frame(frame: Frame) -> bytes:
    """The frame's file content. Safe to call from many threads.

    Raises BadFrame if the content is at fault, and OSError if a later attempt may succeed.
    """
    return _read(frame.path, frame.member, frame.place)


def _read(path: str, member: str | None, place: zips.Member | None) -> bytes:
    if member is not None and place is not None:
        return zips.read_member(path, member, place)
    data = storage.read(path, 0, MAX_FRAME_BYTES + 1)
    check_bytes(len(data))
    return data


def _base_name(path: str) -> str:
    return path.rpartition("/")[2]


def _holds_frames(name: str) -> bool:
    return names.is_picture(name) or names.is_zip(name)


def _frames_in_zip(entry: Entry, zone: tzinfo, pattern: str | None) -> Iterator[Frame]:
    try:
        members = zips.list_members(entry.path)
    except (BadFrame, OSError) as error:
        yield Frame(entry.path, None, _base_name(entry.path), None, entry.version, *_problem(error))
        return
    for member, place in members:
        # Some Windows tools write backslashes.
        parts = member.replace("\\", "/").split("/")
        if _holds_frames(parts[-1]) and not any(map(names.is_junk, parts)):
            yield _frame(entry, member, place, zone, pattern)


def _frame(
    entry: Entry, member: str | None, place: zips.Member | None, zone: tzinfo, pattern: str | None
) -> Frame:
    path = entry.path if member is None else entry.path + "/" + member.replace("\\", "/")
    name = _base_name(path)
    version = entry.version if place is None else f"{place.crc:08x}-{place.size}"

    def check() -> None:
        if place is None:
            check_bytes(entry.size)
        else:
            zips.check_member(place)

    def exif_time() -> str | None:
        check()
        return _exif_time(entry, member, place)

    time = None
    try:
        if names.is_zip(name):
            raise BadFrame("unreadable_zip", "a zip inside a zip is not read: unpack the outer one")
        time = stamps.frame_time(path, zone, pattern, exif_time)
        check()
    except (BadFrame, OSError) as error:
        return Frame(entry.path, member, name, time, version, *_problem(error), place)
    named = stamps.stamp_in(path, pattern)
    stamp = named or stamps.stamp_in(exif_time() or "")
    return Frame(
        entry.path, member, name, time, version, None, None, place, stamp, "name" if named else "exif"
    )


def _exif_time(entry: Entry, member: str | None, place: zips.Member | None) -> str | None:
    from . import images, jpeg  # Listing by name needs no NumPy.

    if place is None and entry.size > _HEAD_BYTES:
        head = storage.read(entry.path, 0, _HEAD_BYTES)
        if head.startswith(jpeg.SIGNATURE):
            try:
                return exif.time_text(images.exif_block(head))
            except BadFrame:
                pass  # The header is longer than that.
    return exif.time_text(images.exif_block(_read(entry.path, member, place)))


def _problem(error: BadFrame | OSError) -> tuple[str, str]:
    return (error.reason if isinstance(error, BadFrame) else "read_error"), str(error)
