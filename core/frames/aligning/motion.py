"""The simplest warp that explains where a view's patches were found: a shift, a turn and zoom, or a pan."""

import cv2
import numpy as np

from ...arrays import Flags, Floats
from .patch_search import AGREEING_PIXELS, consensus
from .warp import STILL, Warp

# Any few patches agree on some turn and zoom.
FEWEST_FOR_TURN, FEWEST_FOR_PAN = 8, 20
# Shadows pull whole groups of patches aside, so a freer warp must leave at most this share of the misfit,
# and gain this many pixels.
BETTER, LEAST_GAIN = 0.75, 0.03
# Perspective shows once a camera has swung by this share of the distance across its patches.
LEAST_SWING = 0.02
NEARLY_ALL = 0.8  # If this share of the patches agree on a shift, a turn needs no search.
_TRIALS = 100


def fit_warp(points: Floats, found: Floats) -> tuple[Warp, Flags]:
    """The warp that takes (n, 2) points of the view to where they were found, and the (n,) that it fits."""
    dy, dx, count = consensus(found - points)
    best = Warp.of_shift((dy, dx)) if count else STILL
    misfit = _misfit(best, points, found) if count else np.full(len(points), AGREEING_PIXELS)
    is_upright = count >= NEARLY_ALL * len(points) > 0 and not _may_be_turned(points, found, misfit)
    for fewest, fit in [(FEWEST_FOR_TURN, _turn), (FEWEST_FOR_PAN, _pan)][is_upright:]:
        if len(points) < fewest or (freer := fit(points, found)) is None:
            continue
        own = _misfit(freer, points, found)
        fitted = own < AGREEING_PIXELS
        if fitted.sum() >= fewest:
            either = fitted | (misfit < AGREEING_PIXELS)
            before, after = misfit[either].mean(), own[either].mean()
            if after < min(BETTER * before, before - LEAST_GAIN):
                best, misfit = freer, own
    return best, misfit < AGREEING_PIXELS


def _may_be_turned(points: Floats, found: Floats, misfit: Floats) -> bool:
    """Whether a turn and zoom, by least squares on the points that a shift fits, may be `BETTER`."""
    fitted = misfit < AGREEING_PIXELS
    place, move = (pairs[fitted].view(complex) for pairs in (points, found - points))
    place -= place.mean()
    effect = abs(np.vdot(place, move)) / np.sqrt(np.vdot(place, place).real * len(place) + 1e-9)
    # Misfits add in squares, so it takes two thirds of their size to leave three quarters.
    return bool(effect > max(LEAST_GAIN, misfit[fitted].mean() / 2))


def _misfit(warp: Warp, points: Floats, found: Floats) -> Floats:
    return np.asarray(np.minimum(np.hypot(*(warp.moved(points) - found).T), AGREEING_PIXELS))


def _turn(points: Floats, found: Floats) -> Warp | None:
    matrix, _ = cv2.estimateAffinePartial2D(
        points, found, ransacReprojThreshold=AGREEING_PIXELS / 2, maxIters=_TRIALS
    )
    return None if matrix is None else Warp(np.vstack([matrix, [0, 0, 1]]))


def _pan(points: Floats, found: Floats) -> Warp | None:
    if np.abs((found - points).mean(0)).max() < LEAST_SWING * np.ptp(points, axis=0).max():
        return None
    matrix, _ = cv2.findHomography(points, found, cv2.RANSAC, AGREEING_PIXELS, maxIters=_TRIALS)
    return None if matrix is None else Warp(np.asarray(matrix, float))
