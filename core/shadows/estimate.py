"""The shadow methods on arrays that are already chosen and aligned."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bytes, Floats
from ..errors import UsageError
from ..frames.resizing import resized, shape_of, thumbnail_shape
from ..light.fit.calibrate import Calibration, calibrate
from ..settings import LEARNED
from ..shape.calibrated import lighting_of
from ..sun import DAY
from ..vision.heads import shipped_heads
from ..vision.weights import fetch_weights
from ..vision.witness import Witness
from .method import Method, Shot, Stack, TileFit
from .registry import get_method

FEWEST_IMAGES = 4

_log = logging.getLogger(__name__)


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
        method: "em" for the paper's algorithm, its baselines "ftlv" and "hs", "helio", or "learned",
            which the pipeline uses by default, and which downloads the network's weights once.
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
    stack = Stack(pixels, directions / lengths, np.broadcast_to(True, pixels.shape[:3]))
    fit = _as_in_a_run(stack, solver, method) if solver.MODELS_LIGHT else fit_stack(stack, solver)
    return ShadowEstimate(fit.lit, fit.planes["normal"], fit.planes["albedo"], fit.planes["skylight"])


def fit_stack(stack: Stack, method: Method) -> TileFit:
    """Fit whole frames at once, first finding their light if the method needs it."""
    if method.MODELS_LIGHT:
        stack = _with_light(stack, stack.images, calibrate(stack.images, stack.sun, stack.seen[0]))
    return method.fit(stack)


def _as_in_a_run(stack: Stack, method: Method, name: str) -> TileFit:
    """A run discards the fit's own labels, and labels each frame with the model."""
    shape, times = thumbnail_shape(shape_of(stack.seen[0])), np.arange(len(stack.sun)) * DAY
    small, ground = np.array([resized(image, shape) for image in stack.images]), np.ones(shape, bool)
    witness = None
    if name == LEARNED:
        fetch_weights(None, _log.warning)
        witness = Witness.of(small, times, ground, shipped_heads(), None)
    calibration = calibrate(small, stack.sun, ground, witness=witness)
    fit, meter = method.fit(_with_light(stack, small, calibration)), calibration.meter
    label, lit = method.labeller(fit.planes, meter), np.zeros_like(fit.lit)
    for t, sight in enumerate(witness.sights if witness else [None] * len(small)):
        if (reading := meter.measure(small[t], times[t], stack.sun[t], sight)).sunny:
            lit[t] = label(Shot(stack.images[t], stack.sun[t], t, thumbnail=small[t], reading=reading)).lit
    return TileFit(lit, fit.planes)


def _with_light(stack: Stack, calibrated: Bytes, calibration: Calibration) -> Stack:
    hint = np.array([resized(votes, shape_of(stack.seen[0])) for votes in calibration.hint])
    every = np.arange(len(stack.sun))
    lighting = lighting_of(calibration, calibrated, stack.sun, every, every)
    geometry = calibration.meter.geometry
    return Stack(stack.images, stack.sun, stack.seen, calibration.light, hint, lighting, geometry)
