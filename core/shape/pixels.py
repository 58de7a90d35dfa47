"""Fitting each pixel under a known lighting, by Gauss-Newton steps with priors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, Integers
from ..caching import cached_property
from ..light.air import Rays, veil_of
from ..light.fit.first_guess import UP
from ..light.geometry import normal_priors
from ..light.measure.votes import CLIPPED, UNSEEN
from ..light.model import FrameAir, FrameLight
from ..light.samples import Samples
from ..numerics.least_squares import hold, solve
from . import kernels
from .kernels import ALBEDO, DISTANCE, ERROR, GLOSS, OTHER_TILT, SKY, TERMS, TILT, UNKNOWNS
from .model import Lighting, Pixel

f32 = np.float32

# How far pixels differ, as standard deviations: in the log of the sky that they see, and as in `Pixel`.
SKY_SPREAD, GLOSS_SPREAD = 0.3, 0.07
DISTANCE_SPREAD = 0.2  # About the distance that labelling found.
GLOSS_GROWTH = 0.7  # Times a view's usual gloss, it widens that spread: a glossy view has matt parts too.
LEAST_SHARE = 0.3  # Albedo and sky shrink to no less than this in one step, and so stay positive.
LEAST_VARIANCE = 1e-5  # That of rounding to 8 bits.
# Cauchy's weights leave this share of a normal distribution's variance.
KEPT_VARIANCE = 0.75
FRAMES_OF_USUAL_VARIANCE = 5  # A pixel that was hardly seen fits perfectly, and must not be trusted for it.
SLACKS = (1.0, 0.02)  # The first steps start far off, and must not take the truth for an outlier.
OVERHANG = 0.5  # Little that the sun reaches faces down, and from 30° down all is held as if it were upright.
STEEP = 0.7  # The upward part of a normal at 45°, which is further than gloss tilts a matt fit of the ground.
USUAL_COSINE = 0.25  # L·N, and 0 in shadow, on average.
MOSTLY = 0.5  # The share of its lit frames from which a pixel counts as clipped by the sun.
LEVEL_SHARE = UPRIGHT_SHARE = 0.35  # Of an outdoor view. Roofs, plants and the rest face any way.


class Prior(NamedTuple):
    """How the frames are weighed against what is usual outdoors.

    Attributes:
        frames: how many independent frames they count as. Most of the error is light that the model lacks,
            which does not average out as noise would.
        spread: in radians, of the normals that are roughly level or roughly upright. None for no such prior.
        geometry: the weight of `normal_priors`.
    """

    frames: float
    spread: float | None
    geometry: float


@dataclass(frozen=True)
class Observed:
    """n frames at p pixels.

    Attributes:
        images, samples: (n, ..., 3) RGB values, and the same as the kernels take them.
        labels: (n, p) 1 in the sun and 0 not, perhaps with `DOUBTFUL` added.
        sun: (n, 3).
    """

    images: Bytes
    samples: Samples
    labels: Bytes
    sun: Floats
    rays: Rays

    @cached_property
    def clipped(self) -> Floats:
        """(p,) the share of its lit frames in which each pixel is clipped."""
        lit = (self.labels & 1).view(bool)
        count, clipped = (x.sum(0, dtype=f32) for x in (lit, lit & (self.samples.colour == CLIPPED)))
        return np.asarray(clipped / (count + 1))

    @cached_property
    def level_share(self) -> Floats:
        """(p,) the prior chance of being level. Cameras expose for the ground, so it is seldom clipped.

        Nothing level can be seen above the horizon.
        """
        return np.asarray(f32(LEVEL_SHARE) * (1 - self.clipped) ** 2 * (self.rays.up <= 0))

    def part(self, frames: Integers | slice, pixels: Integers | slice = slice(None)) -> "Observed":
        """A copy of some frames and pixels."""
        rgb = self.images.reshape(len(self.sun), -1, 3)
        images, colour, labels = (
            x[frames][:, pixels].copy() for x in (rgb, self.samples.colour, self.labels)
        )
        samples = Samples(images, self.samples.response, colour != UNSEEN)
        return Observed(images, samples, labels, self.sun[frames], self.rays.at(pixels))

    def terms(self, lighting: Lighting, pixel: Pixel, only: int | None = None) -> Floats:
        """(k, n, p) all the terms that `kernels` names, or only one."""
        return kernels.all_terms(
            *self.arguments(lighting, pixel), *((0, TERMS) if only is None else (only, 1))
        )

    def equations(self, lighting: Lighting, pixel: Pixel, slack: float = 0.0) -> tuple[Floats, Floats]:
        """Those of `kernels.normal_equations`."""
        return kernels.normal_equations(*self.arguments(lighting, pixel, slack))

    def arguments(
        self, lighting: Lighting, pixel: Pixel, slack: float = 0.0
    ) -> tuple[Floats, Bytes, Bytes, Floats, Floats, Floats]:
        """What the kernels take."""
        rows = [pixel, *pixel.tangents(), -self.rays.sight, [self.rays.mirror, self.rays.across]]
        shared = np.array([*lighting.scatter, self.samples.sensor.floor, slack], f32)
        pixels, frames = np.concatenate(rows, dtype=f32), lighting.table(self.sun)
        return self.samples.brightness, self.samples.colour, self.labels, frames, pixels, shared


def first_guess(seen: Observed, lighting: Lighting, normal: Floats) -> Pixel:
    """Pixels that face as a matt fit's (3, p) normals do, which may be NaN.

    All but steep ones start level, or the steps would keep the tilt by which a matt fit mimics gloss. But
    one that the sun mostly clips says little of its normal, and starts as a wall that faces those suns.
    """
    used = np.flatnonzero(lighting.trust)
    sunward = sum(np.outer(seen.sun[t] * [1, 1, 0], seen.labels[t] & 1) for t in used) + 1e-6 * UP.T
    flat = np.where(seen.clipped > MOSTLY, sunward / np.sqrt(sum(sunward**2)), UP.T)
    east, north, up = np.where(normal[2] < STEEP, normal, flat).astype(f32)
    total = np.zeros_like(up)
    for t, (x, y, z, direct, ambient) in zip(used, lighting.table(seen.sun)[used, :5], strict=True):
        sunlight = np.maximum(x * east + y * north + z * up, 0) * direct * (seen.labels[t] & 1)
        total += seen.samples.brightness[t] / (ambient + sunlight)
    albedo, zeros = total / f32(len(used)) + f32(1e-4), np.zeros_like(total)
    return Pixel(east, north, up, albedo, albedo, zeros, seen.rays.distance, zeros + f32(lighting.variance))


def fit_pixels(
    seen: Observed, lighting: Lighting, pixel: Pixel, prior: Prior, steps: int, *, fresh: bool
) -> tuple[Pixel, Floats]:
    """The pixels after some steps, and their sharpness: (2, 3, p) two vectors whose products with
    a change of normal are that change in standard deviations.

    A `fresh` fit first lets the frames alone say which way a pixel faces.
    """
    for step in range(steps):
        early = fresh and step < len(SLACKS)
        sums, weight = seen.equations(lighting, pixel, SLACKS[step] if early else 0)
        noise = add_priors(sums, seen, pixel, lighting, prior._replace(spread=None) if early else prior)
        tangents, pixel = pixel.tangents(), moved(pixel, solve(sums), lighting)
        misfit = np.maximum(sums[ERROR, ERROR], 0) / f32(KEPT_VARIANCE)
        variance = (misfit + f32(FRAMES_OF_USUAL_VARIANCE * lighting.variance)) / (
            weight + FRAMES_OF_USUAL_VARIANCE
        )
        pixel = pixel._replace(variance=variance + f32(LEAST_VARIANCE))
    first = sums[TILT, TILT] * tangents[0] + sums[TILT, OTHER_TILT] * tangents[1]
    second = np.sqrt(sums[OTHER_TILT, OTHER_TILT] / noise) * tangents[1]
    return pixel, np.array([first / np.sqrt(sums[TILT, TILT] * noise), second])


def add_priors(sums: Floats, seen: Observed, pixel: Pixel, lighting: Lighting, prior: Prior) -> Floats:
    """Add the priors to (7, 7, p) normal equations, and return the (p,) variance that is their unit."""
    noise = pixel.variance * f32(max(np.count_nonzero(lighting.direct * lighting.trust) / prior.frames, 1))

    for unknown in range(UNKNOWNS):
        # No unknown moves by much more than 1. The rest is more than float32 loses.
        sums[unknown, unknown] += noise + f32(1e-5) * sums[unknown, unknown]
    hold(sums, noise / f32(SKY_SPREAD**2), np.log(pixel.sky / pixel.albedo), {ALBEDO: -1.0, SKY: 1.0})
    spread = f32(GLOSS_SPREAD + GLOSS_GROWTH * lighting.scatter.gloss)
    hold(sums, noise / spread**2, pixel.gloss, {GLOSS: 1.0})
    hold(sums, noise / f32(DISTANCE_SPREAD**2), pixel.distance - seen.rays.distance, {DISTANCE: 1.0})
    tangents = pixel.tangents()
    blind = _blind(seen.rays, pixel, lighting) if prior.geometry else None
    for direction, excess, weight in () if blind is None else normal_priors(seen.rays, pixel.normal, blind):
        first, second = (sum(tangent * direction) for tangent in tangents)
        hold(sums, noise * f32(prior.geometry) * weight, excess, {TILT: first, OTHER_TILT: second})
    if prior.spread is not None:
        level, upright = _densities(sums, noise, pixel.up, tangents[:, 2], prior.spread)
        level, upright = level * seen.level_share, upright * f32(UPRIGHT_SHARE)
        total = level + upright + f32(1 - LEVEL_SHARE - UPRIGHT_SHARE)
        level, upright = level / total, upright / total
        upright = np.maximum(upright, np.minimum(pixel.up / f32(-OVERHANG), 1))
        for axis, share in enumerate([level, level, upright]):
            slopes = {TILT: tangents[0, axis], OTHER_TILT: tangents[1, axis]}
            hold(sums, noise * share / f32(prior.spread**2), pixel[axis], slopes)
    return noise


def _blind(rays: Rays, pixel: Pixel, lighting: Lighting) -> Floats:
    """(p,) the share of the veil's doubt in each pixel's light, on a usual day."""
    usual = lighting.usual()
    light = FrameLight(0.0, 0.0, air=FrameAir(*usual.air[0].tolist()))
    veil = veil_of(rays, np.ones_like(rays.up), np.zeros(3, f32), light)
    own = veil.through * (
        pixel.sky * f32(usual.ambient[0]) + pixel.albedo * f32(usual.direct[0] * USUAL_COSINE)
    )
    return np.asarray(veil.doubt / (veil.doubt + own))


def _densities(
    sums: Floats, noise: Floats, up: Floats, rising: Floats, spread: float
) -> tuple[Floats, Floats]:
    """How much likelier the frames are if a pixel is roughly level, or roughly upright, than otherwise.

    Args:
        rising: (2, p) the upward parts of the tangents.
    """
    reduced = sums.copy()
    tilt = solve(reduced)[TILT:]
    # The covariance of that tilt, widened by the spread of a kind.
    slope, last = reduced[TILT, OTHER_TILT] / reduced[TILT, TILT], noise / reduced[OTHER_TILT, OTHER_TILT]
    first, mixed = noise / reduced[TILT, TILT] + slope**2 * last + f32(spread**2), -slope * last
    second = last + f32(spread**2)
    sine = np.sqrt(rising[0] ** 2 + rising[1] ** 2)
    x, y = np.where(sine > 1e-6, rising / (sine + f32(1e-12)), np.array([[1], [0]], f32))
    angle = np.arctan2(sine, up)
    across, along = angle * x - tilt[0], angle * y - tilt[1]
    area = first * last + f32(spread**2) * first - mixed**2
    distance = (second * across**2 - 2 * mixed * across * along + first * along**2) / area
    level = np.exp(-distance / 2) / np.sqrt(area)
    variance = first * x * x + 2 * mixed * x * y + second * y * y
    distance = (angle - f32(np.pi / 2) - x * tilt[0] - y * tilt[1]) ** 2 / variance
    upright = np.exp(-distance / 2) / np.sqrt(f32(2 * np.pi) * variance)
    return level, upright


def moved(pixel: Pixel, step: Floats, lighting: Lighting) -> Pixel:
    """After a (6, p) step. It is taken in albedo × normal, in which matt shading is linear."""
    first, second = pixel.tangents()
    scaled = (
        pixel.normal * np.maximum(1 + step[ALBEDO], LEAST_SHARE)
        + first * step[TILT]
        + second * step[OTHER_TILT]
    )
    length = np.sqrt(scaled[0] ** 2 + scaled[1] ** 2 + scaled[2] ** 2)
    return pixel.facing(scaled / length)._replace(
        albedo=pixel.albedo * length,
        sky=pixel.sky * np.maximum(1 + step[SKY], LEAST_SHARE),
        gloss=np.maximum(pixel.gloss + step[GLOSS], f32(-lighting.scatter.gloss)),
        distance=np.maximum(pixel.distance + step[DISTANCE], 0),
    )
