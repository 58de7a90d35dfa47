"""Compiled search for small patches of a reference picture in another picture."""

import numpy as np

from ...arrays import Floats, Integers
from ...numerics.compiling import summing_kernel

PATCH = 16
REACH = 3
_CERTAIN, MATCHING, _HOPELESS = 0.6, 0.4, 0.1  # correlations
# Pixels. Steps go less than one, so a patch that ends near that limit may lie beyond it.
_AT_LIMIT, _SETTLED = 0.9, 0.1
AGREEING_PIXELS = 1.0
FEWEST_AGREEING, AGREEING_SHARE = 3, 0.4  # Fewer moves may agree by chance, or follow one shadow.
_AREA = PATCH * PATCH
_SPAN = 2 * REACH + 1
_WINDOW = PATCH + 2 * REACH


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
        if correlation < _CERTAIN or max(abs(y - top), abs(x - left)) > _AT_LIMIT:
            down, right = _search(picture, patches[k, 0], top - REACH, left - REACH)
            y, x, correlation = _refine(picture, patches[k], top + down - REACH, left + right - REACH, moved)
        found[k, 0], found[k, 1], found[k, 2] = y - top, x - left, correlation
    return found


@summing_kernel
def consensus(moves: Floats) -> tuple[float, float, int]:
    """The (dy, dx) that most of (k, 2) moves agree on, and how many do. That is 0 if they scatter."""
    ys, xs, most = moves[:, 0].copy(), moves[:, 1].copy(), 0
    group, near = np.zeros(len(moves), np.bool_), np.zeros(len(moves), np.bool_)
    for k in range(len(moves)):
        count = 0
        for j in range(len(moves)):
            near[j] = (ys[j] - ys[k]) ** 2 + (xs[j] - xs[k]) ** 2 < AGREEING_PIXELS**2
            count += near[j]
        if count > most:
            group, near, most = near, group, count
            if most == len(moves):
                break
    if most < max(FEWEST_AGREEING, AGREEING_SHARE * len(moves)):
        return 0.0, 0.0, 0
    return _midmean(ys[group]), _midmean(xs[group]), most


@summing_kernel
def _midmean(values: Floats) -> float:
    """The mean of the middle half of some values."""
    total, quarter = 0.0, len(values) // 4
    for k in range(len(values)):
        rank = 0
        for j in range(len(values)):
            rank += (values[j] < values[k]) | ((values[j] == values[k]) & (j < k))
        total += values[k] * ((rank >= quarter) & (rank < len(values) - quarter))
    return total / (len(values) - 2 * quarter)


@summing_kernel
def _search(picture: Floats, patch: Floats, top: int, left: int) -> tuple[int, int]:
    """The whole-pixel offset from a corner, each below `_SPAN`, with the greatest correlation."""
    # With the patch as wide as the window, and the excess zero, each product is one flat run that vectorises.
    window, wide = np.zeros(_WINDOW * (_WINDOW + 1), np.float32), np.zeros(PATCH * _WINDOW, np.float32)
    for i in range(_WINDOW):
        line = picture[top + i, left:]
        for j in range(_WINDOW):
            window[i * _WINDOW + j] = line[j]
    for i in range(PATCH):
        for j in range(PATCH):
            wide[i * _WINDOW + j] = patch[i * PATCH + j]
    best, down, right = np.float32(0), REACH, REACH
    for y in range(_SPAN):
        for x in range(_SPAN):
            product = np.float32(0)
            for i in range(PATCH * _WINDOW):
                product += wide[i] * window[y * _WINDOW + x + i]
            if product > best:
                best, down, right = product, y, x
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
            for j in range(len(moved) // PATCH):  # A known length would be unrolled, and not vectorised.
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
        if correlation < _HOPELESS:
            break
        step_y = (xx * by_y - yx * by_x) / (determinant * along)
        step_x = (yy * by_x - yx * by_y) / (determinant * along)
        y = min(max(y - float(step_y), top - 0.99), top + 0.99)
        x = min(max(x - float(step_x), left - 0.99), left + 0.99)
        if abs(step_y) + abs(step_x) < _SETTLED:
            break
    return y, x, correlation
