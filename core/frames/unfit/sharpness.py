"""How sharp a picture is, in a way that its light and haze hardly change."""

import numpy as np

from ...arrays import Bytes, Flags

ROWS = 32
REACH = 8  # pixels, over which even a blurred edge has made most of its step


def sharpness(image: Bytes, ground: Flags) -> float | None:
    """The share of their step that the strongest edges make in one pixel, or None if there are none.

    Only the `ground` counts, which may be at any size: captions stay sharp, and clouds are always soft.
    """
    height, width = image.shape[:2]
    rows, columns = np.arange(height // (2 * ROWS), height, max(height // ROWS, 1)), np.arange(width)
    green = image[rows, :, 1].astype(np.float32)
    inside = ground[rows * len(ground) // height][:, columns * ground.shape[1] // width]

    def step(reach: int) -> float:
        rises = (green[:, reach:] - green[:, :-reach]) * (inside[:, reach:] & inside[:, :-reach])
        return float(np.linalg.norm(rises * rises) ** 0.5)

    wide = step(REACH)
    return round(step(1) / wide, 2) if wide else None
