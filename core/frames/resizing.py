"""Resizing pictures."""

import math

import cv2
import numpy as np

from ..arrays import Array, Bytes, Flags, as_buffer

Shape = tuple[int, int]
"""(height, width)"""

THUMBNAIL_PIXELS = 140_000


def shape_of(image: Array) -> Shape:
    """The height and width of a picture or a plane."""
    return image.shape[0], image.shape[1]


def resized(image: Array, shape: Shape) -> Array:
    """`image` at `shape`: averaged when shrinking, interpolated when growing."""
    while _is_halved_first(shape_of(image), shape):
        image = _halved(image)
    if shape_of(image) == shape:
        return image
    mode = cv2.INTER_AREA if image.shape[0] > shape[0] else cv2.INTER_LINEAR
    return cv2.resize(image, shape[::-1], interpolation=mode)


def _is_halved_first(size: Shape, shape: Shape) -> bool:
    """Halving is several times faster than shrinking by any other factor."""
    height, width = size
    return height % 2 == width % 2 == 0 and (height >= 4 * shape[0] or (height // 2, width // 2) == shape)


def _halved(image: Array) -> Array:
    if image.dtype == np.uint8 and image.shape[2:] == (3,):
        from .filters import halved

        return halved(as_buffer(image))
    return cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_AREA)


def resized_mask(mask: Flags, shape: Shape) -> Flags:
    """A mask at another size, by majority."""
    return resized(mask.astype(np.uint8) * np.uint8(255), shape) > 127


def reduced_shape(shape: Shape, pixels: int) -> Shape:
    """`shape` halved until it has at most `pixels`, rounding up as a JPEG decoder does."""
    height, width = shape
    while height * width > pixels:
        height, width = math.ceil(height / 2), math.ceil(width / 2)
    return height, width


def thumbnail_shape(shape: Shape) -> Shape:
    """The size at which pictures of `shape` are surveyed and aligned."""
    return reduced_shape(shape, THUMBNAIL_PIXELS)


def limited_shape(shape: Shape, longest: int | None) -> Shape:
    """`shape` scaled down, if need be, so that neither side exceeds `longest`."""
    if longest is None or max(shape) <= longest:
        return shape
    scale = longest / max(shape)
    return max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))


def to_grey(image: Bytes) -> Bytes:
    """(h, w) luma of an RGB picture."""
    from .filters import luma  # Reading results needs no numba.

    return luma(as_buffer(image))
