"""The small pictures that a page carries."""

import io
from functools import cache

import cv2
import numpy as np

from ...core import tally
from ...core.archives.images import decoding
from ...core.arrays import Bytes, Floats
from ...core.frames.resizing import Shape, limited_shape, resized, shape_of
from ...core.results.pictures import OVERLAY_COLOURS, encode, normal_picture
from .pages import data_url, url_content

LONGEST_SIDE = 640
THUMBNAIL_SIDE = 192
# A JPEG decodes quickly at 1/2, 1/4 or 1/8 of its size, so a little less than the longest side will do.
_ENOUGH = 480
# Sun is tinted lightly, since it covers most of a frame and would hide it.
_OVERLAY_ALPHA = bytes([255, 110, 255])


def frame_url(data: bytes, shape: Shape) -> str:
    """A frame's file as a small JPEG. It is not aligned, so it outlasts a refit. Raises BadFrame."""
    image = decoding.decode(data, limited_shape(shape, _ENOUGH))
    tally.add("report_frames_decoded")
    return data_url(_jpeg(image, LONGEST_SIDE), "jpeg")


def overlay_url(lit: Bytes) -> str:
    """(h, w) labels as a small PNG in `OVERLAY_COLOURS`."""
    from PIL import Image  # OpenCV writes no palettes, which make this smaller and quicker.

    size = limited_shape(shape_of(lit), LONGEST_SIDE)[::-1]
    small = cv2.resize(lit, size, interpolation=cv2.INTER_NEAREST_EXACT)
    picture = Image.fromarray(np.minimum(small, np.full_like(small, 2)))
    file = io.BytesIO()
    picture.putpalette(bytes.fromhex("".join(OVERLAY_COLOURS).replace("#", "")))
    picture.save(file, "PNG", bits=2, compress_level=1, transparency=_OVERLAY_ALPHA)
    return data_url(file.getvalue(), "png")


def doubt_url(confidence: Floats) -> str:
    """A grey veil where an (h, w) confidence is under a half, as a small PNG to lay over a picture."""
    from PIL import Image

    small = cv2.resize(confidence, limited_shape(shape_of(confidence), LONGEST_SIDE)[::-1])
    picture, file = Image.fromarray((small < 0.5).view(np.uint8)), io.BytesIO()
    picture.putpalette(bytes([0, 0, 0, 128, 128, 128]))
    picture.save(file, "PNG", bits=1, compress_level=1, transparency=bytes([0, 170]))
    return data_url(file.getvalue(), "png")


def heat_url(plane: Floats) -> str:
    """Values from 0 to 1 as a small JPEG in the colours of `heat_scale`. Unknown ones are grey."""
    colours = _heat()[(np.nan_to_num(plane).clip(0, 1) * 255).astype(np.uint8)]
    colours[np.isnan(plane)] = 200
    return data_url(encode(colours, ".jpg"), "jpeg")


def heat_scale() -> str:
    """The colours from 0 to 1, for a CSS gradient."""
    return ", ".join(f"#{colour.tobytes().hex()}" for colour in _heat()[::17])


@cache
def _heat() -> Bytes:
    return np.asarray(
        cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_INFERNO).reshape(256, 3)[:, ::-1]
    )


def thumbnail(url: str) -> bytes:
    """The index's JPEG of a picture that a page carries."""
    return _jpeg(decoding.decode(url_content(url), (1, THUMBNAIL_SIDE // 2 + 1)), THUMBNAIL_SIDE)


@cache
def compass_url() -> str:
    """The colours of normals, north at the top: straight up in the middle, and level at the rim."""
    east, north = np.meshgrid(np.linspace(-1, 1, 48), np.linspace(1, -1, 48))
    tilt = np.hypot(east, north).clip(0, 1) * np.pi / 2
    azimuth = np.arctan2(east, north)
    normal = np.stack([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)], -1)
    return data_url(encode(normal_picture(normal)), "png")


def _jpeg(image: Bytes, longest: int) -> bytes:
    return encode(resized(image, limited_shape(shape_of(image), longest)), ".jpg")
