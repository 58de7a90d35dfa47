"""Two accounts of one frame at a few hundred pixels, with the sun and without it, by robust least squares."""

import math

import numpy as np

from ...arrays import Bytes, Floats
from ...numerics import fast_math
from ...numerics.compiling import summing_kernel
from ...numerics.least_squares import ridge
from ..air import Rays, Veil, airlight_terms
from ..fit.surfaces import LEAST_STEP, OUTLIER
from ..model import FrameAir, FrameLight, Surface
from ..samples import Pixels
from .votes import CLIPPED, COLOUR_STEPS

f32 = np.float32

# The weights of the priors, as shares of the pixels' own.
DAMPING = 0.002  # It holds whatever a frame leaves open, such as the sky's strength with no shadow in view.
HAZE_STIFFNESS = 0.1  # Haze can mimic a weaker sun, so it must be plain before it is believed.
MODE_STIFFNESS = 0.02
THICKNESS_STIFFNESS = 0.002
AIRLIGHT_STIFFNESS = (0.01, 0.005, 0.005, 0.005)  # Towards what the skyline shows, which may be cloud.
LONGEST_STEP = 0.7  # Of the air's unknowns, within which the model is nearly linear.
# For the rows of `sunless_basis`: exposure is free, and cloud may well look like a clear day's shade.
SUNLESS_STIFFNESS = (1e-6, 0.05, 0.05, 0.05, 0.005, 0.05)
SUNLESS_ROUNDS = 3
FEWEST_FOR_TEMPLATE = 3  # The least from which a median drops a passer-by.

_DIRECT, _AMBIENT, _HAZE, _THICKNESS, _AIRLIGHT, _GLOW, _SLANT, _BEND, _MODES = range(9)


@summing_kernel
def gain_of(amounts: Floats, modes: Floats) -> Floats:
    """(p,) exp(amounts·modes), for (k, p) modes."""
    gain = np.zeros(modes.shape[1], f32)
    for k in range(len(modes)):
        for i in range(len(gain)):
            gain[i] += amounts[k] * modes[k, i]
    for i in range(len(gain)):
        gain[i] = fast_math.exp(gain[i])
    return gain


@summing_kernel
def fit_light(
    pixels: Pixels,
    odds: Floats,
    surface: Surface,
    rays: Rays,
    veil: Veil,
    modes: Floats,
    amounts: Floats,
    sun: Floats,
    light: FrameLight,
    skyline: FrameAir,
    floor: float,
) -> FrameLight:
    """One round of reweighted least squares on a frame's light, from the pixels' `odds` of being lit.

    Args:
        veil: under the present `light`, and the (k,) `amounts` of the modes, which are updated in place.
        skyline: the air that the sky shows.
    """
    (east, north, up), (brightness, colour), air = sun, pixels, light.air
    size, count = len(odds), _MODES + len(modes)
    direct, ambient, haze = f32(light.direct), f32(light.ambient), f32(light.haze)
    terms, tones = np.empty((count, size), f32), np.ones((3, size), f32)
    misses, weight = np.empty(size, f32), np.empty(size, f32)
    warmer, trust = np.empty(size, f32), np.empty(size, f32)
    sunlight, shade, typical = np.empty(size, f32), np.empty(size, f32), f32(0)
    for i in range(size):
        facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
        sunlight[i] = veil.through[i] * direct * max(facing, f32(0)) if odds[i] > 0 else f32(0)
        shade[i] = veil.through[i] * ambient * surface.sky[i]
        typical += shade[i]
    for i in range(size):
        value, expected = brightness[i] - veil.light[i], sunlight[i] + shade[i]
        scale = f32(1) / (f32(0.5) * (max(value, f32(0)) + expected) + f32(floor) + veil.doubt[i])
        misses[i], clipped = value - expected, colour[i] == CLIPPED
        share = f32(1) / (f32(1) + (misses[i] * scale / OUTLIER) ** 2)
        weight[i] = f32(0) if clipped & (expected > value) else share * scale * scale
        trust[i] = f32(0) if clipped else share
    for i in range(size):
        expected = sunlight[i] + shade[i]
        terms[_DIRECT, i], terms[_AMBIENT, i], terms[_HAZE, i] = sunlight[i], shade[i], 1
        hidden = veil.airlight[i] - veil.light[i] + haze - expected
        terms[_THICKNESS, i] = f32(air.thickness) * rays.distance[i] * hidden
    for i in range(size):
        whole = f32(1) / (sunlight[i] + shade[i] + veil.light[i] + f32(floor))
        tones[1, i], tones[2, i] = sunlight[i] * whole, veil.light[i] * whole
        warmer[i] = (f32(colour[i]) - f32(128)) / COLOUR_STEPS - surface.hue[i]

    # The unknowns are changes: of the sun and sky as shares of them, and of the logs of thickness and A.
    hold, towards = np.full(count, MODE_STIFFNESS), np.zeros(count)
    hold[_DIRECT], hold[_AMBIENT] = DAMPING * (direct / (direct + ambient)) ** 2 + 1e-9, DAMPING
    hold[_HAZE], towards[_HAZE] = HAZE_STIFFNESS / (typical / size + floor) ** 2, -haze
    hold[_THICKNESS], towards[_THICKNESS] = THICKNESS_STIFFNESS, -math.log(air.thickness)
    towards[_AIRLIGHT] = math.log((skyline.airlight + 1e-9) / (air.airlight + 1e-9))
    for k, slopes in enumerate(airlight_terms(rays, sun)):
        hold[_AIRLIGHT + k] = AIRLIGHT_STIFFNESS[k]
        if k:
            towards[_AIRLIGHT + k] = skyline[k] - air[k]
        for i in range(size):
            terms[_AIRLIGHT + k, i] = slopes[i] * (veil.light[i] - haze)
    for k in range(len(modes)):
        towards[_MODES + k] = -amounts[k]
        for i in range(size):
            terms[_MODES + k, i] = modes[k, i] * (sunlight[i] + shade[i])
    step = ridge(terms, misses, weight, hold, towards)
    for k in range(len(modes)):
        amounts[k] += step[_MODES + k]
    for k in range(_THICKNESS, _MODES):
        step[k] = min(max(step[k], -LONGEST_STEP), LONGEST_STEP)
    tint, warmth, air_tint = ridge(
        tones, warmer, trust, np.array([1e-6, DAMPING, DAMPING]), np.array([light.tint, light.warmth, 0.0])
    )
    return FrameLight(
        light.direct * max(1 + step[_DIRECT], LEAST_STEP),
        light.ambient * max(1 + step[_AMBIENT], LEAST_STEP),
        tint,
        max(warmth, 0.0),
        max(light.haze + step[_HAZE], 0.0),
        FrameAir(
            air.airlight * math.exp(step[_AIRLIGHT]),
            air.glow + step[_GLOW],
            air.slant + step[_SLANT],
            air.bend + step[_BEND],
            air.thickness * math.exp(step[_THICKNESS]),
            air_tint,
        ),
    )


@summing_kernel
def sunny_misfit(
    brightness: Floats,
    odds: Floats,
    surface: Surface,
    veil: Veil,
    sun: Floats,
    light: FrameLight,
    floor: float,
    cap: float,
) -> float:
    """The mean error in log brightness, each at most `cap`, of a frame's account with the sun."""
    (east, north, up), total = sun, f32(0)
    for i in range(len(odds)):
        facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
        sunlight = f32(light.direct) * max(facing, f32(0)) if odds[i] > 0 else f32(0)
        expected = veil.through[i] * (sunlight + f32(light.ambient) * surface.sky[i]) + veil.light[i]
        error = fast_math.log(brightness[i] + f32(floor)) - fast_math.log(min(expected, f32(1)) + f32(floor))
        total += min(abs(error), f32(cap))
    return float(total / len(odds))


def sunless_basis(level: Floats, surface: Surface, rays: Rays, modes: Floats) -> Floats:
    """(8 + k, p): the usual log brightness without sun, and the ways in which it varies.

    They are exposure, a sky that is brighter on one side (three), the difference between cloud and the
    shade of a clear day, contrast, the veil, and the (k, p) `modes`.

    Args:
        level: (m, p) log brightness in the frames known to be sunless, which may be none.
    """
    shade = np.log(surface.sky + 1e-9)
    template = shade
    if len(level) >= FEWEST_FOR_TEMPLATE:
        template = np.median(level - np.median(level - shade, 1, keepdims=True), 0)
    normal = surface.b / (surface.albedo + 1e-20)
    rows = [template, np.ones_like(shade), *normal, shade - template, template - template.mean()]
    return np.array([*rows, rays.distance + rays.mirror, *modes], np.float32)


@summing_kernel
def sunless_misfit(level: Floats, colour: Bytes, template: Floats, ways: Floats, cap: float) -> float:
    """The mean error, each at most `cap`, of the best account of (p,) log brightness by a `sunless_basis`."""
    size, hold = len(level), np.full(len(ways), MODE_STIFFNESS)
    for k, stiffness in enumerate(SUNLESS_STIFFNESS):
        hold[k] = stiffness
    weight = np.empty(size, f32)
    departure = np.empty(size, f32)
    error = np.zeros(size, f32)
    for _ in range(SUNLESS_ROUNDS):
        for i in range(size):
            weight[i] = 0 if colour[i] == CLIPPED else f32(1) / (f32(1) + (f32(2 / cap) * error[i]) ** 2)
            departure[i], error[i] = level[i] - template[i], template[i]
        amounts = ridge(ways, departure, weight, hold, np.zeros(len(ways)))
        for k in range(len(ways)):
            for i in range(size):
                error[i] += f32(amounts[k]) * ways[k, i]
        for i in range(size):  # No account can be brighter than white.
            error[i] = min(abs(level[i] - min(error[i], f32(0))), f32(cap))
    return float(fast_math.total(error) / size)
