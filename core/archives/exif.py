"""The few EXIF tags that matter here.

This runs for every frame that has EXIF. Pillow's reader parses far more, and warns about damage.
"""

import struct
from contextlib import suppress

_ORIENTATION, _EXIF_DIRECTORY = 0x0112, 0x8769
# Each time with its offset, best first: when taken, when digitised, when last saved.
_TIME_TAGS = ((0x9003, 0x9011), (0x9004, 0x9012), (0x0132, 0x9010))
_TEXT, _SHORT, _LONG, _DIRECTORY = 2, 3, 4, 13


def orientation(block: bytes) -> int:
    """The EXIF orientation, 1 to 8. It is 1, upright, if the block is empty or damaged."""
    value = _tags(block).get(_ORIENTATION)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def time_text(block: bytes) -> str | None:
    """When the picture was taken, as ``2013:04:18 15:30:12``, followed by its offset if one is given."""
    tags = _tags(block)
    if isinstance(start := tags.get(_EXIF_DIRECTORY), int):
        tags |= _tags(block, start)
    for time_tag, offset_tag in _TIME_TAGS:
        # A camera whose clock was never set writes blanks or zeros.
        if isinstance(text := tags.get(time_tag), str) and text.strip("0: "):
            return f"{text}{tags.get(offset_tag, '')}"
    return None


def _tags(block: bytes, start: int | None = None) -> dict[int, int | str]:
    """The numbers and short texts of one TIFF directory (by default the first), up to any damage."""
    block = block.removeprefix(b"Exif\0\0")
    tags: dict[int, int | str] = {}
    if block[:4] not in (b"II*\0", b"MM\0*"):
        return tags
    order = "<" if block[:2] == b"II" else ">"
    with suppress(struct.error):
        first: int = struct.unpack_from(order + "I", block, 4)[0] if start is None else start
        (count,) = struct.unpack_from(order + "H", block, first)
        for at in range(first + 2, first + 2 + 12 * count, 12):
            tag, kind, length, value = struct.unpack_from(order + "HHII", block, at)
            if kind == _SHORT:
                tags[tag] = struct.unpack_from(order + "H", block, at + 8)[0]
            elif kind in (_LONG, _DIRECTORY):
                tags[tag] = value
            elif kind == _TEXT and 4 < length < 64:
                tags[tag] = block[value : value + length].decode("latin-1").strip("\0 ")
    return tags
