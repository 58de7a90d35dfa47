"""From a tile of labelled frames to its normals, albedo, skylight and confidence."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags, Floats
from ..frames.resizing import Shape
from ..frames.selection import path_breadth
from ..light.air import Rays
from ..light.geometry import AWAY
from ..light.measure.votes import UNSEEN
from ..sampling import evenly
from . import kernels
from .kernels import SCALE, SKY
from .model import TOLERANCE, Lighting, Pixel
from .pixels import SLACKS, Observed, Prior, first_guess, fit_pixels
from .pooling import pooled, scatter

f32 = np.float32

FEWEST_LIT_FRAMES = 3  # A normal and an albedo are three unknowns.
NARROW_PATH = 8.0  # Degrees of `path_breadth`; a year has 13. Under it, a slope can pass for its opposite.
PRIOR = Prior(frames=15, spread=0.15, geometry=8)
"""So wide and weak that it moves a normal only in a direction which the frames leave open."""
# A normal's variance about the truth, in radians²: shares of its own and of its neighbours' scatter about it,
# and the part that a whole view has in common. They are fitted to the rendered streets.
BY_OWN, BY_SCATTER, COMMON_VARIANCE = 1.1, 0.07, 0.004


class Effort(NamedTuple):
    """How much work a tile gets.

    Attributes:
        frames: how many the steps take, but for the last, and the colours.
        steps: how many lie between the first rough ones and the last, which takes all frames.
        strides: at which neighbours are pooled.
    """

    frames: int
    steps: int
    strides: tuple[int, ...]

    @property
    def halo(self) -> int:
        """How many pixels away another can sway a pixel's result."""
        return sum(self.strides)


def solve_planes(
    seen: Observed, shape: Shape, lighting: Lighting, normal: Floats, effort: Effort
) -> dict[str, Array]:
    """The four planes of a tile of this `shape`, from a start at a matt fit's (3, p) normals.

    Albedo and skylight are those under `lighting.usual`. Where the sun came too seldom, there is only albedo.
    So it is where only the heading could settle a normal, and the view has none.
    """
    used, trust = np.flatnonzero(lighting.trust), np.zeros_like(lighting.trust)
    some = used[evenly(len(used), effort.frames)]
    trust[some] = lighting.trust[some]
    fewer = replace(lighting, trust=trust)
    pixel, _ = fit_pixels(
        seen, fewer, first_guess(seen, fewer, normal), PRIOR, len(SLACKS) + effort.steps, fresh=True
    )
    pixel, sharpness = fit_pixels(seen, lighting, pixel, PRIOR, 1, fresh=False)
    lit = np.zeros(len(pixel.up), np.uint16)
    for t in used:
        lit += seen.labels[t] & (seen.samples.colour[t] != UNSEEN)
    determined = lit >= FEWEST_LIT_FRAMES
    smooth, variance = pooled(pixel.normal, sharpness, determined.reshape(shape), effort.strides)
    variance = BY_OWN * variance + BY_SCATTER * scatter(pixel.normal, smooth, determined.reshape(shape))
    pixel = pixel.facing(smooth)
    if determined.any() and path_breadth(seen.sun[lighting.trust * lighting.direct > 0]) < NARROW_PATH:
        determined &= ~_needs_heading(smooth, seen.rays)
    usual = lighting.usual()
    chance = -np.expm1(-(TOLERANCE**2) / (variance + COMMON_VARIANCE))  # By Rayleigh's distribution.
    planes = {
        "normal": np.where(determined, smooth, np.nan).T,
        "albedo": (_colours(seen, fewer, pixel) * (pixel.albedo * f32(255 * usual.direct[0]))).T,
        "skylight": np.where(determined, _shade(seen, usual, pixel) / pixel.albedo / usual.direct[0], np.nan),
        "normal_confidence": np.where(determined, chance, np.nan),
    }
    return {
        name: plane.astype(f32, order="C").reshape(*shape, *plane.shape[1:]) for name, plane in planes.items()
    }


def _needs_heading(normal: Floats, rays: Rays) -> Flags:
    """(p,) where `rays` have no heading, and under some heading the (3, p) normal would face away."""
    most_away = normal[2] * rays.up + np.hypot(normal[0], normal[1]) * np.sqrt(1 - rays.up**2)
    return np.asarray((rays.east == 0) & (rays.north == 0) & (most_away > AWAY))


def _colours(seen: Observed, lighting: Lighting, pixel: Pixel) -> Floats:
    """(3, p) each channel's albedo over the grey one that was fitted; 1 where all samples are clipped."""
    tables = (lighting.response / lighting.balance[..., None]).astype(f32)
    images = seen.images.reshape(len(tables), -1)
    shown, grey = kernels.colour_sums(*seen.arguments(lighting, pixel), images, tables, lighting.shade)
    unknown = np.where((seen.samples.colour[lighting.trust > 0] != UNSEEN).any(0), f32(1), f32(np.nan))
    return np.asarray(np.where(grey > 0, np.maximum(shown, 0) / (grey + f32(1e-30)), unknown))


def _shade(seen: Observed, usual: Lighting, pixel: Pixel) -> Floats:
    """(p,) the brightness that the sky and the ground give each pixel under the usual light and sun."""
    one = replace(seen.part(slice(1)), sun=seen.sun.mean(0, keepdims=True))
    terms = one.terms(usual, pixel._replace(distance=np.zeros_like(pixel.up)))
    return np.asarray(terms[SKY, 0] / terms[SCALE, 0])
