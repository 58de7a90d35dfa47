"""Averaging normals with those of their neighbours that the frames cannot tell from them.

So a surface is smoothed most in the direction that its frames leave open, and a border stays sharp.
"""

import cv2
import numpy as np

from ..arrays import Flags, Floats
from ..numerics.compiling import kernel

f32 = np.float32

REACH = 3.0  # In standard deviations. A neighbour that is further off belongs to another surface.


def pooled(
    normal: Floats, sharpness: Floats, known: Flags, strides: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """(3, p) normals after a pass over the eight neighbours at each stride, and the (p,) variance of each.

    Args:
        sharpness: (2, 3, p) from `fit_pixels`.
        known: (h, w) the pixels that have a normal.
    """
    first, second = sharpness
    area = np.cross(first, second, axis=0)
    variance = sum(part**2 for part in (*first, *second)) / sum(part**2 for part in area)
    weight = (known.ravel() / variance).reshape(known.shape).astype(f32)
    rulers = (sharpness / f32(REACH)).reshape(6, *known.shape)
    normal = normal.reshape(3, *known.shape)
    for stride in strides:
        normal = _pass(normal, rulers, weight, stride)
    return normal.reshape(3, -1), np.asarray(variance)


def scatter(normal: Floats, smooth: Floats, known: Flags) -> Floats:
    """(p,) the mean square distance from each `smooth` normal to the 3×3 unpooled ones around it."""
    # A box filter keeps running sums, whose rounding would depend on where a tile starts.
    planes = np.dstack([*normal.reshape(3, *known.shape), known]) * known[..., None]
    ones = np.ones(3, f32)
    *sums, count = cv2.sepFilter2D(planes, -1, ones, ones).reshape(-1, 4).T
    cosine = sum(total * part for total, part in zip(sums, smooth, strict=True)) / np.maximum(count, 1)
    return np.asarray(np.maximum(2 - 2 * cosine, 0))


@kernel
def _pass(normal: Floats, rulers: Floats, weight: Floats, stride: int) -> Floats:
    """A weighted mean of (3, h, w) normals. `rulers` holds two vectors that measure a normal's difference."""
    height, width = weight.shape
    result = normal.copy()
    for y in range(height):
        for x in range(width):
            if weight[y, x] == 0:
                continue
            east = north = up = f32(0)
            for row in range(y - stride, y + stride + 1, stride):
                for column in range(x - stride, x + stride + 1, stride):
                    if not (0 <= row < height and 0 <= column < width):
                        continue
                    first = second = f32(0)
                    for axis in range(3):
                        change = normal[axis, row, column] - normal[axis, y, x]
                        first += rulers[axis, y, x] * change
                        second += rulers[3 + axis, y, x] * change
                    share = weight[row, column] * max(f32(1) - first * first - second * second, f32(0)) ** 2
                    east += share * normal[0, row, column]
                    north += share * normal[1, row, column]
                    up += share * normal[2, row, column]
            length = np.sqrt(east * east + north * north + up * up)
            result[0, y, x], result[1, y, x], result[2, y, x] = east / length, north / length, up / length
    return result
