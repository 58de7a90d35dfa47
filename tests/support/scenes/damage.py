"""What a failed transfer does to a picture that still decodes."""

from typing import Final

import numpy as np

from heliomask.core.arrays import Bytes, Flags

DAMAGE: Final = ("displaced", "repeated", "green", "grey", "smeared")
BLOCK = 8  # rows; JPEG is coded in blocks, so damage starts at the edge of one
FIRST_ROW = (0.2, 0.8)  # of the height, so that some of the picture is sound and some is not
GREEN = (0, 135, 0)  # what a YCbCr buffer of zeros decodes to
GREY = 128  # what a decoder gives for blocks that never came
SLIP = (0.1, 0.9)  # of the width; a decoder that loses its place resumes anywhere along a row
CAST = 12.0  # grey levels; blocks are coded as differences, so a lost one tints all that follow


def break_picture(image: Bytes, kind: str, rng: np.random.Generator) -> Flags:
    """Do one kind of `DAMAGE` to an (h, w, 3) picture from some row on, and return the (h,) rows hit."""
    height, width = image.shape[:2]
    first = min(max(int(rng.uniform(*FIRST_ROW) * height) // BLOCK, 1) * BLOCK, height - 1)
    rest = image[first:]
    if kind == "displaced":
        for band in np.array_split(rest, rng.integers(1, 4)):
            moved = np.roll(band, int(rng.uniform(*SLIP) * width), 1)
            band[:] = (moved + rng.normal(0, CAST, 3)).clip(0, 255)
    elif kind == "repeated":
        period = BLOCK * rng.integers(1, max(first // BLOCK, 1) + 1)
        rest[:] = image[np.maximum(first - period + np.arange(len(rest)) % period, 0)]
    elif kind == "smeared":
        rest[:] = image[first - 1]
    else:
        rest[:] = GREEN if kind == "green" else GREY
    return np.arange(height) >= first
