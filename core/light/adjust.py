"""The global step: every frame's sun and sky, and the response, adjusted together.

Alternating between pixels and frames creeps along the valleys of this problem, since a change of
response or a tilt of all normals is almost made up for by the exposures. So this is a Gauss-Newton
step on all unknowns at once, with the pixels' own eliminated by their Schur complement.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bytes, Flags, Floats
from .response import KNOTS, log_response, power_law

f32 = np.float32
_TABLE = 2048
_DARKEST = -12.0
# The weights of the priors for each hundred pixels, when errors have their usual spread.
_SMOOTH_RESPONSE, _USUAL_GAMMA, _USUAL_RATIO = 60, 7, 100
_USUAL_SPREAD = 0.03


@dataclass(frozen=True)
class Unknowns:
    """(n,) direct and ambient light, (k,) response parameters, and (p, 4) each pixel's own unknowns."""

    direct: Floats
    ambient: Floats
    response: Floats
    pixels: Floats


def clear_sky_shape(up: Floats) -> Floats:
    """How a clear day's ratio of sun to sky falls with the sine of the sun's height; 1 for a high sun."""
    return np.asarray(np.minimum(0.3 + 2 * np.maximum(up, 0), 1))


def adjust(now: Unknowns, grey: Bytes, usable: Flags, lit: Flags, sun: Floats, haze: Floats) -> Unknowns:
    """One robust Gauss-Newton step on the error in grey levels.

    The model of pixel x in frame t is f(lit·direct_t·(L_t·b_x) + ambient_t·m_x + haze_t).

    Args:
        now: the present estimate, whose `pixels` are b and then m.
        grey, usable, lit: (p, n) samples, whether each counts, and its label.
        sun: (n, 3).
        haze: (n,) as in `Light`, held fixed.
    """
    frames, knots = len(sun), len(KNOTS)
    rays = (now.direct[:, None] * sun).astype(f32)
    skies = now.ambient[:, None].astype(f32)
    direct = (now.pixels[:, :3] @ rays.T).clip(0) * lit
    ambient = now.pixels[:, 3:] * skies.T
    brightness = direct + ambient + haze

    level, slope, by_response = _forward_tables(now.response)
    entry = (
        ((1 - np.log(brightness) / f32(_DARKEST)) * f32(_TABLE - 1) + f32(0.5))
        .clip(0, _TABLE - 1)
        .astype(np.intp)
    )
    expected = level[entry]
    noise = f32(1) / (expected + f32(25))
    error = (grey - expected) * noise
    spread = f32(1.5 * np.median(np.abs(error[::3][usable[::3]])) + 1e-3)
    root = usable / np.sqrt(spread**2 + (error / 2) ** 2)
    error *= root
    by_log = root * noise * slope[entry]
    by_brightness = by_log / brightness

    # Jacobians: of each pixel's own unknowns (p, 4, n), of the lights (p, n), of the response (p, n, k).
    own = np.concatenate(
        [(by_brightness * (direct > 0))[:, None] * rays.T, by_brightness[:, None] * skies.T], 1
    )
    by_direct, by_ambient = by_brightness * direct, by_brightness * ambient
    by_curve = -by_log[..., None] * by_response[entry]

    inner = (own @ own.transpose(0, 2, 1)).astype(float)
    inner += _pixel_priors(now.pixels)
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
    _add_shared_priors(system, pull, now, sun, len(grey) / 100 * max(float(spread) / _USUAL_SPREAD, 0.7) ** 2)

    step = np.linalg.solve(system, pull)
    step /= max(1, np.abs(step[-knots:]).max() / 0.35)
    step = step.clip(-0.7, 0.7)
    moves = (whiten.transpose(0, 2, 1) @ (own_error - cross @ step.astype(f32)[:, None]))[..., 0]
    pixels = now.pixels + moves
    pixels[:, 3] = np.maximum(pixels[:, 3], 0.3 * now.pixels[:, 3])
    return Unknowns(
        direct=(now.direct * np.exp(step[:frames])).astype(f32),
        ambient=(now.ambient * np.exp(step[frames:-knots])).astype(f32),
        response=(now.response + step[-knots:]).clip(np.log(0.8), np.log(8)),
        pixels=pixels,
    )


def _forward_tables(response: Floats) -> tuple[Floats, Floats, Floats]:
    """Over a grid of log brightness: the grey level, its slope, and the log response's derivatives."""
    logs, derivatives = log_response(response)
    grid = np.linspace(_DARKEST, 0, _TABLE)
    level = np.interp(grid, logs, np.arange(256))
    by_response = np.stack([np.interp(grid, logs, column) for column in derivatives.T], 1)
    return level.astype(f32), np.gradient(level, grid).astype(f32), by_response.astype(f32)


def _pixel_priors(pixels: Floats) -> Floats:
    """(p, 4, 4) damping: a pixel's unknowns move by about its own skylight at most."""
    return np.asarray(np.diag([4, 4, 4, 1]) / pixels[:, 3, None, None].astype(float) ** 2)


def _add_shared_priors(system: Floats, pull: Floats, now: Unknowns, sun: Floats, weight: float) -> None:
    """A smooth response near the usual gamma, and a sun-to-sky ratio near that of other frames.

    Their `weight` grows with the sample and its misfit: pixels share the model's errors, so those do not
    average out.
    """
    frames, knots = len(sun), len(KNOTS)
    differences = np.diff(np.eye(knots), axis=0)
    smooth = weight * _SMOOTH_RESPONSE * differences.T @ differences
    usual = weight * _USUAL_GAMMA * np.eye(knots) / knots
    system[-knots:, -knots:] += smooth + usual
    pull[-knots:] -= smooth @ now.response + usual @ (now.response - power_law(2.0))
    sunny = np.flatnonzero(now.direct > 0)
    if len(sunny) > 1:
        ratio = np.log(
            now.direct / now.ambient / clear_sky_shape(sun[:, 2]), where=now.direct > 0, out=np.zeros(frames)
        )
        departure = ratio[sunny] - np.median(ratio[sunny])
        rows = np.zeros((len(sunny), len(pull)))
        centred = np.eye(len(sunny)) - 1 / len(sunny)
        rows[:, sunny], rows[:, frames + sunny] = centred, -centred
        held = weight * _USUAL_RATIO / (1 + (departure / 0.3) ** 2)
        system += (rows.T * held) @ rows
        pull -= rows.T @ (held * departure)
