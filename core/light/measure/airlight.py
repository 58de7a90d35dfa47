"""Reading a frame's airlight from the sky just above the skyline, which is haze of endless depth."""

import math

import cv2
import numpy as np

from ...arrays import Flags, Floats, Integers
from ...numerics import fast_math
from ...numerics.compiling import summing_kernel
from ...numerics.least_squares import ridge
from ..air import Rays, airlight_terms
from ..model import FrameAir

f32 = np.float32

POINTS, FEWEST_POINTS = 150, 50  # For four unknowns. A sliver of sky shows one cloud, and not the air.
BAND = 1 / 7  # Of the picture's height. Higher up, the sky is darker than the air along the ground.
MARGIN = 2  # Pixels kept clear of the skyline, which shakes.
CLOUD = f32(0.25)  # The error in log brightness at which a point's weight is halved.
WHITE = 0.94  # From this brightness on, the sky is clipped.
ROUNDS = 3
_STIFFNESS = np.array([1e-6, 0.002, 0.002, 0.002])  # Of `airlight_terms`: the airlight is even if in doubt.


def skyline_points(ground: Flags, sky: Flags) -> Integers:
    """(k, 2) rows and columns of sky near the ground; none if there is too little of it."""
    inner = cv2.erode(sky.astype(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8))
    near = cv2.dilate(ground.astype(np.uint8), np.ones((2 * int(BAND * len(sky)) + 1, 1), np.uint8))
    points = np.random.default_rng(0).permutation(np.argwhere(inner * near))[:POINTS]
    return points if len(points) >= FEWEST_POINTS else points[:0]


@summing_kernel
def read_air(brightness: Floats, rays: Rays, sun: Floats, floor: float) -> FrameAir:
    """The airlight that the (k,) brightness at a skyline's points shows, in air of the usual thickness."""
    size = len(brightness)
    if size == 0:
        return FrameAir(0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
    terms = airlight_terms(rays, sun)
    level = np.empty(size, f32)
    weight = np.empty(size, f32)
    for i in range(size):
        level[i] = fast_math.log(brightness[i] + f32(floor))
    found: Floats = np.zeros(len(terms))
    found[0] = fast_math.quantile(level, 0.5)
    start = found.copy()
    for _ in range(ROUNDS):
        for i in range(size):
            error = level[i]
            for k in range(len(terms)):
                error -= f32(found[k]) * terms[k, i]
            weight[i] = 0 if brightness[i] > WHITE and error < 0 else 1 / (1 + (error / CLOUD) ** 2)
        found = ridge(terms, level, weight, _STIFFNESS.copy(), start)
    return FrameAir(math.exp(found[0]), found[1], found[2], found[3], 1.0, 0.0)
