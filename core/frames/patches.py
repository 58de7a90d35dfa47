"""Compiled search for small patches of a reference picture in another picture."""

import numpy as np

from ..arrays import Floats, Integers
from ..kernels import kernel

PATCH = 16
REACH = 3
_AREA = PATCH * PATCH
_SPAN = 2 * REACH + 1


@kernel
def find_patches(picture: Floats, patches: Floats, corners: Integers) -> Floats:
    """Where each patch lies in `picture`, within `REACH` pixels of where it is expected.

    Args:
        picture: (h, w) float32 texture.
        patches: (k, 3, PATCH, PATCH) float32: each patch with zero mean and unit norm, and its
            derivatives along y and x.
        corners: (k, 2) the expected top left corners.

    Returns:
        (k, 3): dy, dx and the normalised correlation, which is NaN for a patch outside the picture.
    """
    found = np.full((len(patches), 3), np.nan)
    scores = np.empty((_SPAN, 8), np.float32)
    for k in range(len(patches)):
        top, left = corners[k, 0] - REACH, corners[k, 1] - REACH
        if (
            min(top, left) < 1
            or top + _SPAN + PATCH >= picture.shape[0]
            or left + 8 + PATCH >= picture.shape[1]
        ):
            continue
        _correlate(picture[top:, left:], patches[k, 0], scores)
        best_y, best_x = REACH, REACH
        for y in range(_SPAN):
            for x in range(_SPAN):
                if scores[y, x] > scores[best_y, best_x]:
                    best_y, best_x = y, x
        y_fine, x_fine, found[k, 2] = _refine(picture, patches[k], top + best_y, left + best_x)
        found[k, 0], found[k, 1] = y_fine - corners[k, 0], x_fine - corners[k, 1]
    return found


@kernel
def _correlate(window: Floats, patch: Floats, scores: Floats) -> None:
    rows = np.ascontiguousarray(window[: _SPAN + PATCH, : 8 + PATCH]).ravel()
    width = 8 + PATCH
    # All offsets lie along one flat run, which the compiler vectorises; the excess is dropped.
    run = np.zeros(_SPAN * width - PATCH, np.float32)
    for i in range(PATCH):
        for j in range(PATCH):
            weight, moved = patch[i, j], rows[i * width + j :]
            for step in range(len(run)):
                run[step] += weight * moved[step]
    for y in range(_SPAN):
        for x in range(_SPAN):
            scores[y, x] = run[y * width + x]


@kernel
def _refine(picture: Floats, patch: Floats, top: int, left: int) -> tuple[float, float, float]:
    """Inverse-compositional Lucas-Kanade steps, blind to the picture's gain and offset."""
    yy = yx = xx = 0.0
    for i in range(PATCH):
        for j in range(PATCH):
            yy += patch[1, i, j] ** 2
            yx += patch[1, i, j] * patch[2, i, j]
            xx += patch[2, i, j] ** 2
    determinant = yy * xx - yx * yx + 1e-9
    y, x, correlation = float(top), float(left), 0.0
    for _ in range(3):
        row, column = int(y), int(x)
        down, right = np.float32(y - row), np.float32(x - column)
        total = square = along = by_y = by_x = np.float32(0)
        for i in range(PATCH):
            upper, lower = picture[row + i, column:], picture[row + i + 1, column:]
            for j in range(PATCH):
                above = upper[j] + right * (upper[j + 1] - upper[j])
                value = above + down * (lower[j] + right * (lower[j + 1] - lower[j]) - above)
                total += value
                square += value * value
                along += value * patch[0, i, j]
                by_y += value * patch[1, i, j]
                by_x += value * patch[2, i, j]
        correlation = along / np.sqrt(abs(square - total * total / _AREA) + 1e-6)
        if correlation < 0.1:
            break
        step_y = (xx * by_y - yx * by_x) / (determinant * along)
        step_x = (yy * by_x - yx * by_y) / (determinant * along)
        y = min(max(y - float(step_y), top - 0.99), top + 0.99)
        x = min(max(x - float(step_x), left - 0.99), left + 0.99)
        if abs(step_y) + abs(step_x) < 0.1:
            break
    return y, x, correlation
