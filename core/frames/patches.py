"""Compiled search for small patches of a reference picture in another picture."""

import numpy as np

from ..arrays import Floats, Integers
from ..kernels import summing_kernel

PATCH = 16
REACH = 3
_CERTAIN, _MATCHING = 0.6, 0.4  # correlations
_AGREEING_PIXELS = 1.0
_AREA = PATCH * PATCH
_SPAN = 2 * REACH + 1


@summing_kernel
def find_patches(picture: Floats, patches: Floats, corners: Integers) -> Floats:
    """Where each patch lies in `picture`, within `REACH` pixels of where it is expected.

    Args:
        picture: (h, w) float32 texture.
        patches: (k, 3, PATCH²) float32: each patch with zero mean and unit norm, and its
            derivatives along y and x.
        corners: (k, 2) the expected top left corners.

    Returns:
        (k, 3): dy, dx and the normalised correlation, which is NaN for a patch outside the picture.
    """
    found = np.full((len(patches), 3), np.nan)
    moved = np.empty(_AREA, np.float32)
    height, width = picture.shape
    for k in range(len(patches)):
        top, left = corners[k, 0], corners[k, 1]
        if min(top, left) <= REACH or top + REACH + PATCH + 1 >= height or left + REACH + PATCH + 2 >= width:
            continue
        y, x, correlation = _refine(picture, patches[k], top, left, moved)
        # Most frames are within a pixel of where they are expected, and need no search.
        if correlation < _CERTAIN or max(abs(y - top), abs(x - left)) > 0.9:
            down, right = _search(picture, patches[k, 0], top - REACH, left - REACH)
            y, x, correlation = _refine(picture, patches[k], top + down - REACH, left + right - REACH, moved)
        found[k, 0], found[k, 1], found[k, 2] = y - top, x - left, correlation
    return found


@summing_kernel
def consensus(found: Floats) -> tuple[float, float, float]:
    """The (dy, dx) that most of `find_patches`' matches agree on, and their share of all patches."""
    matches = [k for k in range(len(found)) if found[k, 2] > _MATCHING]
    group = matches[:0]
    for k in matches:
        near = [
            j
            for j in matches
            if (found[j, 0] - found[k, 0]) ** 2 + (found[j, 1] - found[k, 1]) ** 2 < _AGREEING_PIXELS**2
        ]
        if len(near) > len(group):
            group = near
        if len(group) == len(matches):
            break
    if len(group) < max(3, 0.4 * len(matches)):  # Patches that match but scatter mean a zoom or a turn.
        return 0.0, 0.0, 0.0
    return _midmean(found[:, 0], group), _midmean(found[:, 1], group), len(group) / len(found)


@summing_kernel
def _midmean(values: Floats, among: list[int]) -> float:
    """The mean of the middle half of some values."""
    total, count, quarter = 0.0, 0, len(among) // 4
    for k in among:
        rank = 0
        for j in among:
            rank += values[j] < values[k] or (values[j] == values[k] and j < k)
        if quarter <= rank < len(among) - quarter:
            total, count = total + values[k], count + 1
    return total / count


@summing_kernel
def _search(picture: Floats, patch: Floats, top: int, left: int) -> tuple[int, int]:
    """The whole-pixel offset from a corner, each below `_SPAN`, with the greatest correlation."""
    width = PATCH + _SPAN - 1
    window = np.empty(width * width, np.float32)
    for i in range(width):
        for j in range(width):
            window[i * width + j] = picture[top + i, left + j]
    # All offsets lie along one flat run, which the compiler vectorises; the excess is dropped.
    run = np.zeros((_SPAN - 1) * width + _SPAN, np.float32)
    for i in range(PATCH):
        for j in range(PATCH):
            weight, moved = patch[i * PATCH + j], window[i * width + j :]
            for step in range(len(run)):
                run[step] += weight * moved[step]
    down, right = REACH, REACH
    for y in range(_SPAN):
        for x in range(_SPAN):
            if run[y * width + x] > run[down * width + right]:
                down, right = y, x
    return down, right


@summing_kernel
def _refine(picture: Floats, patch: Floats, top: int, left: int, moved: Floats) -> tuple[float, float, float]:
    """Inverse-compositional Lucas-Kanade steps, blind to the picture's gain and offset."""
    level, slope_y, slope_x = patch[0], patch[1], patch[2]
    yy = yx = xx = np.float32(0)
    for i in range(len(moved)):
        yy += slope_y[i] * slope_y[i]
        yx += slope_y[i] * slope_x[i]
        xx += slope_x[i] * slope_x[i]
    determinant = yy * xx - yx * yx + 1e-9
    y, x, correlation = float(top), float(left), 0.0
    for _ in range(3):
        row, column = int(y), int(x)
        down, right = np.float32(y - row), np.float32(x - column)
        for i in range(PATCH):
            upper, lower, out = picture[row + i, column:], picture[row + i + 1, column:], moved[i * PATCH :]
            for j in range(PATCH):
                above = upper[j] + right * (upper[j + 1] - upper[j])
                out[j] = above + down * (lower[j] + right * (lower[j + 1] - lower[j]) - above)
        total = square = along = by_y = by_x = np.float32(0)
        for i in range(len(moved)):
            total += moved[i]
            square += moved[i] * moved[i]
            along += moved[i] * level[i]
            by_y += moved[i] * slope_y[i]
            by_x += moved[i] * slope_x[i]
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
