"""JPEG through libjpeg-turbo, which releases the GIL, and the line between a quirk and damage."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import simplejpeg
from numpy.typing import NDArray

from .faults import BadFrame

SIGNATURE = b"\xff\xd8"
_END = b"\xff\xd9"
_EOI, _SOS, _APP1 = 0xD9, 0xDA, 0xE1
_START_OF_FRAME = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = (0xC2, 0xCA)
# Restart markers and stuffed zeros belong to the coded data.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_STRAY_BYTES = re.compile(r"(\d+) extraneous bytes before marker 0x(\w\w)")
# What may follow the data of a file with no end marker, such as a multipart boundary.
_TRAILER_BYTES = 64
# An interrupted download leaves whole disk blocks of zeros, which decode without complaint.
_HOLE = bytes(4096)


@dataclass(frozen=True, slots=True)
class Header:
    """A JPEG's size as stored, its number of channels, and its EXIF block (empty if it has none)."""

    height: int
    width: int
    channels: int
    exif: bytes


def _segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each segment's marker, start and end, passing over coded data and stray bytes."""
    end = 2
    while found := _MARKER.search(data, end):
        start = found.start()
        marker = data[start + 1]
        end = start + 2 + (0 if marker == _EOI else int.from_bytes(data[start + 2 : start + 4]))
        if end > len(data):
            return
        yield marker, start, end
        if marker == _EOI:
            return


def read_header(data: bytes) -> Header:
    """Parse the segments before the first scan."""
    frame = exif = b""
    for marker, start, end in _segments(data):
        if marker == _APP1 and not exif and data.startswith(b"Exif\0\0", start + 4):
            exif = data[start + 10 : end]
        elif marker in _START_OF_FRAME:
            frame = data[start + 4 : end]
        elif marker in (_SOS, _EOI):
            if len(frame) < 6:
                raise BadFrame("undecodable", "the JPEG's header gives no size")
            return Header(int.from_bytes(frame[1:3]), int.from_bytes(frame[3:5]), frame[5], exif)
    raise BadFrame("truncated", f"the JPEG ends within its header, after {len(data):,} bytes")


def decode(data: bytes, header: Header, factor: int) -> NDArray[np.uint8] | None:
    """RGB (h, w, 3) as stored, reduced by `factor` (1, 2, 4 or 8) with the size rounded up.

    Returns None for a rare kind of JPEG that this decoder does not take, though another may.
    """
    try:
        return _decompress(data, header, factor, strict=True)
    except ValueError:
        return _decode_quirky(data, header, factor)


def _decompress(data: bytes, header: Header, factor: int, *, strict: bool) -> NDArray[np.uint8]:
    pixels: NDArray[np.uint8] = simplejpeg.decode_jpeg(
        data,
        colorspace="CMYK" if header.channels == 4 else "RGB",
        min_height=-(-header.height // factor) if factor > 1 else 0,
        min_width=-(-header.width // factor) if factor > 1 else 0,
        strict=strict,
    )
    if header.channels == 4:
        # JPEG stores inks inverted, as Adobe does, so each colour is its ink times black.
        return ((pixels[..., :3].astype(np.uint16) * pixels[..., 3:] + 127) // 255).astype(np.uint8)
    return pixels


def _decode_quirky(data: bytes, header: Header, factor: int) -> NDArray[np.uint8] | None:
    """Mend what is harmless and decode strictly again, since a lenient decoder hides missing data."""
    segments = list(_segments(data))
    markers = [marker for marker, _, _ in segments]
    if _SOS not in markers or not _has_every_scan(data, segments):
        raise _truncated(data)
    first_scan = markers.index(_SOS)
    has_end = markers[-1] == _EOI
    scans = data[segments[first_scan][1] : segments[-1][1] if has_end else None]
    # Padding would be decoded as picture, but the real data can end in a zero or two.
    scans = scans[: len(scans.rstrip(b"\0")) + 2] if not has_end else scans
    if _HOLE in scans.rstrip(b"\0"):
        raise BadFrame("truncated", "part of the JPEG's data is replaced by NUL bytes")
    head = (data[start:end] for _, start, end in segments[:first_scan])
    mended = b"".join([SIGNATURE, *head, scans, _END])
    try:
        return _decompress(mended, header, factor, strict=True)
    except ValueError as error:
        complaint = str(error)
    if stray := _STRAY_BYTES.search(complaint):
        if not has_end and (int(stray[2], 16) != _EOI or int(stray[1]) > _TRAILER_BYTES):
            raise _truncated(data)
        try:
            return _decompress(mended, header, factor, strict=False)
        except ValueError as error:
            complaint = str(error)
    if "premature end" in complaint.lower() or "0xd9 instead of RST" in complaint:
        raise _truncated(data)
    if complaint.startswith("Corrupt"):
        raise BadFrame("undecodable", f"the JPEG is damaged ({complaint})")
    return None


def _has_every_scan(data: bytes, segments: list[tuple[int, int, int]]) -> bool:
    """Whether scans finish every channel. A file cut between two scans decodes, but blurred or grey."""
    missing: set[tuple[int, int]] = set()
    progressive = False
    for marker, start, end in segments:
        body = data[start + 4 : end]
        if marker in _START_OF_FRAME:
            progressive = marker in _PROGRESSIVE
            missing = {(channel, term) for channel in body[6::3] for term in range(64)}
        elif marker == _SOS and len(body) > 3:
            first, last, bits = body[-3:] if progressive else (0, 63, 0)
            if bits & 0x0F == 0:
                missing -= {(channel, term) for channel in body[1:-3:2] for term in range(first, last + 1)}
    return not missing


def _truncated(data: bytes) -> BadFrame:
    return BadFrame("truncated", f"the JPEG's data ends before its picture does ({len(data):,} bytes)")
