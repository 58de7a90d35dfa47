"""Getting a frame's pixels, counted."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from .. import storage, tally
from ..archives.faults import BadFrame
from ..archives.images import decoding
from ..archives.listing import Frame, read_frame
from ..archives.videos import Shot, Video
from ..arrays import Bytes, Flags
from ..errors import UsageError
from ..frames.resizing import Shape, resized_mask, to_grey
from ..results.ledger import READ_ERROR, Record, digest
from ..workers.tasks import explain

FRAME_FAULTS = (BadFrame, OSError)

Content = bytes | BadFrame | OSError
"""A frame's bytes, or why they cannot be had."""


def read(frame: Frame) -> bytes:
    data = read_frame(frame)
    tally.add("bytes_read", len(data))
    return data


def read_all(frames: Sequence[Frame]) -> Iterator[Content]:
    """In order. From a bucket, the next are already on their way."""
    for video, some in groupby(frames, lambda frame: frame.path if isinstance(frame.place, Shot) else None):
        together = list(some)
        yield from _from_video(video, together) if video else _from_files(together)


def _from_files(frames: Sequence[Frame]) -> Iterator[Content]:
    for data in storage.ahead(frames[0].path, _bytes_or_fault, frames, lambda frame: frame.size or 0):
        tally.add("bytes_read", len(data) if isinstance(data, bytes) else 0)
        yield data


def _from_video(path: str, frames: Sequence[Frame]) -> Iterator[Content]:
    try:
        video = Video(path)
    except FRAME_FAULTS as error:
        yield from [error] * len(frames)
        return
    with video:
        for shot in (frame.place for frame in frames if isinstance(frame.place, Shot)):
            tally.add("bytes_read", shot.size)
            try:
                with tally.timed("decode"):
                    data: Content = video.picture(shot)
            except FRAME_FAULTS as error:
                data = error
            yield data


def _bytes_or_fault(frame: Frame) -> Content:
    try:
        return read_frame(frame)
    except FRAME_FAULTS as error:
        return error


def digests(frames: Sequence[Frame]) -> Iterator[str | None]:
    """Each frame's digest, or None if it cannot be read."""
    return (digest(data) if isinstance(data, bytes) else None for data in read_all(frames))


def decode(data: Content, at_least: Shape) -> Bytes:
    """What `read_all` gave, decoded. Raises one of `FRAME_FAULTS`."""
    if not isinstance(data, bytes):
        raise data
    with tally.timed("decode"):
        image = decoding.decode(data, at_least)
    tally.add("frames_decoded")
    return image


def faulted(record: Record, error: BadFrame | OSError) -> Record:
    """The record of a frame that could not be read or decoded."""
    return record.skipped(error.reason if isinstance(error, BadFrame) else READ_ERROR, explain(error))


def load_mask(path: str, shape: Shape) -> Flags:
    """A user's mask, true where it is white, at a given size."""
    return resized_mask(to_grey(_painting(path)) > 127, shape)


def load_released(path: str, shape: Shape) -> Flags:
    """Where a user's mask is blue: ground that is no caption, whatever it looks like."""
    colours = _painting(path)
    return resized_mask((colours[..., 2] > 127) & (colours[..., :2] < 100).all(2), shape)


def _painting(path: str) -> Bytes:
    try:
        return decoding.decode(storage.read(path))
    except BadFrame as error:
        raise UsageError(f"the mask {path} is no usable picture: {error}") from None
