"""Recognising the cards that a feed shows in place of its camera's picture."""

import numpy as np

from ...arrays import Bytes
from ...sampling import evenly
from ..daylight.night_signs import Look
from ..resizing import to_grey

FLAT_SHARE = 0.6  # Of a picture within three grey levels. An overcast sky is seldom so large and so even.
BRIGHTEST_NIGHT = 64  # The grey level that a flat night picture stays below.
COMPRESSION_NOISE = 1.5  # Grey levels by which two copies of a card differ.


def is_placeholder(thumbnail: Bytes) -> bool:
    """Whether a picture is mostly one flat tone, as "camera offline" cards are and photographs are not."""
    counts = np.bincount(to_grey(thumbnail)[::2, ::2].ravel(), minlength=256)
    return bool(np.convolve(counts, np.ones(3, int)).max() > FLAT_SHARE * counts.sum())


def is_card(thumbnail: Bytes, look: Look) -> bool:
    """A placeholder that is too bright to be a night picture, many of which are flat too."""
    return look.middle > BRIGHTEST_NIGHT and is_placeholder(thumbnail)


def never_changes(images: Bytes) -> bool:
    """Whether most of (n, h, w, 3) pictures are one placeholder, over which no daylight moves."""
    some = images[evenly(len(images), 9)]
    if 2 * sum(map(is_placeholder, some)) <= len(some):
        return False
    change = np.abs(some[:, ::2, ::2] - np.median(some[:, ::2, ::2], 0))
    return bool(np.median(np.percentile(change, 90, axis=(1, 2, 3))) <= COMPRESSION_NOISE)
