"""Light that reaches the camera without coming from a surface: haze before it, and sky mirrored in it.

By Koschmieder's law, a pixel at some `distance` lets through exp(−thickness·distance) of its own light, and
the rest is replaced by the airlight. That is as bright as the sky just above the skyline, and so is what
water mirrors:

    veil     = (1 − through + mirror·through)·airlight + haze
    airlight = A·exp(glow·aureole(L·V) + slant·x + bend·(x² − 1/3))

V is the line of sight, and x runs from −1 to 1 across the picture. Labelling and `core.shape` share this.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..numerics import fast_math
from ..numerics.compiling import inlined, kernel
from .model import FrameAir, FrameLight, Light

f32 = np.float32

FORWARD = 0.7  # Henyey and Greenstein's g, the mean cosine by which haze turns light.
_PEAK = f32(2 * FORWARD / (1 + FORWARD**2))
# How far the veil may be off, as multiples of it. Haze lies unevenly, and ripples change what water mirrors
# far more than the sun changes the water itself.
AIR_DOUBT, MIRROR_DOUBT = f32(0.35), f32(3)
LARGEST_EXPONENT = f32(4)  # Within it, `fast_math.exp` holds.


class Rays(NamedTuple):
    """What lies between the camera and p pixels, each a (p,) float32 array.

    Attributes:
        distance: the optical depth of the air before each, on a usual day.
        mirror: the share of the airlight that it mirrors.
        east, north, up: the line of sight V. What the pose leaves open of it is zero.
        across: x.
    """

    distance: Floats
    mirror: Floats
    east: Floats
    north: Floats
    up: Floats
    across: Floats

    @property
    def sight(self) -> Floats:
        """(3, p)"""
        return np.array([self.east, self.north, self.up])

    def at(self, pixels: Array | slice) -> "Rays":
        return Rays(*(np.ascontiguousarray(part[pixels]) for part in self))


class Veil(NamedTuple):
    """What the air does to p pixels in one frame.

    Attributes:
        through: the share of a surface's light that arrives, times the model's `gain`.
        light: the veil that is added to it.
        doubt: how far that may be off. It raises the floor that errors are measured against.
        airlight: as in the model.
    """

    through: Floats
    light: Floats
    doubt: Floats
    airlight: Floats

    def of_frame(self, index: int) -> "Veil":
        """One of `veils_of`."""
        return Veil(*(part[index] for part in self))


@inlined
def aureole(cosine: f32) -> f32:
    """The log of Henyey and Greenstein's phase function over its value at a right angle, but for a factor."""
    return -fast_math.log(f32(1) - _PEAK * cosine)


@inlined
def veil_at(
    distance: f32, mirror: f32, cosine: f32, across: f32, air: FrameAir, haze: f32
) -> tuple[f32, f32, f32, f32]:
    """The fields of a `Veil` at one pixel, whose line of sight has this `cosine` with the sun."""
    sideways = f32(air.slant) * across + f32(air.bend) * (across * across - f32(1 / 3))
    exponent = fast_math.clamp(
        f32(air.glow) * aureole(cosine) + sideways, -LARGEST_EXPONENT, LARGEST_EXPONENT
    )
    airlight = f32(air.airlight) * fast_math.exp(exponent)
    through = fast_math.exp(max(-f32(air.thickness) * distance, -LARGEST_EXPONENT))
    before, mirrored = (f32(1) - through) * airlight, mirror * through * airlight
    return through, before + mirrored + haze, AIR_DOUBT * before + MIRROR_DOUBT * mirrored + haze, airlight


@kernel
def veil_of(rays: Rays, gain: Floats, sun: Floats, light: FrameLight) -> Veil:
    """The `Veil` of a frame."""
    (east, north, up), size = sun, len(gain)
    veil = Veil(np.empty(size, f32), np.empty(size, f32), np.empty(size, f32), np.empty(size, f32))
    for i in range(size):
        cosine = east * rays.east[i] + north * rays.north[i] + up * rays.up[i]
        through, veil.light[i], veil.doubt[i], veil.airlight[i] = veil_at(
            rays.distance[i], rays.mirror[i], cosine, rays.across[i], light.air, f32(light.haze)
        )
        veil.through[i] = through * gain[i]
    return veil


def veils_of(rays: Rays, sun: Floats, light: Light) -> Veil:
    """The veils of n frames with no gain, each part (n, p)."""
    gain = np.ones_like(rays.up)
    return Veil(*np.stack([veil_of(rays, gain, *frame) for frame in zip(sun, light.frames, strict=True)], 1))


@kernel
def airlight_terms(rays: Rays, sun: Floats) -> Floats:
    """(4, p) the derivatives of the log airlight by log A, `glow`, `slant` and `bend`."""
    (east, north, up), terms = sun, np.ones((4, len(rays.up)), f32)
    for i in range(len(rays.up)):
        terms[1, i] = aureole(east * rays.east[i] + north * rays.north[i] + up * rays.up[i])
        terms[2, i], terms[3, i] = rays.across[i], rays.across[i] * rays.across[i] - f32(1 / 3)
    return terms
