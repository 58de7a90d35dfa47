"""Finding the sky in aligned frames.

Clouds and shadows average out over many frames, and the ground's edges stay. Sky is what is then smooth,
reaches the top of the picture, and is bright and bluish.
"""

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats, Integers
from .selection import evenly

FRAMES = 64
# Change of mean log brightness across 1/320 of the width. Vignetting stays well below it.
EDGE = 0.014
TOP_SHARE = 0.12  # Eaves, or a caption that was not found, may hide the very top.
SMALLEST_SHARE = 0.002

_LOGARITHM = np.log(np.arange(256, dtype=np.float32) + 16)


def find_sky(images: Bytes, hidden: Flags | None = None) -> Flags:
    """The (h, w) sky of (n, h, w, 3) aligned day pictures; all false if they show none.

    What is `hidden` under captions and bars is taken to be like the nearest pixel that is not.
    """
    images = images[evenly(len(images), FRAMES)]
    if hidden is not None and hidden.any() and not hidden.all():
        rows, columns = _nearest_outside(hidden)
        images[:, hidden] = images[:, rows, columns]
    mean = sum(cv2.LUT(image, _LOGARITHM) for image in images) / np.float32(len(images))
    height, width = images.shape[1:3]
    slope, sideways = _slopes(np.asarray(mean))
    # Few frames leave some of their clouds in the mean, and small pictures have steeper slopes.
    limit = EDGE * max(1, 240 / np.sqrt(height * width)) * max(1, np.sqrt(30 / len(images)))
    # The sky may brighten steeply towards the horizon, but evenly, where an edge is a narrow ridge of slope.
    ridge = cv2.morphologyEx(slope, cv2.MORPH_TOPHAT, np.ones((7, 1), np.uint8))
    even = (slope < limit) | ((slope < 4 * limit) & (ridge < limit / 2) & (sideways < limit))
    smooth = cv2.morphologyEx(even.astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    count, regions, boxes, _ = cv2.connectedComponentsWithStats(smooth, connectivity=4)
    sky = np.zeros((height, width), bool)
    for region in range(1, count):
        top, area = boxes[region, cv2.CC_STAT_TOP], boxes[region, cv2.CC_STAT_AREA]
        if top <= TOP_SHARE * height and area >= SMALLEST_SHARE * sky.size:
            inside = regions == region
            if _behaves_like_sky(images, inside) and not _lies_below(sky, inside):
                sky |= inside
    return _grown_to_skyline(sky, np.asarray(mean)) if sky.any() else sky


def _nearest_outside(mask: Flags) -> tuple[Integers, Integers]:
    """For each pixel of a mask, the row and column of the nearest one outside it."""
    _, labels = cv2.distanceTransformWithLabels(
        mask.astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    rows, columns = np.nonzero(~mask)
    nearest = np.asarray(labels, np.intp)[mask] - 1
    return rows[nearest], columns[nearest]


def _slopes(mean: Floats) -> tuple[Floats, Floats]:
    """The steepest channel's slope, in any direction and along the rows."""
    down, across = (cv2.Sobel(mean, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1))
    return np.sqrt(down * down + across * across).max(2), np.abs(across).max(2)


def _behaves_like_sky(images: Bytes, inside: Flags) -> bool:
    """Brighter or bluer than the rest in nearly every frame, where a wall has its hours of shade."""
    pixels = images.reshape(len(images), -1, 3)
    own, rest = (np.flatnonzero(mask) for mask in (inside, ~inside))
    if not len(rest):
        return False
    here = np.median(pixels[:, own[evenly(len(own), 200)]], 1) + 4
    elsewhere = np.percentile(pixels[:, rest[evenly(len(rest), 400)]], 40, axis=1) + 4
    blueness = here[:, 2] / here[:, 0]
    brighter = here[:, 2] / elsewhere[:, 2]
    bluer = blueness / (elsewhere[:, 2] / elsewhere[:, 0])
    stands_out = np.percentile(np.maximum(brighter / 1.2, np.minimum(bluer / 1.3, brighter / 0.9)), 15) > 1
    return bool(stands_out and np.median(blueness) >= 0.99)


def _lies_below(sky: Flags, inside: Flags) -> bool:
    """Water or a plain under the horizon is smooth too. Regions come in order from the top."""
    return bool((np.maximum.accumulate(sky, 0) & inside).sum() > 0.5 * inside.sum())


def _grown_to_skyline(sky: Flags, mean: Floats) -> Flags:
    """Grow the sky up to the crest of the edge around it, and over whatever floats in it."""
    reach = 2 * max(2, round(np.sqrt(sky.size) / 70)) + 1
    near = cv2.dilate(sky.astype(np.uint8), np.ones((reach, reach), np.uint8))
    seeds = np.pad(np.where(sky, 1, np.where(near, 0, 2)).astype(np.int32), 1)
    picture = np.pad((np.exp(mean) - 16).clip(0, 255).astype(np.uint8), ((1, 1), (1, 1), (0, 0)), "edge")
    markers = np.asarray(cv2.watershed(picture, seeds))[1:-1, 1:-1]
    # The watershed's own line, marked -1, goes to the side that it looks like.
    blue, kernel = mean[..., 2], (5, 5)
    sides = [(markers == side).astype(np.float32) for side in (1, 2)]
    to_sky, to_ground = (
        np.abs(cv2.blur(blue * s, kernel) / (cv2.blur(s, kernel) + 1e-6) - blue) for s in sides
    )
    ground = (markers == 2) | ((markers < 1) & (to_ground < to_sky))
    _, parts, boxes, _ = cv2.connectedComponentsWithStats(ground.astype(np.uint8))
    bottom = boxes[:, cv2.CC_STAT_TOP] + boxes[:, cv2.CC_STAT_HEIGHT]
    standing = (boxes[:, cv2.CC_STAT_AREA] > 0.02 * sky.size) & (bottom > TOP_SHARE * len(sky))
    standing[parts[-1]] = True
    return np.asarray(~(ground & standing[parts]))
