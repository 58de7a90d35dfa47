"""The files of a camera, loose or in zips, and what can be read from their first bytes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from .. import storage
from ..storage import Entry
from . import names, zips
from .faults import BadFrame, check_bytes
from .limits import MAX_FRAME_BYTES
from .times import exif
from .videos import Shot, Video

Place = zips.Member | Shot
"""Where a frame is in its zip or video."""

_T = TypeVar("_T")
# EXIF in a JPEG is at most 64 KiB, and comes first: only a short JFIF segment may precede it.
_HEAD_BYTES, _GLANCE_BYTES = 128 * 1024, 1024


@dataclass(slots=True)
class Item:
    """A file, or a member of a zip or a video, with what has been found out about it so far.

    Attributes:
        path: from the name of the camera's root down; a member's is ``zip/member``.
        path_time, pattern: the time that its path gives, and the pattern that read it.
        rest: the path without its stamp.
        moment, source: the time that is used, and where that was found.
        fault: why it cannot be used.
    """

    entry: Entry
    path: str
    member: str | None = None
    place: Place | None = None
    pattern: str | None = None
    path_time: datetime | None = None
    rest: str = ""
    moment: datetime | None = None
    source: str | None = None
    fault: BadFrame | OSError | None = None
    exif_times: exif.ExifTimes | None = None

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def frame_name(self) -> str:
        """Its name in the results. That of a video's frame has the video's in it."""
        if isinstance(self.place, Shot):
            return f"{self.entry.path.rpartition('/')[2][:-4]}-{self.member}"
        return self.name

    @property
    def below(self) -> str:
        """The path below the camera's root."""
        return self.path.partition("/")[2] or self.path

    @property
    def whole_path(self) -> str:
        return self.entry.path + (f"/{self.member}".replace("\\", "/") if self.member else "")

    @property
    def version(self) -> str:
        return self.entry.version if self.place is None else f"{self.place.crc:08x}-{self.place.size}"

    @property
    def size(self) -> int:
        return self.place.size if self.place else self.entry.size

    @property
    def problem(self) -> str | None:
        """The reason under which it is skipped."""
        if self.fault is None:
            return None
        return self.fault.reason if isinstance(self.fault, BadFrame) else "read_error"

    def check(self) -> None:
        """Raise BadFrame if the listing alone shows that it cannot be read."""
        if isinstance(self.place, zips.Member):
            zips.check_member(self.place)
        elif not names.is_video(self.entry.path):
            check_bytes(self.entry.size)
        if not self.size:
            raise BadFrame("undecodable", "the file is empty")

    def read(self) -> bytes:
        return read_file(self.entry.path, self.member, self.place)

    def exif_block(self) -> bytes:
        """Raises BadFrame and OSError."""
        from .images import decoding  # Listing by name needs no NumPy.

        return self._from_header(decoding.exif_block)

    def read_exif_times(self) -> exif.ExifTimes:
        """Opens the picture, once. Raises BadFrame and OSError."""
        if self.exif_times is None:
            block = self.exif_block()
            self.exif_times = exif.ExifTimes(exif.clock_time(block), exif.gps_time(block))
        return self.exif_times

    def may_have_exif(self) -> bool:
        """A glance at the first bytes, which spares most webcams any more. Raises BadFrame and OSError."""
        head = self._head(_GLANCE_BYTES)
        is_other_format = head.startswith((b"\x89PNG", b"II", b"MM", b"RIFF")) or head[4:8] == b"ftyp"
        return b"Exif\0\0" in head or is_other_format

    def pixels(self) -> int:
        """The picture's area, or 0 if that cannot be read."""
        from .images import decoding

        try:
            height, width = self._from_header(decoding.picture_size)
        except (BadFrame, OSError):
            return 0
        return height * width

    def _head(self, size: int) -> bytes:
        self.check()
        if self.member and isinstance(self.place, zips.Member):
            return zips.read_head(self.entry.path, self.member, self.place, size)
        return storage.read(self.entry.path, 0, size)

    def _from_header(self, parse: Callable[[bytes], _T]) -> _T:
        from .images import jpeg

        self.check()
        if self.size > _HEAD_BYTES and (head := self._head(_HEAD_BYTES)).startswith(jpeg.SIGNATURE):
            try:
                return parse(head)
            except BadFrame:
                pass  # The header is longer than that.
        return parse(self.read())


def read_file(path: str, member: str | None, place: Place | None) -> bytes:
    """The content of a file, or of its member. A video's is its first frame. Raises BadFrame and OSError."""
    if names.is_video(path):
        with Video(path) as video:
            return video.picture(place) if isinstance(place, Shot) else video.first()
    if member is not None and isinstance(place, zips.Member):
        return zips.read_member(path, member, place)
    data = storage.read(path, 0, MAX_FRAME_BYTES + 1)
    check_bytes(len(data))
    return data


def loose_item(entry: Entry, roots: Sequence[str]) -> Item:
    """A file of the camera with these roots. Folders above its root say nothing about it."""
    for root in roots:
        if entry.path.startswith(root) and entry.path[len(root) : len(root) + 1] in ("/", ""):
            return Item(entry, entry.path[root.rfind("/") + 1 :])
    return Item(entry, entry.path.rpartition("/")[2])
