"""The paper's EM in plain batched NumPy: the kernel's oracle, and what the benchmark compares it with.

It solves the 4×4 normal equations of many pixels at once, and drops pixels as they converge.
"""

from dataclasses import dataclass

import numpy as np

BATCH = 2048  # pixels at a time, so that the work stays in the cache
TIE = 1e-3
SINGULAR = 1e-8


@dataclass(frozen=True)
class Reference:
    lit: np.ndarray
    normal: np.ndarray
    albedo: np.ndarray
    skylight: np.ndarray
    iterations: np.ndarray


def reference_em(images, sun, max_iterations=50):
    """Solve uint8 (n, ..., 3) images under (n, 3) sun directions."""
    n, *size, _ = images.shape
    pixels = images.reshape(n, -1, 3).transpose(1, 0, 2)
    sun = np.asarray(sun, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [_solve(pixels[i : i + BATCH], sun, max_iterations) for i in range(0, len(pixels), BATCH)]
    lit, *planes = (np.concatenate(part) for part in zip(*parts, strict=True))
    planes = [plane.reshape(*size, *plane.shape[1:]) for plane in planes]
    return Reference(lit.T.reshape(n, *size).astype(np.uint8), *planes)


def _solve(pixels, sun, max_iterations):
    rgb, white = _unclip(pixels)
    grey = rgb @ np.ones(3) / 3
    lit = np.ones(grey.shape, bool)
    lit[np.arange(len(grey)), grey.argmin(1)] = False
    lit |= white
    model, determined = np.zeros((len(grey), 4)), np.zeros(len(grey), bool)
    iterations = np.zeros(len(grey), int)
    active = np.arange(len(grey))
    for _ in range(max_iterations):
        levels, before = grey[active], lit[active]
        repaired, matrix, determined[active] = _repair(before, levels, sun)
        target = np.column_stack([(repaired * levels) @ sun, levels.sum(1)])
        ridge = np.diag([SINGULAR] * 3 + [0])
        model[active] = np.linalg.solve(matrix + ridge, target[..., None])[..., 0]
        direct, ambient = model[active, :3] @ sun.T, model[active, 3:]
        # r1 < r0, with the squares multiplied out.
        lit[active] = after = white[active] | ((direct > TIE) & (levels > ambient + direct / 2))
        iterations[active] += 1
        active = active[(after != before).any(1)]
        if not len(active):
            break
    length = np.linalg.norm(model[:, :3], axis=1)
    length[~determined | (length <= TIE)] = np.nan
    normal, skylight = model[:, :3] / length[:, None], model[:, 3] / length
    shading = np.maximum(normal @ sun.T, 0) * lit + skylight[:, None]
    usable = shading * length[:, None] > TIE
    albedo = (np.where(usable, 1 / shading, 0)[:, None] @ rgb)[:, 0] / usable.sum(1)[:, None]
    return lit, normal, albedo, skylight, iterations


def _unclip(pixels):
    """(p, n, 3) levels with clipped channels rebuilt, and (p, n) flags for pure white."""
    rgb, white = np.array(pixels, float, order="C"), np.zeros(pixels.shape[:2], bool)
    some = np.flatnonzero(rgb.reshape(len(rgb), -1).max(1) == 255)
    levels = rgb[some]
    clipped = levels == 255
    clean = ~clipped.any(2, keepdims=True)
    colour = (levels * clean).sum(1, keepdims=True) / clean.sum(1, keepdims=True)
    known = colour * ~clipped
    alpha = (known * levels).sum(2, keepdims=True) / (known**2).sum(2, keepdims=True)
    rgb[some], white[some] = np.where(clipped & np.isfinite(alpha), alpha * colour, levels), clipped.all(2)
    return rgb, white


def _repair(lit, grey, sun):
    """Light the brightest shadows until the rank is full: labels, matrices, and where none was needed."""
    lit, matrix = lit.copy(), _normal_matrix(lit, sun)
    sound = _full_rank(matrix)
    short = np.flatnonzero(~sound)
    while len(short := short[~lit[short].all(1)]):
        lit[short, np.where(lit[short], -1, grey[short]).argmax(1)] = True
        matrix[short] = _normal_matrix(lit[short], sun)
        short = short[~_full_rank(matrix[short])]
    return lit, matrix, sound


def _normal_matrix(lit, sun):
    rows = np.column_stack([sun, np.ones(len(sun))])
    matrix = (lit.astype(float) @ (rows[:, :, None] * rows[:, None]).reshape(-1, 16)).reshape(-1, 4, 4)
    matrix[:, 3, 3] = len(sun)
    return matrix


def _full_rank(matrix):
    scatter = matrix[:, :3, :3] - matrix[:, :3, 3:] * matrix[:, 3:, :3] / matrix[:, 3:, 3:]
    return np.linalg.eigvalsh(scatter)[:, 0] > SINGULAR
