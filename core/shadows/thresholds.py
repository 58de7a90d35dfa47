"""What the two thresholding baselines share."""

from collections.abc import Sequence

import numpy as np

from ..arrays import UNKNOWN, Array, Bytes, Flags, Floats
from ..errors import UsageError
from .em import expectation
from .method import Stack, TileFit


def grey_levels(images: Bytes) -> Bytes:
    """The rounded mean of the channels of (..., 3) RGB."""
    total = images[..., 0].astype(np.uint16) + images[..., 1] + images[..., 2]
    return np.asarray((total + 1) // 3, np.uint8)


def quantiles(grey: Bytes, shares: Sequence[float], seen: Flags | None) -> Floats:
    """(len(shares), ...) interpolated quantiles over the seen frames of (n, ...); NaN if there are none.

    `numpy.nanquantile` gives the same, but loops over the pixels in Python.
    """
    if not all(0 <= share <= 1 for share in shares):
        raise UsageError(f"quantiles must be from 0 to 1, not {list(shares)}")
    count = np.full(grey.shape[1:], len(grey)) if seen is None else seen.sum(0)
    # Unseen frames sort last. NumPy has SIMD sorts for 16 bits, but not for 8.
    levels = grey if seen is None else np.where(seen, grey, np.uint8(255))
    ordered = np.array(np.moveaxis(levels, 0, -1), np.uint16, order="C")
    ordered.sort()
    place = np.maximum(count - 1, 0)[..., None] * np.asarray(shares)
    low, high = (np.take_along_axis(ordered, end(place).astype(int), -1) for end in (np.floor, np.ceil))
    values = np.where(count[..., None] > 0, low + (high - low) * (place % 1), np.nan)
    return np.array(np.moveaxis(values, -1, 0), np.float32, order="C")


def fit_labels(stack: Stack, lit: Flags, threshold: Array) -> TileFit:
    """A baseline's fit: its labels, its thresholds, and the surface that best explains those labels."""
    labels = np.where(stack.seen, lit, np.uint8(UNKNOWN))
    return TileFit(labels, expectation(stack, labels) | {"threshold": threshold})
