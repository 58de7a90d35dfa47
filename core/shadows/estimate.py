"""The shadow methods on arrays that are already chosen and aligned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bytes, Floats
from ..errors import UsageError
from ..frames.resizing import resized, shape_of
from ..light.fit.calibrate import calibrate
from ..shape.calibrated import lighting_of
from .method import Method, Stack, TileFit
from .registry import get_method

FEWEST_IMAGES = 4


@dataclass(frozen=True)
class ShadowEstimate:
    """What `estimate_shadows` finds. Planes are NaN where they cannot be determined.

    Attributes:
        lit: (n, h, w) uint8, 1 in direct sun and 0 not.
        normal: (h, w, 3) unit vectors, East-North-Up.
        albedo: (h, w, 3) RGB, in grey levels.
        skylight: (h, w) the paper's A.
    """

    lit: Bytes
    normal: Floats
    albedo: Floats
    skylight: Floats


def estimate_shadows(images: ArrayLike, sun: ArrayLike, method: str = "em") -> ShadowEstimate:
    """Label exactly these frames, with no selection, alignment or sky mask.

    Args:
        images: uint8 (n, h, w, 3) or (n, h, w), in time order.
        sun: (n, 3) directions to the sun, East-North-Up.
        method: "em" for the paper's algorithm, its baselines "ftlv" and "hs", or "helio", which the
            pipeline uses by default.
    """
    solver = get_method(method)
    pixels = np.asarray(images)
    directions = np.asarray(sun, float)
    if (
        pixels.dtype != np.uint8
        or pixels.ndim not in (3, 4)
        or pixels.shape[3:] not in ((), (3,))
        or not pixels.size
    ):
        raise UsageError(f"images must be uint8 (n, h, w, 3) or (n, h, w), not {pixels.dtype} {pixels.shape}")
    if directions.shape != (len(pixels), 3):
        raise UsageError(
            f"sun must have the shape ({len(pixels)}, 3), one row an image, not {directions.shape}"
        )
    if len(pixels) < FEWEST_IMAGES:
        raise UsageError(f"at least {FEWEST_IMAGES} images are needed, not {len(pixels)}")
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise UsageError("sun has a row that is zero or not finite")
    if pixels.ndim == 3:
        pixels = np.stack([pixels] * 3, -1)
    fit = fit_stack(Stack(pixels, directions / lengths, np.broadcast_to(True, pixels.shape[:3])), solver)
    return ShadowEstimate(fit.lit, fit.planes["normal"], fit.planes["albedo"], fit.planes["skylight"])


def fit_stack(stack: Stack, method: Method) -> TileFit:
    """Fit whole frames at once, first finding their light if the method needs it."""
    return method.fit(_with_light(stack) if method.MODELS_LIGHT else stack)


def _with_light(stack: Stack) -> Stack:
    calibration = calibrate(stack.images, stack.sun, stack.seen[0])
    hint = np.array([resized(votes, shape_of(stack.seen[0])) for votes in calibration.hint])
    every = np.arange(len(stack.sun))
    lighting = lighting_of(calibration, stack.images, stack.sun, every, every)
    geometry = calibration.meter.geometry
    return Stack(stack.images, stack.sun, stack.seen, calibration.light, hint, lighting, geometry)
