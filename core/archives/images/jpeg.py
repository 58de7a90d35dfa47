"""JPEG through libjpeg-turbo, which releases the GIL, and the line between a quirk and damage."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import simplejpeg
from numpy.typing import NDArray

from ..faults import BadFrame

SIGNATURE = b"\xff\xd8"
_END = b"\xff\xd9"
_EOI, _SOS, _APP0, _APP1 = 0xD9, 0xDA, 0xE0, 0xE1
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
    except ValueError as error:
        complaint = str(error)
    return _decode_quirky(data, header, factor, complaint)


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


def _decode_quirky(data: bytes, header: Header, factor: int, complaint: str) -> NDArray[np.uint8] | None:
    """Mend what is harmless and decode strictly again.

    libjpeg reports only its first complaint, so to decode leniently would let a quirk hide damage.
    """

    def attempt(candidate: bytes, *, strict: bool = True) -> NDArray[np.uint8] | str:
        try:
            return _decompress(candidate, header, factor, strict=strict)
        except ValueError as error:
            return str(error)

    mended, has_end = _mended(data)
    outcome = complaint if mended == data else attempt(mended)
    # The count of stray bytes leaves out what the decoder had read ahead, so one cut may not do.
    for _ in range(3):
        if not (isinstance(outcome, str) and (stray := _STRAY_BYTES.search(outcome))):
            break
        count, before_end = int(stray[1]), int(stray[2], 16) == _EOI
        if not has_end and (not before_end or count > _TRAILER_BYTES):
            raise _truncated(data)
        if before_end:
            mended = mended[: -len(_END) - count] + _END
        # Padding between restarts or scans cannot be located, but the file does run to its end.
        outcome = attempt(mended, strict=before_end)
    if not isinstance(outcome, str):
        return outcome
    if "premature end" in outcome.lower() or "0xd9 instead of RST" in outcome:
        raise _truncated(data)
    if outcome.startswith("Corrupt"):
        raise BadFrame("undecodable", f"the JPEG is damaged ({outcome})")
    return None


def _mended(data: bytes) -> tuple[bytes, bool]:
    """The file with a tidy header and an end marker, and whether it had that marker."""
    segments = list(_segments(data))
    markers = [marker for marker, _, _ in segments]
    if _SOS not in markers or not _has_every_scan(data, segments):
        raise _truncated(data)
    head = segments[: markers.index(_SOS) + 1]
    has_end = markers[-1] == _EOI
    scans = data[head[-1][2] : segments[-1][1] if has_end else None]
    coded = scans.rstrip(b"\0")
    if _HOLE in coded:
        raise BadFrame("truncated", "part of the JPEG's data is replaced by NUL bytes")
    if not has_end:
        # Padding would be decoded as picture, but the real data can end in a zero or two.
        scans = scans[: len(coded) + 2]
    is_progressive = any(marker in _PROGRESSIVE for marker in markers)
    tidy = (_mend_segment(marker, data[start:end], is_progressive) for marker, start, end in head)
    return b"".join([SIGNATURE, *tidy, scans, _END]), has_end


def _mend_segment(marker: int, segment: bytes, is_progressive: bool) -> bytes:
    """Correct the fields that cameras get wrong and that have no effect on the picture."""
    if marker == _APP0 and segment.startswith(b"JFIF\0", 4) and len(segment) > 9:
        return segment[:9] + b"\1" + segment[10:]  # The version.
    if marker == _SOS and not is_progressive:
        return segment[:-3] + b"\0\x3f\0"  # The coefficients, which such a scan always has in full.
    return segment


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
