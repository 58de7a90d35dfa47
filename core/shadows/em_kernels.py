"""The loops of the paper's EM. Equation numbers are the paper's.

A block of pixels is solved together, one to a SIMD lane. No lane reads another, so a result cannot
depend on the tile. The normal equations are updated only for the frames in which a label changed.
Running sums are flat, entry k of lane i at k × BLOCK + i, so that LLVM sees that they do not overlap.
"""

from typing import Any

import numpy as np

from ..arrays import LIT, UNKNOWN, Bytes, Flags, Floats
from ..numerics.compiling import inlined, kernel

CLIPPED, WHITE = np.float32(255), np.float32(3 * 255)
# Sunlight below this many grey levels is rounding error. Then r1 = r0, and ties are shadow.
TIE = np.float32(1e-3)
# A system has full rank if the scatter of its sun directions has no eigenvalue below this.
SINGULAR = 1e-8
ROUNDING = 1 / 12  # the variance that 8 bits alone give a level
BLOCK = 64
SUMS = 12  # over the lit frames: L (3), the upper half of LLᵀ (6), and I × L (3)
TOTAL, COUNT = SUMS * BLOCK, (SUMS + 1) * BLOCK  # after them, over the seen frames: I, and 1
ZERO, THIRD, HALF, ONE, NAN = np.array([0, 1 / 3, 1 / 2, 1, np.nan], np.float32)

Number = Any  # a scalar, whose width numba infers
Numbers = tuple[Number, ...]


@inlined
def _is_lit(grey: Number, direct: Number, ambient: Number) -> Number:
    """Equations 10 to 12: the level is nearer to ambient + direct than to ambient."""
    return (direct > TIE) & (grey > ambient + HALF * direct)


@inlined
def _unclip(red: Number, green: Number, blue: Number, colour: Numbers) -> Numbers:
    """The supplement: clipped channels become α × colour, with α fitted to the other channels."""
    r = colour[0] * np.float32(red < CLIPPED)
    g = colour[1] * np.float32(green < CLIPPED)
    b = colour[2] * np.float32(blue < CLIPPED)
    weight = r * r + g * g + b * b
    alpha = (r * red + g * green + b * blue) / weight
    return (
        alpha * colour[0] if (red == CLIPPED) & (weight > 0) else red,
        alpha * colour[1] if (green == CLIPPED) & (weight > 0) else green,
        alpha * colour[2] if (blue == CLIPPED) & (weight > 0) else blue,
    )


@kernel
def label_frame(lit: Bytes, image: Bytes, sun: Floats, model: Floats, colour: Floats) -> None:
    """The maximization step for p pixels of one frame: `image` (3p,), `model` (4, p), `colour` (p, 3)."""
    east, north, up = sun[0], sun[1], sun[2]
    a, b, c, d = model[0], model[1], model[2], model[3]
    for i in range(len(lit)):
        red, green, blue = image[3 * i], image[3 * i + 1], image[3 * i + 2]
        grey = (np.float32(red) + np.float32(green) + np.float32(blue)) * THIRD
        label = _is_lit(grey, east * a[i] + north * b[i] + up * c[i], d[i])
        clipped = (red == CLIPPED) | (green == CLIPPED) | (blue == CLIPPED)
        lit[i] = UNKNOWN if clipped else np.uint8(label)
    # Clipped pixels are few, so they are left to a second pass, which skips most blocks.
    for start in range(0, len(lit), BLOCK):
        block, top = lit[start : start + BLOCK], np.uint8(0)
        for k in range(len(block)):
            top = max(top, block[k])
        for i in range(start, start + len(block) * (top == UNKNOWN)):
            if lit[i] == UNKNOWN:
                x, y, z = np.float32(image[3 * i]), np.float32(image[3 * i + 1]), np.float32(image[3 * i + 2])
                white = x + y + z == WHITE
                x, y, z = _unclip(x, y, z, (colour[i, 0], colour[i, 1], colour[i, 2]))
                lit[i] = white | _is_lit((x + y + z) * THIRD, east * a[i] + north * b[i] + up * c[i], d[i])


@kernel
def _load(
    images: Bytes, seen: Flags, start: int, rgb: Floats, grey: Floats, white: Bytes, colour: Floats
) -> None:
    """Fill `rgb` and `grey` (NaN if unseen) with clipping undone, and the (width, 3) mean `colour`."""
    # The tally holds R, G, B and the count of the unclipped frames, then the count of the clipped ones.
    width, tally = len(colour), np.zeros(5 * BLOCK, np.float32)
    for t in range(len(grey)):
        row, visible = images[t, 3 * start :], seen[t, start:]
        for i in range(width):
            r, g, b = np.float32(row[3 * i]), np.float32(row[3 * i + 1]), np.float32(row[3 * i + 2])
            rgb[t, i], rgb[t, BLOCK + i], rgb[t, 2 * BLOCK + i] = r, g, b
            grey[t, i] = (r + g + b) * THIRD if visible[i] else NAN
        for i in range(width):
            r, g, b = rgb[t, i], rgb[t, BLOCK + i], rgb[t, 2 * BLOCK + i]
            known, clipped = grey[t, i] >= 0, (r == CLIPPED) | (g == CLIPPED) | (b == CLIPPED)
            white[t, i] = known & (r + g + b == WHITE)
            clean = ONE if known & ~clipped else ZERO
            tally[i] += clean * r
            tally[BLOCK + i] += clean * g
            tally[2 * BLOCK + i] += clean * b
            tally[3 * BLOCK + i] += clean
            tally[4 * BLOCK + i] += ONE if known & clipped else ZERO
    any_clipped = False
    for i in range(width):
        any_clipped |= tally[4 * BLOCK + i] > 0
        for k in range(3):
            colour[i, k] = tally[k * BLOCK + i] = tally[k * BLOCK + i] / max(tally[3 * BLOCK + i], ONE)
    for t in range(len(grey) if any_clipped else 0):
        for i in range(width):
            mean = (tally[i], tally[BLOCK + i], tally[2 * BLOCK + i])
            r, g, b = _unclip(rgb[t, i], rgb[t, BLOCK + i], rgb[t, 2 * BLOCK + i], mean)
            rgb[t, i], rgb[t, BLOCK + i], rgb[t, 2 * BLOCK + i] = r, g, b
            grey[t, i] = (r + g + b) * THIRD if grey[t, i] >= 0 else NAN


@kernel
def _begin(sums: Floats, sun: Floats, grey: Floats, white: Bytes, width: int, labels: Bytes) -> None:
    """The initial labels, all lit but the darkest; and the sums that hold levels, as if all were lit."""
    least, darkest = np.full(BLOCK, np.inf, np.float32), np.zeros(BLOCK, np.int32)
    for t in range(len(grey)):
        x, y, z = np.float64(sun[0, t]), np.float64(sun[1, t]), np.float64(sun[2, t])
        for i in range(width):
            known = grey[t, i] >= 0
            labels[t, i], value = known, np.float64(grey[t, i] if known else ZERO)
            sums[9 * BLOCK + i] += x * value
            sums[10 * BLOCK + i] += y * value
            sums[11 * BLOCK + i] += z * value
            sums[TOTAL + i] += value
            sums[COUNT + i] += 1.0 if known else 0.0
        for i in range(width):
            level, record, when = grey[t, i], least[i], darkest[i]
            least[i], darkest[i] = (
                level if level < record else record,
                np.int32(t) if level < record else when,
            )
    for i in range(width if len(grey) else 0):
        labels[darkest[i], i] = white[darkest[i], i]


@inlined
def _add(sums: Floats, i: int, weight: Number, level: Number, x: Number, y: Number, z: Number) -> None:
    """Add `weight` times a frame lit from (x, y, z) to lane i."""
    terms = (x, y, z, x * x, x * y, x * z, y * y, y * z, z * z, x * level, y * level, z * level)
    for k in range(SUMS):
        sums[k * BLOCK + i] += weight * terms[k]


@kernel
def _update(sums: Floats, sun: Floats, grey: Floats, width: int, old: Bytes, new: Bytes) -> None:
    """Turn the sums for the labels `old` into those for `new`, and `old` into `new`."""
    for t in range(len(grey)):
        differs = np.uint8(0)
        for i in range(width):
            differs = np.uint8(differs | (old[t, i] ^ new[t, i]))
        if differs:
            x, y, z = np.float64(sun[0, t]), np.float64(sun[1, t]), np.float64(sun[2, t])
            for i in range(width):
                level = np.float64(grey[t, i] if grey[t, i] >= 0 else ZERO)
                _add(sums, i, np.float64(new[t, i]) - np.float64(old[t, i]), level, x, y, z)
            for i in range(width):
                old[t, i] = new[t, i]


@kernel
def _factor(sums: Floats, i: int, count: float, ridge: float) -> Numbers:
    """The LDLᵀ factors (three pivots, then L) of equation 6's normal equations, with d eliminated."""
    x, y, z, share = sums[i], sums[BLOCK + i], sums[2 * BLOCK + i], 1 / count
    xy, xz = sums[4 * BLOCK + i] - x * y * share, sums[5 * BLOCK + i] - x * z * share
    first = sums[3 * BLOCK + i] - x * x * share + ridge
    p, q = xy / first, xz / first
    second = sums[6 * BLOCK + i] - y * y * share + ridge - p * xy
    r = (sums[7 * BLOCK + i] - y * z * share - p * xz) / second
    return first, second, sums[8 * BLOCK + i] - z * z * share + ridge - q * xz - r * r * second, p, q, r


@kernel
def _substitute(factors: Numbers, x: float, y: float, z: float) -> Numbers:
    first, second, third, p, q, r = factors
    y -= p * x
    c = (z - q * x - r * y) / third
    b = y / second - r * c
    return x / first - p * b - q * c, b, c


@kernel
def _full_rank(sums: Floats, i: int) -> Number:
    first, second, third, _, _, _ = _factor(sums, i, sums[COUNT + i], -SINGULAR)
    return (first > 0) & (second > 0) & (third > 0)


@kernel
def _repair(sums: Floats, i: int, sun: Floats, grey: Floats, fitted: Bytes) -> None:
    """Light lane i's brightest shadows one by one, until the rank is full or no shadow is left."""
    while not _full_rank(sums, i):
        t, level = -1, -ONE
        for frame in range(len(grey)):
            if grey[frame, i] > level and not fitted[frame, i]:
                t, level = frame, grey[frame, i]
        if t < 0:
            return
        fitted[t, i] = 1
        _add(
            sums,
            i,
            1.0,
            np.float64(level),
            np.float64(sun[0, t]),
            np.float64(sun[1, t]),
            np.float64(sun[2, t]),
        )


@kernel
def _expect(
    sums: Floats, sun: Floats, grey: Floats, fitted: Bytes, active: Bytes, sound: Bytes, model: Floats
) -> None:
    """Rank repair and equation 6 for the active lanes. `sound` flags those that needed no repair."""
    for i in range(len(active)):
        full, before = _full_rank(sums, i), sound[i]
        sound[i] = np.uint8(full) if active[i] else before
    for i in range(len(active)):
        if active[i] and not sound[i]:
            _repair(sums, i, sun, grey, fitted)
    for i in range(len(active)):
        count, x, y, z = sums[COUNT + i], sums[i], sums[BLOCK + i], sums[2 * BLOCK + i]
        mean = sums[TOTAL + i] / count
        u, v, w = sums[9 * BLOCK + i], sums[10 * BLOCK + i], sums[11 * BLOCK + i]
        # The slight ridge picks the shortest solution when even repair left the rank short.
        a, b, c = _substitute(_factor(sums, i, count, SINGULAR), u - x * mean, v - y * mean, w - z * mean)
        d = mean - (x * a + y * b + z * c) / count
        if active[i]:
            model[0, i], model[1, i], model[2, i], model[3, i] = a, b, c, d


@kernel
def _maximize(model: Floats, sun: Floats, grey: Floats, white: Bytes, labels: Bytes, moved: Bytes) -> None:
    """Relabel, and flag the lanes whose labels now differ from those before repair: the footnote's rule."""
    moved[:] = 0
    for t in range(len(grey)):
        x, y, z = sun[0, t], sun[1, t], sun[2, t]
        for i in range(len(moved)):
            direct = x * model[0, i] + y * model[1, i] + z * model[2, i]
            label = np.uint8(white[t, i] | _is_lit(grey[t, i], direct, model[3, i]))
            moved[i] |= label ^ labels[t, i]
            labels[t, i] = label


@kernel
def _colour_sums(model: Floats, sun: Floats, rgb: Floats, grey: Floats, labels: Bytes, width: int) -> Floats:
    """Equation 9's sums for R, G and B over the frames where it is defined, their count, and Σ residual²."""
    tally = np.zeros(5 * BLOCK, np.float32)
    for t in range(len(grey)):
        x, y, z = sun[0, t], sun[1, t], sun[2, t]
        for i in range(width):
            direct = x * model[0, i] + y * model[1, i] + z * model[2, i]
            shading = (direct if (direct > 0) & (labels[t, i] > 0) else ZERO) + model[3, i]
            known, residual = grey[t, i] >= 0, grey[t, i] - shading
            usable = known & (shading > TIE)
            weight = ONE / shading if usable else ZERO
            tally[i] += weight * rgb[t, i]
            tally[BLOCK + i] += weight * rgb[t, BLOCK + i]
            tally[2 * BLOCK + i] += weight * rgb[t, 2 * BLOCK + i]
            tally[3 * BLOCK + i] += ONE if usable else ZERO
            tally[4 * BLOCK + i] += residual * residual if known else ZERO
    return tally


@kernel
def solve_pixels(
    images: Bytes,
    seen: Flags,
    sun: Floats,
    max_iterations: int,
    lit: Bytes,
    shading: Floats,
    colour: Floats,
    albedo: Floats,
    covariance: Floats,
    frames: Floats,
    iterations: Bytes,
) -> None:
    """The EM for p pixels of n frames, or with `max_iterations` 0, one expectation step on `lit`.

    Args:
        images: (n, 3p), with `seen` (n, p), `sun` (3, n) and the labels `lit` (n, p).
        shading: (p, 4) gets a, b, c, d of equation 6, and `colour` (p, 3) the mean unclipped colour.
        albedo: (p, 3), and `covariance` (p, 3, 3) of (a, b, c), are written only where the rank is full.
        frames: (p,) gets the number of frames seen, and `iterations` (p,) that of maximization steps.
    """
    n, size = seen.shape
    rgb, grey = np.empty((n, 3 * BLOCK), np.float32), np.empty((n, BLOCK), np.float32)
    white, labels = np.empty((n, BLOCK), np.uint8), np.empty((n, BLOCK), np.uint8)
    all_lit, black = np.zeros(COUNT + BLOCK), np.zeros((n, BLOCK), np.float32)
    _update(
        all_lit, sun, black, min(BLOCK, size), np.zeros((n, BLOCK), np.uint8), np.ones((n, BLOCK), np.uint8)
    )
    for start in range(0, size, BLOCK):
        width = min(BLOCK, size - start)
        # `fitted` are the labels that the sums are for: `labels` after rank repair.
        fitted = np.ones((n, BLOCK), np.uint8)
        model = np.zeros((4, BLOCK), np.float32)
        sums = all_lit.copy()
        active, determined = np.zeros(width, np.uint8), np.zeros(width, np.uint8)
        _load(images, seen, start, rgb, grey, white, colour[start : start + width])
        _begin(sums, sun, grey, white, width, labels)
        for t in range(0 if max_iterations else n):
            for i in range(width):
                labels[t, i] = seen[t, start + i] & (lit[t, start + i] == LIT)
        for i in range(width):
            active[i] = sums[COUNT + i] > 0
        for _ in range(max(max_iterations, 1)):
            # A converged lane is not fitted again, so it keeps its labels while the others go on.
            _update(sums, sun, grey, width, fitted, labels)
            _expect(sums, sun, grey, fitted, active, determined, model)
            if not max_iterations:
                break
            for i in range(width):
                iterations[start + i] += active[i]
            _maximize(model, sun, grey, white, labels, active)
            if not active.any():
                break
        for t in range(n):
            row = lit[t, start:]
            for i in range(width):
                label = labels[t, i]
                row[i] = label if grey[t, i] >= 0 else np.uint8(UNKNOWN)
        tally = _colour_sums(model, sun, rgb, grey, labels, width)
        for i in range(width):
            pixel, count = start + i, sums[COUNT + i]
            frames[pixel] = count
            for k in range(4):
                shading[pixel, k] = model[k, i]
            length = np.sqrt(
                model[0, i] * model[0, i] + model[1, i] * model[1, i] + model[2, i] * model[2, i]
            )
            if determined[i] and length > TIE:
                variance = max(tally[4 * BLOCK + i] / (count - 4), ROUNDING) if count > 4 else np.inf
                # Real skylight differs between lit and shaded frames, so only the spread of the sun over
                # the lit ones is trusted to fix the normal. Their number is the trace of Σ LLᵀ.
                sunny = sums[3 * BLOCK + i] + sums[6 * BLOCK + i] + sums[8 * BLOCK + i]
                factors = _factor(sums, i, np.rint(sunny), SINGULAR)
                for k in range(3):
                    albedo[pixel, k] = tally[k * BLOCK + i] * length / tally[3 * BLOCK + i]
                    inverse = _substitute(factors, 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
                    for j in range(3):
                        covariance[pixel, k, j] = variance * inverse[j]
