"""The expectation maximization of Abrams et al., "Shadow Estimation Method for The Episolar Constraint".

It runs on grey levels, the mean of R, G and B, and then finds the colour albedo in closed form.
Ties are shadow, as the paper's prose has it: its printed rule would call attached shadows lit.

Beside the usual planes, a fit has the two that labelling needs, which are finite everywhere:
`shading` (h, w, 4), the paper's a, b, c and d, and `colour` (h, w, 3), the mean unclipped colour.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Bytes
from ..errors import UsageError
from ..light.measure.meter import Meter
from .em_kernels import label_frame, solve_pixels
from .method import Labeller, Labels, Planes, Shot, Stack, TileFit
from .normals import surface_planes

HALO = 0
MODELS_LIGHT = False
MAX_ITERATIONS = 50
CHUNK = 2048  # pixels


@dataclass(frozen=True)
class Solution:
    """A fit, and the (h, w) iterations that each pixel took: 0 if never seen, at most 50."""

    fit: TileFit
    iterations: Bytes


def solve(stack: Stack) -> Solution:
    """Run the EM on every pixel, over the frames in which it is seen."""
    return _run(stack, np.empty(stack.seen.shape, np.uint8), MAX_ITERATIONS)


def fit(stack: Stack) -> TileFit:
    return solve(stack).fit


def expectation(stack: Stack, lit: Array) -> dict[str, Array]:
    """Normal, albedo, skylight and normal confidence, by least squares on given (n, h, w) labels."""
    planes = _run(stack, np.array(lit, np.uint8, order="C"), 0).fit.planes
    return {name: plane for name, plane in planes.items() if name not in ("shading", "colour")}


def labeller(planes: Planes, meter: Meter | None = None) -> Labeller:
    """One maximization step. On the fitted frames, it gives the fit's own labels."""
    size = planes["shading"].shape[:2]
    model = np.array(planes["shading"].reshape(-1, 4).T, np.float32, order="C")
    colour = np.array(planes["colour"].reshape(-1, 3), np.float32, order="C")

    def label(shot: Shot) -> Labels:
        if shot.image.shape != (*size, 3) or np.shape(shot.sun) != (3,):
            raise UsageError(f"a frame of shape {shot.image.shape} does not suit a model of shape {size}")
        lit = np.empty(size, np.uint8)
        image = shot.aligned.ravel().view()
        image.flags.writeable = False  # or numba would compile once for each kind
        label_frame(lit.reshape(-1), image, np.array(shot.sun, np.float32), model, colour)
        return Labels(lit)

    return label


def _run(stack: Stack, lit: Bytes, max_iterations: int) -> Solution:
    n, height, width = stack.seen.shape
    # The kernel does not check its indices.
    if (stack.images.shape, stack.sun.shape, lit.shape) != ((n, height, width, 3), (n, 3), stack.seen.shape):
        raise UsageError(
            f"images {stack.images.shape}, sun {stack.sun.shape} and labels {lit.shape} "
            f"do not suit {n} frames of {width}×{height}"
        )
    size = height * width
    model, colour = np.zeros((size, 4), np.float32), np.zeros((size, 3), np.float32)
    albedo, covariance = np.full((size, 3), np.nan, np.float32), np.full((size, 3, 3), np.nan, np.float32)
    frames, iterations = np.zeros(size, np.float32), np.zeros(size, np.uint8)
    images = stack.images.reshape(n, 3 * size)
    seen = stack.seen.reshape(n, size)
    labels = lit.reshape(n, size)
    sun = np.array(stack.sun.T, np.float32, order="C")
    # The kernel reads a few bytes of every frame in turn, which is slow unless they are in the cache.
    for start in range(0, size, CHUNK):
        part = slice(start, start + CHUNK)
        pixels = images[:, 3 * start : 3 * (start + CHUNK)].copy()
        result = labels[:, part].copy()
        outputs = (plane[part] for plane in (model, colour, albedo, covariance, frames, iterations))
        solve_pixels(pixels, seen[:, part].copy(), sun, max_iterations, result, *outputs)
        labels[:, part] = result
    planes = surface_planes(model, albedo, covariance, frames) | {"shading": model, "colour": colour}
    planes = {name: plane.reshape(height, width, *plane.shape[1:]) for name, plane in planes.items()}
    return Solution(TileFit(lit, planes), iterations.reshape(height, width))
