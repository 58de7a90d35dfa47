"""Why a frame cannot be used."""

from ..errors import HeliomaskError
from .limits import MAX_FRAME_BYTES, MAX_PIXELS


class BadFrame(HeliomaskError):
    """A fault in the frame itself, which reading it again will not mend.

    `reason` is the snake_case word under which the frame is counted as skipped. From reading and
    decoding, it is "undecodable", "truncated" or "too_large".
    """

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


def check_bytes(size: int) -> None:
    """Refuse a file or zip member of this size if it is over the limit."""
    if size > MAX_FRAME_BYTES:
        raise BadFrame("too_large", f"the file is over the limit of {MAX_FRAME_BYTES // 2**20} MiB")


def check_pixels(height: int, width: int) -> None:
    """Refuse a picture of this size if it is empty or over the limit."""
    if height * width > MAX_PIXELS:
        raise BadFrame("too_large", f"{width}×{height} pixels is over the limit of {MAX_PIXELS:,}")
    if height <= 0 or width <= 0:
        raise BadFrame("undecodable", f"the header gives a size of {width}×{height} pixels")
