"""Which patches of a view the network is shown."""

import math

import cv2
import numpy as np

from ..arrays import Flags, Floats
from ..frames.resizing import Shape, resized

SKY_STRIDE = 3  # Every third patch of every third row of sky tells enough of the weather.
NARROWEST = 11  # Pixels of the thumbnail to a patch. Enlarging it any more would show nothing new.
LEAST_GROUND = 0.1  # Of a patch. A sliver of land takes the score of the patch below it.


def choose_patches(ground: Flags, count: int) -> Flags:
    """(rows, columns) true for up to `count` square patches: all on the (h, w) `ground`, and a few off it.

    So the more sky a view has, the more closely its land is looked at.
    """
    cost = ground.sum() + (~ground).sum() / SKY_STRIDE**2
    side = max(math.sqrt(cost / count), NARROWEST)
    while (shown := _shown(ground, _grid(ground, side))).sum() > count:
        side *= 1.02
    return shown


def as_map(values: Floats, shown: Flags) -> Floats:
    """(k·rows, k·columns) from the (p, k²) parts of the shown patches. Others copy the nearest that is."""
    _, nearest = cv2.distanceTransformWithLabels(
        (~shown).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    (rows, columns), parts = shown.shape, math.isqrt(values.shape[1])
    blocks = values[nearest.astype(int) - 1].reshape(rows, columns, parts, parts)
    return np.asarray(blocks.swapaxes(1, 2).reshape(rows * parts, -1))


def _grid(ground: Flags, side: float) -> Shape:
    height, width = ground.shape
    return max(1, round(height / side)), max(1, round(width / side))


def _shown(ground: Flags, grid: Shape) -> Flags:
    shown = resized(ground.astype(np.float32), grid) > LEAST_GROUND
    shown[::SKY_STRIDE, ::SKY_STRIDE] = True
    return shown
