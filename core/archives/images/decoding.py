"""Pictures of any supported format, recognised by content, as upright RGB."""

import ctypes
import errno
import functools
import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...errors import shortage
from ..faults import BadFrame, check_pixels
from ..limits import MAX_PIXELS
from ..times import exif
from . import jpeg, raw

if TYPE_CHECKING:
    from PIL import Image

__all__ = ["BadFrame", "as_stored", "decode", "exif_block", "format_of", "picture_size"]

_SIGNATURES = {
    "JPEG": (jpeg.SIGNATURE,),
    "PNG": (b"\x89PNG",),
    "GIF": (b"GIF8",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "BMP": (b"BM",),
    "WEBP": (b"RIFF",),
}
# These share a container with video, and list their brands at its start. AVIF may claim HEIF's too.
_BRANDS = {
    "AVIF": {b"avif", b"avis"},
    "HEIF": {b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1"},
}
_BRAND_BYTES = 256
_BYTES_TO_DECODE_A_PIXEL = 12
_DEPTHS = (8, 10, 12, 14, 16)
# Offsets and byte counts of a TIFF's strips, and of its tiles.
_TIFF_PIECES = ((273, 279), (324, 325))


@contextmanager
def _as_read_error() -> Iterator[None]:
    """A lack of memory is no verdict on a picture. Like a fault of the disk, it is tried again later."""
    try:
        yield
    except MemoryError:
        raise OSError(errno.ENOMEM, "Cannot allocate memory") from None


def format_of(data: bytes) -> str | None:
    """Pillow's name for the format of a file that starts with `data`, if it is one that is read."""
    if data[4:8] == b"ftyp":
        brands = {data[at : at + 4] for at in range(8, min(int.from_bytes(data[:4]), _BRAND_BYTES), 4)}
        return next((name for name, known in _BRANDS.items() if brands & known), None)
    return next((name for name, starts in _SIGNATURES.items() if data.startswith(starts)), None)


@_as_read_error()
def picture_size(data: bytes) -> tuple[int, int]:
    """(height, width) of the upright picture, from its header alone. Raises BadFrame."""
    if data.startswith(raw.SIGNATURE):
        return raw.size(data)
    if data.startswith(jpeg.SIGNATURE):
        header = jpeg.read_header(data)
        height, width, block = header.height, header.width, header.exif
        check_pixels(height, width)
    else:
        with _opened(data) as image:
            height, width, block = image.height, image.width, _exif_block(image)
    return (width, height) if exif.orientation(block) > 4 else (height, width)


@_as_read_error()
def decode(data: bytes, at_least: tuple[int, int] | None = None) -> NDArray[np.uint8]:
    """The upright picture as C-contiguous RGB (h, w, 3). Raises BadFrame.

    With `at_least`, a (height, width), a JPEG may come out at 1/2, 1/4 or 1/8 of its size (rounded
    up), but never smaller than that. Nothing else is resized.
    """
    if data.startswith(raw.SIGNATURE):
        return raw.unpack(data)
    if data.startswith(jpeg.SIGNATURE):
        header = jpeg.read_header(data)
        check_pixels(header.height, header.width)
        orientation = exif.orientation(header.exif)
        if at_least and orientation > 4:
            at_least = (at_least[1], at_least[0])
        pixels = jpeg.decode(data, header, _reduction(header, at_least) if at_least else 1)
        if pixels is not None:
            return _upright(pixels, orientation)
    with _opened(data) as image:
        orientation = exif.orientation(_exif_block(image))
        _check_tiff_is_whole(image, len(data))
        return _upright(_rgb(image, data), orientation)


@_as_read_error()
def exif_block(data: bytes) -> bytes:
    """The picture's EXIF, for the functions of `exif`; empty if it has none. Raises BadFrame."""
    if data.startswith(raw.SIGNATURE):
        return b""
    if data.startswith(jpeg.SIGNATURE):
        return jpeg.read_header(data).exif
    with _opened(data) as image:
        return data if image.format == "TIFF" else _exif_block(image)


def as_stored(upright: NDArray[np.uint8], orientation: int) -> NDArray[np.uint8]:
    """A decoded picture, with the turn that its EXIF orientation gave it undone."""
    return _upright(upright, {6: 8, 8: 6}.get(orientation, orientation))


def _reduction(header: jpeg.Header, at_least: tuple[int, int]) -> int:
    for factor in (8, 4, 2):
        if -(-header.height // factor) >= at_least[0] and -(-header.width // factor) >= at_least[1]:
            return factor
    return 1


def _upright(pixels: NDArray[np.uint8], orientation: int) -> NDArray[np.uint8]:
    if orientation > 4:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


@contextmanager
def _opened(data: bytes) -> Iterator["Image.Image"]:
    """The picture in Pillow, within the pixel limit, with every fault turned into BadFrame."""
    kind = format_of(data)
    if kind is None:
        raise BadFrame("undecodable", _describe(data))
    from PIL import Image, UnidentifiedImageError

    _silence_libtiff()
    if kind == "HEIF":
        _register_heif()
    # catch_warnings is not thread-safe, so the filter has to stay.
    warnings.filterwarnings("ignore", module=r"PIL\.")
    # These formats' decoders take room for the picture before they tell its size.
    pixels = MAX_PIXELS if kind in ("WEBP", *_BRANDS) else 0
    try:
        with Image.open(io.BytesIO(data), formats=[kind]) as image:
            check_pixels(image.height, image.width)
            pixels = image.height * image.width
            yield image
    except BadFrame:
        raise
    except Image.DecompressionBombError:
        raise BadFrame("too_large", f"the picture is over the limit of {MAX_PIXELS:,} pixels") from None
    except Exception as error:  # Pillow's plug-ins raise many kinds of error on damaged files.
        # Decoders tell of a lack of memory as they do of damage. So ask for the room, which may raise.
        np.empty(pixels * _BYTES_TO_DECODE_A_PIXEL, np.uint8)
        if shortage(error):
            raise MemoryError from error
        if isinstance(error, UnidentifiedImageError):
            raise BadFrame("undecodable", f"the {kind}'s header is damaged or cut short") from None
        if re.search("truncated|end of file", str(error), re.IGNORECASE):
            raise BadFrame("truncated", f"the {kind} ends early, after {len(data):,} bytes") from None
        raise BadFrame("undecodable", f"the {kind} cannot be decoded ({error})") from None


@functools.cache
def _register_heif() -> None:
    import pillow_heif

    pillow_heif.register_heif_opener(thumbnails=False, depth_images=False, aux_images=False)


@functools.cache
def _silence_libtiff() -> None:
    """Stop damage to a TIFF from being printed to stderr as well as raised."""
    from PIL import _imaging

    logging.getLogger("PIL").addHandler(logging.NullHandler())
    # Pillow has no switch for libtiff's own messages, and not every build exposes this one.
    with suppress(OSError, AttributeError):
        ctypes.CDLL(_imaging.__file__).TIFFSetErrorHandler(None)


def _exif_block(image: "Image.Image") -> bytes:
    """The EXIF that comes with the header. Pillow turns a TIFF upright itself, and gives none for it."""
    block = image.info.get("exif")
    return block if isinstance(block, bytes) else b""


def _check_tiff_is_whole(image: "Image.Image", size: int) -> None:
    tags = getattr(image, "tag_v2", {})
    for offsets, counts in _TIFF_PIECES:
        if any(
            at + count > size for at, count in zip(tags.get(offsets, ()), tags.get(counts, ()), strict=False)
        ):
            raise BadFrame("truncated", f"the TIFF ends early, after {size:,} bytes")


def _rgb(image: "Image.Image", data: bytes) -> NDArray[np.uint8]:
    if image.mode in ("I", "F"):
        raise BadFrame("undecodable", "signed, 32-bit and floating-point pixels have no standard white level")
    if image.mode.startswith("I;16"):
        return np.repeat(_to_bytes(np.asarray(image))[..., None], 3, axis=2)
    is_deep = any(";16" in str(tile.args) for tile in getattr(image, "tile", ()))
    image.load()
    image.info.pop("transparency", None)
    pixels = np.array(image if image.mode == "RGB" else image.convert("RGB"))
    # Of 16-bit colour Pillow keeps the high byte, which is little if the sensor has fewer bits.
    if is_deep and pixels.max() < 1 << (_DEPTHS[-2] - 8):
        import cv2

        flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION
        deep = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
        if deep is not None and deep.dtype == np.uint16 and deep.shape == pixels.shape:
            return _to_bytes(np.asarray(deep[..., ::-1], np.uint16))
    return pixels


def _to_bytes(samples: NDArray[np.uint16]) -> NDArray[np.uint8]:
    """16-bit samples, with white at the least depth that holds them. Few files state their sensor's."""
    low, high = samples & 255, samples >> 8
    is_widened = not low.any() or np.array_equal(low, high)  # From 8 bits, however dark the picture.
    depth = 16 if is_widened else next(bits for bits in _DEPTHS if int(samples.max()) < 1 << bits)
    return (samples >> (depth - 8)).astype(np.uint8)


def _describe(data: bytes) -> str:
    """What a file is, given that it is not a picture."""
    if not data:
        return "the file is empty"
    if data.count(0) == len(data):
        return f"the file holds only NUL bytes ({len(data):,} of them)"
    if data[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "the file is an HTML or XML page, not a picture"
    return f"the file is not a JPEG, PNG, GIF, TIFF, BMP, WebP, HEIC or AVIF: it starts with {data[:16]!r}"
