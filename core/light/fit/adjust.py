"""The global step: every frame's sun and sky, and the response, adjusted together.

Alternating between pixels and frames creeps along the valleys of this problem, since a change of
response or a tilt of all normals is almost made up for by the exposures. So this is a Gauss-Newton
step on all unknowns at once, with the pixels' own eliminated by their Schur complement.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bytes, Flags, Floats
from ..air import Veil
from ..response import GAMMA_RANGE, KNOTS, USUAL_GAMMA, log_response, power_law
from .surfaces import LEAST_STEP

f32 = np.float32
# The response is looked up in a table over log brightness, from far below a black pixel's up to white.
_TABLE, _DARKEST = 2048, -12.0
# The weights of the priors for each hundred pixels, when errors have their usual spread. Below the least
# share of that spread the priors stay as they are, or a clean scene would leave the valleys open.
_SMOOTH_RESPONSE, _USUAL_GAMMA, _USUAL_RATIO = 60, 7, 100
_VEILED_GAMMA = 9000  # A veil trades off against the gamma, so its mean square holds that too.
_USUAL_SPREAD, _LEAST_SPREAD = 0.03, 0.7
# A log ratio of sun to sky this far from the usual is another weather, and is held half as hard.
VEILED = 0.3
NOISE_LEVELS = 25  # Errors are relative to the grey level plus this, as noise rules in the dark.
# The most that one step may change a log gamma and a log light, within which the model is nearly linear.
LONGEST_CURVE_STEP, LONGEST_LIGHT_STEP = 0.35, 0.7
# A clear day's ratio of sun to sky is this share of its greatest at the horizon, and grows at this rate.
HORIZON_SHARE, CLEARING = 0.3, 2


@dataclass(frozen=True)
class Unknowns:
    """(n,) direct and ambient light, (k,) response parameters, and each pixel's (p, 3) b and (p,) sky."""

    direct: Floats
    ambient: Floats
    response: Floats
    b: Floats
    sky: Floats


def clear_sky_shape(up: Floats) -> Floats:
    """How a clear day's ratio of sun to sky falls with the sine of the sun's height; 1 for a high sun."""
    return np.asarray(np.minimum(HORIZON_SHARE + CLEARING * np.maximum(up, 0), 1))


def adjust(now: Unknowns, grey: Bytes, usable: Flags, lit: Flags, sun: Floats, veil: Veil) -> Unknowns:
    """One robust Gauss-Newton step on the error in grey levels.

    The model of pixel x in frame t is f(through·(lit·direct_t·(L_t·b_x) + ambient_t·sky_x) + veil).

    Args:
        now: the present estimate.
        grey, usable, lit: (p, n) samples, whether each counts, and its label.
        sun: (n, 3).
        veil: (p, n), held fixed.
    """
    frames, knots = len(sun), len(KNOTS)
    rays = (now.direct[:, None] * sun).astype(f32)
    skies = now.ambient[:, None].astype(f32)
    direct = (now.b @ rays.T).clip(0) * lit * veil.through
    ambient = now.sky[:, None] * skies.T * veil.through
    brightness = direct + ambient + veil.light

    level, slope, by_response = _forward_tables(now.response)
    entry = (
        ((1 - np.log(brightness) / f32(_DARKEST)) * f32(_TABLE - 1) + f32(0.5))
        .clip(0, _TABLE - 1)
        .astype(np.intp)
    )
    expected = level[entry]
    noise = f32(1) / (expected + f32(NOISE_LEVELS))
    error = (grey - expected) * noise
    # The median error times 1.5 is a standard deviation, and Cauchy's weight halves at two of them.
    spread = f32(1.5 * np.median(np.abs(error[::3][usable[::3]])) + 1e-3)
    root = usable / np.sqrt(spread**2 + (error / 2) ** 2)
    error *= root
    by_log = root * noise * slope[entry]
    by_brightness = by_log / brightness

    # Jacobians: of each pixel's own unknowns (p, 4, n), of the lights (p, n), of the response (p, n, k).
    by_own = (by_brightness * veil.through)[:, None]
    own = np.concatenate([by_own * (direct > 0)[:, None] * rays.T, by_own * skies.T], 1)
    by_direct, by_ambient = by_brightness * direct, by_brightness * ambient
    by_curve = -by_log[..., None] * by_response[entry]

    inner = (own @ own.transpose(0, 2, 1)).astype(float)
    # Rounding must not outweigh the priors where all suns are alike, and fix nothing.
    inner += _pixel_priors(now.sky) + 1e-6 * inner * np.eye(inner.shape[1])
    whiten = np.linalg.inv(np.linalg.cholesky(inner)).astype(f32)
    own = whiten @ own
    cross = np.concatenate([own * by_direct[:, None], own * by_ambient[:, None], own @ by_curve], 2)
    own_error = own @ error[..., None]
    flat = cross.reshape(-1, cross.shape[2])

    lights = np.stack([by_direct, by_ambient])
    system = np.zeros((2 * frames + knots,) * 2)
    each = np.arange(frames)
    for a in range(2):
        for b in range(2):
            system[a * frames + each, b * frames + each] = np.einsum("pn,pn->n", lights[a], lights[b])
    mixed = (lights.transpose(2, 0, 1) @ by_curve.transpose(1, 0, 2)).transpose(1, 0, 2).reshape(-1, knots)
    system[:-knots, -knots:], system[-knots:, :-knots] = mixed, mixed.T
    curve = by_curve.reshape(-1, knots)
    system[-knots:, -knots:] = curve.T @ curve
    system += np.diag(1e-4 * np.diag(system) + 1) - flat.T @ flat
    pull = np.concatenate([np.einsum("apn,pn->an", lights, error).ravel(), error.ravel() @ curve]).astype(
        float
    )
    pull -= own_error.ravel() @ flat
    weight = len(grey) / 100 * max(float(spread) / _USUAL_SPREAD, _LEAST_SPREAD) ** 2
    _add_shared_priors(system, pull, now, sun, weight, float(np.mean((1 - veil.through.mean(1)) ** 2)))

    step = np.linalg.solve(system, pull)
    step /= max(1, np.abs(step[-knots:]).max() / LONGEST_CURVE_STEP)
    step = step.clip(-LONGEST_LIGHT_STEP, LONGEST_LIGHT_STEP)
    moves = (whiten.transpose(0, 2, 1) @ (own_error - cross @ step.astype(f32)[:, None]))[..., 0]
    return Unknowns(
        direct=(now.direct * np.exp(step[:frames])).astype(f32),
        ambient=(now.ambient * np.exp(step[frames:-knots])).astype(f32),
        response=(now.response + step[-knots:]).clip(*np.log(GAMMA_RANGE)),
        b=now.b + moves[:, :3],
        sky=np.maximum(now.sky + moves[:, 3], LEAST_STEP * now.sky),
    )


def _forward_tables(response: Floats) -> tuple[Floats, Floats, Floats]:
    """Over a grid of log brightness: the grey level, its slope, and the log response's derivatives."""
    logs, derivatives = log_response(response)
    grid = np.linspace(_DARKEST, 0, _TABLE)
    level = np.interp(grid, logs, np.arange(256))
    by_response = np.stack([np.interp(grid, logs, column) for column in derivatives.T], 1)
    return level.astype(f32), np.gradient(level, grid).astype(f32), by_response.astype(f32)


def _pixel_priors(sky: Floats) -> Floats:
    """(p, 4, 4) damping: a pixel's unknowns move by about its own skylight at most."""
    return np.asarray(np.diag([4, 4, 4, 1]) / sky[:, None, None].astype(float) ** 2)


def _add_shared_priors(
    system: Floats, pull: Floats, now: Unknowns, sun: Floats, weight: float, veiled: float
) -> None:
    """A smooth response near the usual gamma, and a sun-to-sky ratio near that of other frames.

    Their `weight` grows with the sample and its misfit: pixels share the model's errors, so those do not
    average out.
    """
    frames, knots = len(sun), len(KNOTS)
    differences = np.diff(np.eye(knots), axis=0)
    smooth = weight * _SMOOTH_RESPONSE * differences.T @ differences
    usual = weight * (_USUAL_GAMMA + _VEILED_GAMMA * veiled) * np.eye(knots) / knots
    system[-knots:, -knots:] += smooth + usual
    pull[-knots:] -= smooth @ now.response + usual @ (now.response - power_law(USUAL_GAMMA))
    sunny = np.flatnonzero(now.direct > 0)
    if len(sunny) > 1:
        ratio = np.log(
            now.direct / now.ambient / clear_sky_shape(sun[:, 2]), where=now.direct > 0, out=np.zeros(frames)
        )
        departure = ratio[sunny] - np.median(ratio[sunny])
        rows = np.zeros((len(sunny), len(pull)))
        centred = np.eye(len(sunny)) - 1 / len(sunny)
        rows[:, sunny], rows[:, frames + sunny] = centred, -centred
        held = weight * _USUAL_RATIO / (1 + (departure / VEILED) ** 2)
        system += (rows.T * held) @ rows
        pull -= rows.T @ (held * departure)
