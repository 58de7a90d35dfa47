"""A picture that is already decoded, as bytes, so that a video's frame can travel as a file's content does.

Its header has the identity of what it was decoded from. That stays the same whatever decodes it.
"""

import struct
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...arrays import Bytes

SIGNATURE = b"\0heliomask-rgb\0\0"
_HEADER = struct.Struct(f"<{len(SIGNATURE)}sQII")


def pack(pixels: "Bytes", identity: int) -> bytes:
    return _HEADER.pack(SIGNATURE, identity, *pixels.shape[:2]) + pixels.tobytes()


def size(data: bytes) -> tuple[int, int]:
    height, width = _HEADER.unpack_from(data)[-2:]
    return height, width


def unpack(data: bytes) -> "Bytes":
    import numpy as np

    return np.frombuffer(data, np.uint8, offset=_HEADER.size).reshape(*size(data), 3).copy()


def telling_part(data: bytes) -> bytes:
    """As much of any content as tells it from others."""
    return data[: _HEADER.size] if data.startswith(SIGNATURE) else data
