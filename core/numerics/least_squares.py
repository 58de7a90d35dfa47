"""Small least-squares problems: one for a frame, or one for each of many pixels."""

import numpy as np

from ..arrays import Floats
from .compiling import kernel, summing_kernel

f32 = np.float32


@summing_kernel
def ridge(terms: Floats, target: Floats, weight: Floats, hold: Floats, towards: Floats) -> Floats:
    """The (k,) x that minimises Σ weight·(x·terms − target)² + p·Σ hold·(x − towards)², for (k, p) terms."""
    count, size = terms.shape
    system, weighted = np.empty((count, count + 1)), np.empty(size, f32)
    for a in range(count):
        for i in range(size):
            weighted[i] = weight[i] * terms[a, i]
        for b in range(a, count + 1):
            other, total = terms[b] if b < count else target, f32(0)
            for i in range(size):
                total += weighted[i] * other[i]
            system[a, b] = total
            if b < count:
                system[b, a] = total
        system[a, a] += size * hold[a]
        system[a, count] += size * hold[a] * towards[a]
    # Gauss-Jordan elimination; numba's own solver would import SciPy in every worker.
    for a in range(count):
        for b in range(count):
            factor = 0.0 if a == b else system[b, a] / system[a, a]
            for c in range(count + 1):
                system[b, c] -= factor * system[a, c]
    solution = np.empty(count)
    for a in range(count):
        solution[a] = system[a, count] / system[a, a]
    return solution


def hold(sums: Floats, weight: Floats, excess: Floats | float, slopes: dict[int, Floats | float]) -> None:
    """Add the prior weight·(excess + Σ slope·step)² to each pixel's normal equations.

    `sums` is (k + 1, k + 1, p), the upper triangle of the products of k derivatives and then the error.
    """
    for a, slope in slopes.items():
        weighted = weight * slope
        sums[a, -1] -= weighted * excess
        for b in (b for b in slopes if b >= a):
            sums[a, b] += weighted * slopes[b]


def solve(sums: Floats) -> Floats:
    """The (k, p) steps that solve regular normal equations. They are left as `eliminate` leaves them."""
    count = len(sums) - 1
    steps = np.empty((count, sums.shape[2]), f32)
    eliminate(sums, count)
    substitute(sums, count, steps)
    return steps


@kernel
def eliminate(sums: Floats, count: int) -> None:
    """Gauss's elimination of the first `count` unknowns, in place.

    That leaves the equation of each unknown without those before it, and last the squared error.
    """
    rows, _, size = sums.shape
    factor = np.empty(size, f32)
    for a in range(count):
        for b in range(a + 1, rows):
            for i in range(size):
                factor[i] = sums[a, b, i] / sums[a, a, i]
            for c in range(b, rows):
                for i in range(size):
                    sums[b, c, i] -= factor[i] * sums[a, c, i]


@kernel
def substitute(sums: Floats, count: int, steps: Floats) -> None:
    """Fill in the first `count` of the (k, p) `steps`, given the others, after `eliminate`."""
    unknowns, size = steps.shape
    rest = np.empty(size, f32)
    for a in range(count - 1, -1, -1):
        for i in range(size):
            rest[i] = sums[a, unknowns, i]
        for b in range(a + 1, unknowns):
            for i in range(size):
                rest[i] -= sums[a, b, i] * steps[b, i]
        for i in range(size):
            steps[a, i] = rest[i] / sums[a, a, i]
