"""Two accounts of one frame at a few hundred pixels, with the sun and without it, by robust least squares."""

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import summing_kernel
from . import quick
from .model import FrameLight, Surface
from .surfaces import LEAST_STEP, OUTLIER
from .votes import CLIPPED, COLOUR_STEPS

f32 = np.float32

# The weights of the priors, as shares of the pixels' own.
DAMPING = 0.002  # It holds whatever a frame leaves open, such as the sky's strength with no shadow in view.
HAZE_STIFFNESS = 0.1  # Haze can mimic a weaker sun, so it must be plain before it is believed.
MODE_STIFFNESS = 0.02
# For the rows of `sunless_basis`: exposure is free, and cloud may well look like a clear day's shade.
SUNLESS_STIFFNESS = (1e-6, 0.05, 0.05, 0.05, 0.005, 0.05)
SUNLESS_ROUNDS = 3
FEWEST_FOR_TEMPLATE = 3  # The least from which a median drops a passer-by.

_DIRECT, _AMBIENT, _HAZE, _MODES = range(4)


@summing_kernel
def _ridge(terms: Floats, target: Floats, weight: Floats, hold: Floats, towards: Floats) -> Floats:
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


@summing_kernel
def gain_of(amounts: Floats, modes: Floats) -> Floats:
    """(p,) exp(amounts·modes), for (k, p) modes."""
    gain = np.zeros(modes.shape[1], f32)
    for k in range(len(modes)):
        for i in range(len(gain)):
            gain[i] += amounts[k] * modes[k, i]
    for i in range(len(gain)):
        gain[i] = quick.exp(gain[i])
    return gain


@summing_kernel
def fit_light(
    brightness: Floats,
    colour: Bytes,
    odds: Floats,
    surface: Surface,
    modes: Floats,
    gain: Floats,
    amounts: Floats,
    sun: Floats,
    light: FrameLight,
    floor: float,
) -> FrameLight:
    """One round of reweighted least squares on a frame's light, from the pixels' `odds` of being lit.

    `gain` is their `gain_of` the (k,) `amounts`, which are updated in place.
    """
    east, north, up = sun
    size, count = len(odds), _MODES + len(modes)
    direct, ambient, haze = f32(light.direct), f32(light.ambient), f32(light.haze)
    terms, tones = np.empty((count, size), f32), np.empty((2, size), f32)
    target, weight, warmer, trust = (
        np.empty(size, f32),
        np.empty(size, f32),
        np.empty(size, f32),
        np.empty(size, f32),
    )
    typical = f32(0)
    for i in range(size):
        facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
        terms[_DIRECT, i] = gain[i] * max(facing, f32(0)) if odds[i] > 0 else f32(0)
        terms[_AMBIENT, i], terms[_HAZE, i] = gain[i] * surface.sky[i], 1
        typical += ambient * terms[_AMBIENT, i]
    for i in range(size):
        sunlight = direct * terms[_DIRECT, i]
        expected = sunlight + ambient * terms[_AMBIENT, i] + haze
        scale = f32(1) / (f32(0.5) * (brightness[i] + expected) + f32(floor))
        error = (brightness[i] - expected) * scale / OUTLIER
        share, clipped = f32(1) / (f32(1) + error * error), colour[i] == CLIPPED
        weight[i] = f32(0) if clipped & (expected > brightness[i]) else share * scale * scale
        trust[i], target[i] = f32(0) if clipped else share, brightness[i]
        tones[0, i], tones[1, i] = 1, sunlight / (expected + f32(floor))
        warmer[i] = (f32(colour[i]) - f32(128)) / COLOUR_STEPS - surface.hue[i]
    hold, towards = np.full(count, MODE_STIFFNESS), np.zeros(count)
    for k in range(len(modes)):  # These unknowns are changes of the amounts.
        towards[_MODES + k] = -amounts[k]
        for i in range(size):
            terms[_MODES + k, i] = modes[k, i] * (direct * terms[_DIRECT, i] + ambient * terms[_AMBIENT, i])
    hold[_DIRECT], towards[_DIRECT] = DAMPING / (direct + ambient) ** 2, direct
    hold[_AMBIENT], towards[_AMBIENT] = DAMPING / ambient**2, ambient
    hold[_HAZE] = HAZE_STIFFNESS / (typical / size + floor) ** 2
    found = _ridge(terms, target, weight, hold, towards)
    for k in range(len(modes)):
        amounts[k] += found[_MODES + k]
    tint, warmth = _ridge(
        tones, warmer, trust, np.array([1e-6, DAMPING]), np.array([light.tint, light.warmth])
    )
    return FrameLight(
        max(found[_DIRECT], LEAST_STEP * light.direct),
        max(found[_AMBIENT], LEAST_STEP * light.ambient),
        tint,
        max(warmth, 0.0),
        max(found[_HAZE], 0.0),
    )


def sunless_basis(level: Floats, surface: Surface, modes: Floats) -> Floats:
    """(7 + k, p): the usual log brightness without sun, and the ways in which it varies.

    They are exposure, a sky that is brighter on one side (three), the difference between cloud and the
    shade of a clear day, contrast, and the (k, p) `modes`.

    Args:
        level: (m, p) log brightness in the frames known to be sunless, which may be none.
    """
    shade = np.log(surface.sky + 1e-9)
    template = shade
    if len(level) >= FEWEST_FOR_TEMPLATE:
        template = np.median(level - np.median(level - shade, 1, keepdims=True), 0)
    normal = surface.b / (surface.albedo + 1e-20)
    rows = [template, np.ones_like(shade), *normal, shade - template, template - template.mean(), *modes]
    return np.array(rows, np.float32)


@summing_kernel
def sunless_misfit(level: Floats, colour: Bytes, template: Floats, ways: Floats, cap: float) -> float:
    """The mean error, each at most `cap`, of the best account of (p,) log brightness by a `sunless_basis`."""
    size, hold = len(level), np.full(len(ways), MODE_STIFFNESS)
    for k, stiffness in enumerate(SUNLESS_STIFFNESS):
        hold[k] = stiffness
    weight, departure, error = np.empty(size, f32), np.empty(size, f32), np.zeros(size, f32)
    for _ in range(SUNLESS_ROUNDS):
        for i in range(size):
            weight[i] = 0 if colour[i] == CLIPPED else f32(1) / (f32(1) + (f32(2 / cap) * error[i]) ** 2)
            departure[i], error[i] = level[i] - template[i], template[i]
        amounts = _ridge(ways, departure, weight, hold, np.zeros(len(ways)))
        for k in range(len(ways)):
            for i in range(size):
                error[i] += f32(amounts[k]) * ways[k, i]
        for i in range(size):  # No account can be brighter than white.
            error[i] = min(abs(level[i] - min(error[i], f32(0))), f32(cap))
    return float(error.sum() / size)
