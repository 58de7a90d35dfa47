"""Videos read in place: listed without decoding, and each frame decoded from the key frame before it."""

import errno
import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, NamedTuple, Self

from .. import storage
from .faults import BadFrame, check_pixels
from .images import raw
from .limits import MAX_VIDEO_BYTES, MAX_VIDEO_FRAMES

# FFmpeg knows formats that only name other files or addresses, and would open those.
_OPTIONS = {"format_whitelist": "mov,avi,matroska", "protocol_whitelist": "none", "fflags": "+genpts"}


class Shot(NamedTuple):
    """Where a frame is in its video.

    Attributes:
        tick, key: its time stamp in the stream, and that of the key frame to decode it from.
        size, crc: the bytes of its packet, and a checksum of all the packets from that key frame on.
    """

    tick: int
    key: int
    size: int
    crc: int


class Video:
    """An open video, for one thread. Its methods raise BadFrame, or OSError for an I/O fault."""

    def __init__(self, path: str) -> None:
        import av

        self.path = path
        with (
            ExitStack() as stack,
            _faults("cannot be opened, as it is cut short or is no MP4, MOV, AVI or MKV"),
        ):
            file = stack.enter_context(storage.open_read(path))
            if not file.seek(0, 2):
                raise BadFrame("undecodable", "the file is empty")
            if file.tell() > MAX_VIDEO_BYTES:
                raise BadFrame("too_large", f"the video is over the limit of {MAX_VIDEO_BYTES >> 30} GiB")
            file.seek(0)
            self._file: Any = stack.enter_context(av.open(file, options=_OPTIONS, metadata_errors="ignore"))
            stream: Any = self._file.streams.best("video")
            if stream is None or stream.codec_context is None:
                raise BadFrame("undecodable", "the file has no pictures in a known coding")
            self._stream: Any = stream
            self._codec: Any = self._stream.codec_context
            check_pixels(self._stream.height, self._stream.width)
            _check_length(self._stream.frames)
            self._open = stack.pop_all()
        self._codec.thread_count, self._codec.options = 1, {"err_detect": "explode"}
        self._colours = av.video.reformatter.VideoReformatter()
        # AVI knows only the order of decoding. FFmpeg works out that of showing, but not for these codings,
        # whose frames are told by the order in which they come out.
        self._is_avi = self._file.format.name == "avi"
        self._counts = self._is_avi and self._codec.name in ("h264", "hevc")
        self._frames: Iterator[tuple[int, Any]] = iter(())
        self._wanted, self._damage = 0, set[int]()
        self._key = 0  # The last that the decoder was given. It reads a few frames ahead.
        self._last: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def shots(self) -> tuple[list[Shot], BadFrame | None]:
        """Its frames in the order of showing, and what is wrong if it ends early."""
        found, keys, count, fault = list[Shot](), list[int](), 0, None
        try:
            for count, (shot, is_shown) in enumerate(self._scan(), 1):
                _check_length(count)
                keys += [shot.key] * (shot.tick == shot.key)
                found += [shot] * is_shown
        except BadFrame as error:
            if error.reason == "too_large":
                raise
            fault = error
        if not fault and (not found or self._ends_early(count, found)):
            fault = BadFrame("truncated", f"the video ends early, after {len(found):,} frames")
        # Some frames are stored after a key frame and shown before it. They need the one before that.
        return [s._replace(key=keys[max(bisect_right(keys, s.tick) - 1, 0)]) for s in sorted(found)], fault

    def first(self) -> bytes:
        """`picture` of its first frame."""
        for shot, _ in self._scan():
            return self.picture(shot)
        raise BadFrame("truncated", "the video has no whole frame")

    def picture(self, shot: Shot) -> bytes:
        """The upright frame, as `raw` bytes. Frames that are asked for in order are each decoded once."""
        import numpy as np

        with _faults("cannot be decoded"):
            self._wanted = shot.tick
            if self._last is None or self._last >= shot.tick or self._key < shot.key:
                self._frames = self._decoded_from(shot.key)
            self._last = None
            tick, frame = next((pair for pair in self._frames if pair[0] >= shot.tick), (None, None))
            self._last = tick
            if frame is None or tick != shot.tick or any(bad >= shot.key for bad in self._damage):
                raise BadFrame("undecodable", "the video is damaged at this frame, or at one that it needs")
            pixels = self._colours.reformat(frame, format="rgb24", threads=1).to_ndarray()
            return raw.pack(np.rot90(pixels, round(frame.rotation / 90)), shot.crc)

    def _packets(self) -> Iterator[tuple[int, Any]]:
        for packet in self._file.demux(self._stream):
            if packet.size and (tick := packet.dts if self._counts else packet.pts) is not None:
                yield tick, packet

    def _scan(self) -> Iterator[tuple[Shot, bool]]:
        """Each frame from the first key frame on, in the order of decoding, and whether it is to be shown."""
        key, checksum = None, hashlib.sha1(usedforsecurity=False)
        with _faults("is damaged"):
            for tick, packet in self._packets():
                if packet.is_keyframe:
                    key, checksum = tick, hashlib.sha1(usedforsecurity=False)
                if key is not None and not packet.is_corrupt:
                    checksum.update(packet)
                    yield (
                        Shot(tick, key, packet.size, int.from_bytes(checksum.digest()[:8])),
                        not packet.is_discard,
                    )

    def _ends_early(self, count: int, found: list[Shot]) -> bool:
        """Whether it has less than its header says. An AVI counts the frames that were dropped, too."""
        first, last = min(found).tick, max(found).tick
        if self._stream.frames:
            return bool((last + 1 if self._is_avi else count) < self._stream.frames)
        end = (last + 2 * (last - first) / max(len(found) - 1, 1)) * self._stream.time_base
        return bool(
            len(self._file.streams) == 1 and len(found) > 1 and (self._file.duration or 0) / 1e6 > end
        )

    def _decoded_from(self, key: int) -> Iterator[tuple[int, Any]]:
        import av

        self._file.seek(key, stream=self._stream)
        self._key, self._damage, fed = key, set(), list[int]()
        for tick, packet in chain(self._packets(), [(self._wanted, None)]):  # None gets the last frames out.
            if packet is not None and packet.is_keyframe:
                self._key = tick
            # A frame that is passed over need not be decoded, unless others are made from it.
            self._codec.skip_frame = "NONREF" if tick < self._wanted and not self._counts else "DEFAULT"
            try:
                frames = self._codec.decode(packet)
            except av.FFmpegError as error:
                if error.errno == errno.ENOMEM:
                    raise
                self._damage.add(tick)
                continue
            fed.append(tick)
            for frame in frames:
                shown = fed.pop(0) if self._counts and fed else frame.pts
                if frame.is_corrupt:
                    self._damage.add(shown)
                yield shown, frame


def frame_name(number: int) -> str:
    """What stands for a frame of a video where a zip's member has its name. The first is 0."""
    return f"{number + 1:06d}"


def _check_length(frames: int) -> None:
    if frames > MAX_VIDEO_FRAMES:
        raise BadFrame("too_large", f"the video is over the limit of {MAX_VIDEO_FRAMES:,} frames")


@contextmanager
def _faults(what: str) -> Iterator[None]:
    import av

    try:
        yield
    except MemoryError:
        raise OSError(errno.ENOMEM, "Cannot allocate memory") from None
    except av.FFmpegError as error:
        raise BadFrame("undecodable", f"the video {what} ({error.strerror})") from None
