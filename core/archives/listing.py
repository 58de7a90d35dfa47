"""A camera's files, the frames in them, and each frame's bytes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from .. import storage
from ..storage import Entry
from . import names, stamps, zips
from .cameras import Camera
from .faults import BadFrame, check_bytes
from .limits import MAX_FRAME_BYTES
from .zones import parse_zone

# EXIF in a JPEG is at most 64 KiB, and comes first.
_HEAD_BYTES = 128 * 1024


@dataclass(frozen=True, slots=True)
class Frame:
    """A picture in an archive, or a file that should have held some.

    `path` is the file, or the zip that holds `member`. `name` is the base name, `time` is in
    seconds since 1970 UTC, and `version` changes if the content does. A frame that cannot be used
    has a `problem`, the reason under which it is skipped, and a message in `detail`. Every problem
    lasts as long as the file's version and the settings do, except "read_error", an I/O fault.
    """

    path: str
    member: str | None
    name: str
    time: int | None
    version: str
    problem: str | None = None
    detail: str | None = None
    place: zips.Member | None = field(default=None, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # Several times quicker than the default for dataclasses with slots.
        values = (self.path, self.member, self.name, self.time, self.version, self.problem, self.detail)
        return Frame, (*values, self.place)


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
    return Frame(entry.path, member, name, time, version, None, None, place)


def _exif_time(entry: Entry, member: str | None, place: zips.Member | None) -> str | None:
    from . import images, jpeg  # Listing by name needs no NumPy.

    if place is None and entry.size > _HEAD_BYTES:
        head = storage.read(entry.path, 0, _HEAD_BYTES)
        if head.startswith(jpeg.SIGNATURE):
            try:
                return images.exif_time(head)
            except BadFrame:
                pass  # The header is longer than that.
    return images.exif_time(_read(entry.path, member, place))


def _problem(error: BadFrame | OSError) -> tuple[str, str]:
    return (error.reason if isinstance(error, BadFrame) else "read_error"), str(error)
