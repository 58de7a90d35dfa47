"""Fitting each pixel's surface to frames whose light and labels are known."""

import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...numerics import fast_math
from ...numerics.compiling import kernel
from ...numerics.least_squares import eliminate, hold, substitute
from ..air import Rays, veil_at
from ..geometry import normal_priors
from ..measure.votes import CLIPPED, COLOUR_STEPS, UNSEEN
from ..model import FrameAir, Light, Surface
from ..samples import Samples
from .depth import distance_step

f32 = np.float32

OUTLIER = f32(0.25)
"""The relative error at which a sample's weight is halved: about the least that a passer-by causes."""
SUNLESS_TRUST = f32(0.2)  # Cloud lights a scene otherwise than a clear sky, so it only anchors the skylight.
# Two weak priors stand in for the paper's rank repair, and each counts as so many frames: the normal stays
# where it was, and the skylight A is 1, the scene's typical value.
STAY, TIE = 4.0, 8.0
SKY_STAY = 0.01  # A trace of STAY holds `sky` too, which keeps the equations regular.
LEAST_MISFIT = 1e-5  # That of rounding to 8 bits.
LEAST_STEP = 0.3  # `sky` shrinks to no less than this share in one round, and so stays positive.
# The veil's errors do not average out. Against the priors of geometry, the frames count as no more than
# this many, each with at least this misfit.
INDEPENDENT_FRAMES, VEIL_MISFIT = 25, 0.02
VEILED_SKY = 0.22  # The standard deviation of the skylight under a full veil.

# A pixel's unknowns are the changes of b and of `sky`, as shares of `sky`, and that of its distance.
_EAST, _NORTH, _UP, _SKY, _DISTANCE, _ERROR = range(_TERMS := 6)
# The sums of a block of pixels lie in one flat array, since fixed offsets let the loop vectorise.
_BLOCK = 272  # At a power of two the sums would contend for one part of the cache, and take twice as long.
_COUNT, _MISFIT, _BLIND, _HUE, _HUE_COUNT, _PRODUCTS = range(0, 6 * _BLOCK, _BLOCK)
_SUMS = _PRODUCTS + _TERMS * (_TERMS + 1) // 2 * _BLOCK
_B, _SKYLIGHT, _DEPTH, _MIRROR, _SIGHT, _ACROSS, _END = (
    _SUMS + row * _BLOCK for row in (0, 3, 4, 5, 6, 9, 10)
)
_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


def fit_surface(
    samples: Samples,
    lit: Bytes,
    sun: Floats,
    light: Light,
    surface: Surface,
    rays: Rays,
    *,
    robust: bool = True,
    grid: Flags | None = None,
) -> None:
    """One round of reweighted least squares on each pixel's relative errors, updating `surface`.

    Args:
        lit, sun: (n, p) labels, and (n, 3).
        robust: samples far from the present surface count less.
        grid: the (gh, gw) ground, if the pixels are a grid's cells whose distances are to be updated too.
    """
    frames = samples.brightness, samples.colour, lit, np.array(sun, f32, order="C"), light.table
    pixels = np.array([*surface[:4], *rays])
    sums, (count, misfit, blind, hue, hue_count) = _equations(*frames, pixels, samples.sensor.floor, robust)
    misfit, blind = misfit / (count + f32(1e-9)) + f32(LEAST_MISFIT), blind / (count + f32(1e-9))
    unit = np.maximum(misfit, VEIL_MISFIT) * np.maximum(count / INDEPENDENT_FRAMES, 1)
    _add_priors(sums, surface, rays, misfit, unit, blind)
    eliminate(sums, _DISTANCE)
    steps = np.zeros((_ERROR, len(count)), f32)
    if grid is not None:
        stiffness, pull = sums[_DISTANCE, _DISTANCE:] / unit
        steps[_DISTANCE] = distance_step(rays.distance, stiffness, pull, grid)
        rays.distance[:] += steps[_DISTANCE]
    substitute(sums, _DISTANCE, steps)
    steps[_SKY] = np.maximum(steps[_SKY], LEAST_STEP - 1)
    for part, change in zip(surface, steps[:_DISTANCE] * (surface.sky * (count > 0)), strict=False):
        part += change
    np.divide(hue, hue_count, out=surface.hue, where=hue_count > 0)


def _add_priors(
    sums: Floats, surface: Surface, rays: Rays, misfit: Floats, unit: Floats, blind: Floats
) -> None:
    """They weigh in proportion to a pixel's own misfit, so they do not bias clean data.

    Args:
        blind: (p,) the usual share of the veil's doubt in each pixel's light.
    """
    albedo, sky = surface.albedo + f32(1e-20), surface.sky + f32(1e-20)
    normal, length = surface.b / albedo, albedo / sky
    for unknown in range(_DISTANCE):  # This is more than float32 loses.
        sums[unknown, unknown] *= f32(1 + 1e-5)
    tie = f32(TIE) * misfit + unit * blind / f32(VEILED_SKY**2)
    hold(sums, tie, length - 1, {**dict(enumerate(normal)), _SKY: -1.0})
    hold(sums, f32(SKY_STAY * STAY) * misfit, 0.0, {_SKY: 1.0})
    for axis, part in enumerate(normal):
        hold(sums, f32(STAY) * misfit, (length - 1) * part, {axis: 1.0})
    for direction, excess, weight in normal_priors(rays, normal, blind):
        hold(sums, unit * weight, length * excess, {k: x for k, x in enumerate(direction) if x.any()})


@kernel
def _equations(
    brightness: Floats,
    colour: Bytes,
    lit: Bytes,
    sun: Floats,
    lights: Floats,
    pixels: Floats,
    floor: float,
    robust: bool,
) -> tuple[Floats, Floats]:
    """(6, 6, p) normal equations and the (5, p) other sums, for the (10, p) rows of b, `sky` and `Rays`."""
    size, block = pixels.shape[1], np.zeros(_END, f32)
    sums = np.zeros((_TERMS, _TERMS, size), f32)
    others = np.empty((_PRODUCTS // _BLOCK, size), f32)
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        block[:_SUMS] = 0
        for row in range(len(pixels)):
            _copy(pixels[row, start:stop], block[_SUMS + row * _BLOCK :], stop - start)
        for t in range(len(lights)):
            samples = brightness[t, start:stop], colour[t, start:stop], lit[t, start:stop]
            _accumulate(*samples, sun[t], lights[t], f32(floor), robust, block)
        for row in range(len(others)):
            _copy(block[row * _BLOCK :], others[row, start:], stop - start)
        at = _PRODUCTS
        for a in range(len(sums)):
            for b in range(a, len(sums)):
                _copy(block[at:], sums[a, b, start:], stop - start)
                at += _BLOCK
    return sums, others


@kernel
def _copy(source: Floats, target: Floats, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@kernel
def _accumulate(
    brightness: Floats,
    colour: Bytes,
    lit: Bytes,
    sun: Floats,
    light: Floats,
    floor: f32,
    robust: bool,
    block: Floats,
) -> None:
    """Add one frame to a block's sums. A clipped pixel is only a lower bound."""
    direct, ambient, tint, warmth, haze, airlight, glow, slant, bend, thickness, air_tint = light
    east, north, up = sun
    air = FrameAir(airlight, glow, slant, bend, thickness, air_tint)
    trust = _ONE if direct > _ZERO else SUNLESS_TRUST
    strictness = _ONE / (OUTLIER * OUTLIER) if robust else _ZERO
    for i in range(min(len(lit), _BLOCK)):
        cosine = (
            east * block[_SIGHT + i]
            + north * block[_SIGHT + _BLOCK + i]
            + up * block[_SIGHT + 2 * _BLOCK + i]
        )
        facing = east * block[_B + i] + north * block[_B + _BLOCK + i] + up * block[_B + 2 * _BLOCK + i]
        through, veil, doubt, behind = veil_at(
            block[_DEPTH + i], block[_MIRROR + i], cosine, block[_ACROSS + i], air, haze
        )
        sunshine, sky = through * direct if lit[i] else _ZERO, block[_SKYLIGHT + i]
        value, sunlight, shade = brightness[i] - veil, sunshine * facing, through * ambient * sky
        modelled = max(sunlight, _ZERO) + shade
        expected = modelled if robust else max(value, _ZERO)
        scale = fast_math.inverse(_HALF * (max(value, _ZERO) + expected) + floor + doubt)
        error = (value - expected) * scale
        share = trust * fast_math.inverse(_ONE + strictness * error * error)
        ignored = (colour[i] == UNSEEN) | ((colour[i] == CLIPPED) & (expected > value) & robust)
        share = _ZERO if ignored else share
        by_b, by_distance = scale * sunshine * sky, scale * thickness * (behind - veil + haze - modelled)
        terms = (
            by_b * east,
            by_b * north,
            by_b * up,
            scale * shade,
            by_distance,
            scale * (value - sunlight - shade),
        )
        at = _PRODUCTS
        for a in range(_TERMS):
            for b in range(_TERMS):
                if b >= a:
                    block[at + i] += share * terms[a] * terms[b]
                    at += _BLOCK
        block[_COUNT + i] += share
        block[_MISFIT + i] += share * error * error
        block[_BLIND + i] += share * (doubt - haze) * fast_math.inverse(modelled + floor + doubt)
        share = _ZERO if colour[i] == CLIPPED else share
        tone = tint + (warmth * max(sunlight, _ZERO) + air_tint * veil) * fast_math.inverse(
            modelled + veil + floor
        )
        block[_HUE + i] += share * ((f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - tone)
        block[_HUE_COUNT + i] += share
