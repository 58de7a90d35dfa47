"""What a view looks like with no sun, and how far a frame is from that."""

import numpy as np

from ..arrays import Bytes, Flags, Floats
from ..kernels import summing_kernel
from ..shadows.helio_kernels import CLIPPED

FAR_DEGREES = 40
ALIKE = 0.42
"""The share of the usual difference between such frames below which two are alike."""
SAME = 0.05
"""A root mean square difference in log grey level that is alike even if no frame has sun."""
ORDINARY_RANGE = 1.15
"""How far, in log grey level, the darkest parts of any picture but a washed-out one lie below white."""
FEWEST_FOR_TEMPLATE = 3


def contrast_of(grey: Bytes) -> float:
    """1 for ordinary pictures, and less for washed-out ones, in which the sun changes less too."""
    return float(np.clip(np.log(265 / (np.percentile(grey, 2) + 10)) / ORDINARY_RANGE, 0.25, 1))


def surely_sunless(grey: Bytes, sun: Floats) -> Flags:
    """Frames that look like two others although the sun stood elsewhere, from (n, p) grey levels.

    This needs no model and no sky, and exposure cancels out of it.
    """
    far = sun @ sun.T < np.cos(np.radians(FAR_DEGREES))
    if len(sun) < 3 or not far.any():
        return np.zeros(len(sun), bool)
    level = np.log(grey + 10.0)
    level -= level.mean(1, keepdims=True)
    level -= level.mean(0)
    square = (level**2).sum(1)
    distance = np.sqrt(np.maximum(square[:, None] + square - 2 * level @ level.T, 0) / level.shape[1])
    second_nearest = np.sort(np.where(far, distance, np.inf), 1)[:, 1]
    return np.asarray(second_nearest < max(ALIKE * np.median(distance[far]), SAME * contrast_of(grey)))


def sunless_basis(level: Floats, surface: Floats) -> Floats:
    """(7, p): the usual log brightness without sun, and six ways in which it varies.

    They are exposure, a sky that is brighter on one side (three), the difference between cloud and the
    shade of a clear day, and contrast.

    Args:
        level: (m, p) log brightness in the frames known to be sunless, which may be none.
        surface: (5, p) the fitted surface.
    """
    shade = np.log(surface[3] + 1e-9)
    template = shade
    if len(level) >= FEWEST_FOR_TEMPLATE:
        template = np.median(level - np.median(level - shade, 1, keepdims=True), 0)
    normal = surface[:3] / (np.linalg.norm(surface[:3], axis=0) + 1e-20)
    rows = [template, np.ones_like(shade), *normal, shade - template, template - template.mean()]
    return np.array(rows, np.float32)


@summing_kernel
def sunless_misfit(brightness: Floats, floor: np.float32, colour: Bytes, basis: Floats, cap: float) -> float:
    """The mean error, each at most `cap`, of the best sunless account of a frame's (p,) log brightness."""
    size, level, clipped = len(brightness), np.log(brightness + floor), colour == CLIPPED
    stiffness = (1e-6, 0.05, 0.05, 0.05, 0.005, 0.05)
    weight, error = np.empty(size, np.float32), np.empty(size, np.float32)
    departure = np.empty(size, np.float32)
    for i in range(size):
        weight[i], departure[i] = 1e-3 if clipped[i] else 1.0, level[i] - basis[0, i]
    for _ in range(3):
        system = np.zeros((6, 7))
        for a in range(6):
            for b in range(7):
                first, second, total = basis[1 + a], basis[1 + b] if b < 6 else departure, np.float32(0)
                for i in range(size):
                    total += weight[i] * first[i] * second[i]
                system[a, b] = total
            system[a, a] += stiffness[a] * size
        # Gauss-Jordan elimination; numba's own solver would import SciPy in every worker.
        for a in range(6):
            for b in range(6):
                factor = 0.0 if a == b else system[b, a] / system[a, a]
                for c in range(7):
                    system[b, c] -= factor * system[a, c]
        for i in range(size):
            error[i] = basis[0, i]
        for a in range(6):
            amount = np.float32(system[a, 6] / system[a, a])
            for i in range(size):
                error[i] += amount * basis[1 + a, i]
        for i in range(size):
            error[i] = min(abs(level[i] - min(error[i], np.float32(0))), np.float32(cap))
            weight[i] = 1e-3 if clipped[i] else 1 / (1 + (2 * error[i] / cap) ** 2)
    return float(error.sum() / size)
