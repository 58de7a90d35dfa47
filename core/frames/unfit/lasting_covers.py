"""Finding what hides the same part of nearly all of a view's pictures: paint, or a leaf on the lens.

No picture shows what is behind it, so `lost_detail` misses nothing there. But the scene follows the daylight,
and paint does not. And the scene is in focus, and what lies on the lens is not.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats
from ..texture import texture

# Standard deviations in levels that compression alone causes: of a pixel, and of the median of a patch.
# Shade under a clear sky is nearly as still, but drifts as a whole.
STILL, FLAT = 4.0, 0.6
ODD_FRAMES = 0.05  # The share of pictures that may be torn, or lack the paint.
LIVELIER = 4  # The scene changes this many times as much as paint. A wall under a steady sun does not.
# Shares of the picture. Smaller doorways and white walls can be as still, and smaller dark things as plain.
SMALLEST_PATCH, SMALLEST_LEAF = 0.005, 0.01
MOSTLY = 0.7  # The share of a patch's surroundings that must be lively.
# The outline of what is clipped moves with the exposure. So more than this share of its surroundings is
# clipped too in more than this share of the pictures.
SPREADS = 0.08
WINDOWS = 0.03  # A white patch with this share of holes is a wall. Text on a box is found as text.
BEYOND = 0.002  # A level may be the camera's black or white if a smaller share of all pixels lies beyond it.
CRUSHED = 0.005  # The share of a picture that is black, if any of its shade is.
LASTING = 0.7  # The share of the pictures that a leaf must be in.
DARK, BLANK = 0.5, 0.2  # A leaf's most light and detail, over those of the scene around it.
BLURRED = 0.25  # The most of the way from a leaf's level to the scene's that its rim rises in a pixel.
WIDEST_RIM = 0.06  # Of the width.


def lasting_covers(greys: Bytes) -> Flags:
    """The (h, w) part of (n, h, w) pictures that paint, or something dark on the lens, hides in most."""
    # Wider integers in a row are sorted several times as quickly.
    levels = np.sort(np.moveaxis(greys, 0, -1).astype(np.int32, order="C"))
    ranked = np.moveaxis(levels, -1, 0).astype(np.uint8, order="C")
    return _painted(greys, ranked) | _on_lens(ranked)


def _painted(greys: Bytes, ranked: Bytes) -> Flags:
    """The patches of any colour and shape, given also each pixel's (n, h, w) levels in rising order."""
    level, odd = ranked[len(ranked) // 2], int(ODD_FRAMES * len(ranked))
    usual = np.s_[odd : len(ranked) - odd]
    spread = ranked[usual].std(0, dtype=np.float32)
    found = np.zeros(level.shape, bool)
    for still in _parts(spread <= min(STILL, float(np.median(spread)) / LIVELIER), SMALLEST_PATCH):
        if np.sort(np.median(greys[:, still], 1))[usual].std() > FLAT:
            continue
        distance = distance_from(_without_holes(still))
        around, own = (distance > 1.5) & (distance <= 3.5), np.median(spread[still])
        if not around.any() or np.mean(spread[around] > LIVELIER * max(own, 1)) < MOSTLY:
            continue
        if not _may_be_clipped(ranked, float(np.median(level[still])), still, around):
            found |= distance < 3  # Its edge is mixed with the scene, and compression spreads that.
    return found


def _on_lens(ranked: Bytes) -> Flags:
    """What is dark, plain and out of focus, with its rim."""
    darker = ranked[: int(LASTING * len(ranked)) + 1]
    # Shadows come and go, so the last of those has few. Their mean has the least noise.
    level = cv2.blur(darker[-1].astype(np.float32), (3, 3))
    detail = cv2.blur(np.abs(sum(map(texture, darker)) / np.float32(len(darker))), (5, 5))
    bright, usual = np.percentile(level, 75), np.percentile(detail, 75)
    slope = np.hypot(*(cv2.Sobel(level, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1)))
    found, widest = np.zeros(level.shape, bool), WIDEST_RIM * level.shape[1]
    for core in _parts((level < DARK * bright) & (detail < BLANK * usual), SMALLEST_LEAF):
        distance = distance_from(core)
        if not (around := (distance > widest) & (distance < 1.5 * widest)).any():
            continue
        inside, outside = np.median(level[core]), np.median(level[around])
        if inside >= DARK * outside or is_crushed(darker[:, core], ranked[:, around]):
            continue
        dim = level < inside + (outside - inside) / 4
        rim = (distance_from(dim) == 1) & (distance <= widest)
        if rim.any() and (rise := np.percentile(slope[rim], 75) / (outside - inside)) < BLURRED:
            found |= distance <= np.median(distance[rim]) + 1 / max(rise, 1 / widest)
    return found


def is_crushed(own: Bytes, others: Bytes) -> bool:
    """Whether pixels lie at the camera's black, at which some `others` show that shade loses its detail."""
    level = np.float32(np.median(own))
    alike, darker = np.mean(np.abs(others - level) <= 1), np.mean(others < level - 1)
    # Compression rings beside what is black, but puts fewer pixels below it.
    return bool(np.mean(own == level) > 1 / 2 and alike > max(CRUSHED, darker))


def _may_be_clipped(greys: Bytes, level: float, patch: Flags, around: Flags) -> bool:
    """Whether a still patch of this level may be scene that is too dark or too bright for the camera."""
    sample = greys[:, ::3, ::3]
    is_black, is_white = np.mean(sample < level - STILL) < BEYOND, np.mean(sample > level + STILL) < BEYOND
    if not (is_black or is_white):
        return False
    corners = patch[[0, 0, -1, -1], [0, -1, 0, -1]]
    # A white sky reaches the top, or else spans a side. A lens's hood cuts across a corner, as no box does.
    if is_white and (patch[0].any() or corners.sum() > 1):
        return True
    if is_white and patch.sum() < (1 - WINDOWS) * _without_holes(patch).sum():
        return True
    if corners.any() and patch[np.ix_(patch.any(1), patch.any(0))].mean() < MOSTLY:
        return True
    # A dim camera's shade lies within a few levels of black without being clipped.
    alike = np.abs(greys[:, around] - np.float32(level)) <= (STILL if is_white else 1)
    return bool(np.mean(alike.mean(0) > SPREADS) > SPREADS)


def _parts(mask: Flags, smallest: float) -> Iterator[Flags]:
    """The connected parts of a mask that take at least this share of the picture."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=4)
    return (labels == k for k in np.flatnonzero(boxes[:, cv2.CC_STAT_AREA] >= smallest * mask.size) if k)


def _without_holes(patch: Flags) -> Flags:
    """A patch with the text that changes on it, but not a frame with the picture in it."""
    outlines, _ = cv2.findContours(patch.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    whole = cv2.drawContours(np.zeros(patch.shape, np.uint8), outlines, -1, (1,), cv2.FILLED) > 0
    return whole if MOSTLY * whole.sum() <= patch.sum() else patch


def distance_from(mask: Flags) -> Floats:
    return np.asarray(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE))
