"""Keeping broken pictures out of a view's reference, before there is one to judge them by.

A camera tends to fail at the same row each time, so its damage would last in a mean of all its pictures.
"""

from collections.abc import Container, Sequence
from itertools import pairwise

import cv2
import numpy as np

from ...arrays import Bytes, Floats, as_buffer
from ..aligning.patch_search import REACH
from ..aligning.warp import Warp
from ..resizing import shape_of
from .damage import BROAD, MATCHING, Inspector
from .rows import find_seams, likeness, row_steps, seam_breadth

# Bands in which a picture is compared with the mean. Damage of less than one sways the mean little.
BANDS = 8
# A band is odd with less than this share of its usual likeness to the mean, and gets a closer look.
ODD = 0.6


def without_odd_seams(pictures: Sequence[Bytes]) -> list[int]:
    """The indices of the thumbnails, all of one size, that have no broad seam which most others lack."""
    seamed = np.zeros((len(pictures), len(pictures[0])), bool)
    for rows, picture in zip(seamed, map(as_buffer, pictures), strict=True):
        for row in find_seams(row_steps(picture)).tolist():
            rows[row] = seam_breadth(picture, row) >= BROAD
    near = cv2.dilate(seamed.astype(np.uint8), np.ones((1, 2 * REACH + 1), np.uint8))
    return np.flatnonzero(~(seamed & (near.mean(0) < 0.5)).any(1)).tolist()


def sound_mean(pictures: Sequence[Bytes], details: Sequence[Floats], warps: Sequence[Warp]) -> Floats:
    """The mean of thumbnails' textures, aligned, less those that are broken by the standard of the rest."""
    seen = [warp.seen(shape_of(details[0])) for warp in warps]
    aligned = [warp.aligned(detail) * part for warp, detail, part in zip(warps, details, seen, strict=True)]

    def mean_without(left_out: Container[int]) -> Floats:
        total, count = np.zeros((2, *aligned[0].shape), np.float32)
        for i in range(len(aligned)):
            if i not in left_out:
                total += aligned[i]
                count += seen[i]
        return np.asarray(total / np.maximum(count, 1))

    mean = mean_without(())
    odd = _with_odd_bands(aligned, mean)
    if not 0 < len(odd) < len(aligned) / 2:
        return mean
    # Long shadows make bands odd too, and those pictures must stay, or their like could not be aligned.
    inspector = Inspector(mean_without(odd))
    broken = {i for i in odd if inspector.damage(pictures[i], details[i], warps[i])}
    return mean_without(broken) if broken else mean


def _with_odd_bands(aligned: Sequence[Floats], mean: Floats) -> list[int]:
    edges = np.linspace(0, len(mean), BANDS + 1).astype(int).tolist()
    fits = np.array([[likeness(detail, mean, *band, 0, 0) for band in pairwise(edges)] for detail in aligned])
    usual = np.median(fits, 0)
    return np.flatnonzero(((fits < ODD * usual) & (usual >= MATCHING)).any(1)).tolist()
