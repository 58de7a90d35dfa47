"""The global step: every frame's sun and sky, adjusted together.

Alternating between pixels and frames creeps along the valleys of this problem, since a tilt of all normals
is almost made up for by the exposures. So this is a Gauss-Newton step on all unknowns at once, with the
pixels' own eliminated by their Schur complement.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from .air import Veil
from .model import Light, Surface
from .samples import Samples
from .surfaces import LEAST_STEP
from .votes import CLIPPED

f32 = np.float32

# The weight of the prior for each hundred pixels, when errors have their usual spread. Below the least share
# of that spread it stays as it is, or a clean scene would leave the valleys open.
USUAL_RATIO_WEIGHT, USUAL_SPREAD, LEAST_SPREAD = 100, 0.06, 0.7
# A log ratio of sun to sky this far from the usual is another weather, and is held half as hard.
VEILED = 0.3
NOISE_FLOORS = 8  # Errors are relative to the brightness plus this many floors, as noise rules in the dark.
MOST_BLIND = 0.3  # Samples with more doubt would pass the veil's errors on to the lights.
FEWEST_CLEAR = 0.05  # The share of the samples that must be left.
LONGEST_STEP = 0.7  # In log light. Within it, the model is nearly linear.
# A clear day's ratio of sun to sky is this share of its greatest at the horizon, and grows at this rate.
HORIZON_SHARE, CLEARING = 0.3, 2
_DAMPING = np.diag([4.0, 4, 4, 1])  # A pixel's b and `sky` move by about its own `sky` at most.


def clear_sky_shape(up: Floats) -> Floats:
    """How a clear day's ratio of sun to sky falls with the sine of the sun's height; 1 for a high sun."""
    return np.asarray(np.minimum(HORIZON_SHARE + CLEARING * np.maximum(up, 0), 1))


def adjust(samples: Samples, lit: Flags, sun: Floats, light: Light, surface: Surface, veil: Veil) -> Light:
    """The light after one robust step, scaled so that the usual skylight is 1.

    Only sunny frames have a say, since cloud lights a scene otherwise than a clear sky does.

    Args:
        lit, veil: (n, p) labels, and the `Veil` of all frames.
    """
    sunny, floor = light.direct > 0, f32(samples.sensor.floor)
    through, added, doubt, _ = (part[sunny].T for part in veil)
    beams, skies = light.direct[sunny, None] * sun[sunny], light.ambient[sunny]
    direct = through * (surface.b.T @ beams.T).clip(0) * lit[sunny].T
    ambient = through * surface.sky[:, None] * skies
    usable = (samples.colour[sunny].T != CLIPPED) & (doubt < MOST_BLIND * (ambient + floor + doubt))
    if usable.mean() < FEWEST_CLEAR:
        return light
    value, expected = samples.brightness[sunny].T - added, direct + ambient
    scale = 1 / ((value.clip(0) + expected) / 2 + doubt + NOISE_FLOORS * floor)
    error = (value - expected) * scale
    # The median error times 1.5 is a standard deviation, and Cauchy's weight halves at two of them.
    spread = f32(1.5 * np.median(np.abs(error[usable][::3])) + 1e-3)
    root = usable / np.sqrt(spread**2 + (error / 2) ** 2)
    error, scale = error * root, scale * root

    # Jacobians: by each pixel's own unknowns, as shares of its `sky` (p, 4, n), and by the log lights.
    by_b = (scale * through * (direct > 0) * surface.sky[:, None])[:, None] * beams.T
    own, lights = np.concatenate([by_b, (scale * ambient)[:, None]], 1), np.array([direct, ambient]) * scale
    whiten = np.linalg.inv(np.linalg.cholesky(own @ own.transpose(0, 2, 1) + _DAMPING)).astype(f32)
    own = whiten @ own
    cross, own_error = np.concatenate([own * part[:, None] for part in lights], 2), own @ error[..., None]
    flat = cross.reshape(-1, cross.shape[2])
    system = np.block([[np.diag((a * b).sum(0, dtype=float)) for b in lights] for a in lights])
    system += np.diag(1e-4 * np.diag(system) + 1) - flat.T @ flat
    pull = (lights * error).sum(1, dtype=float).ravel() - own_error.ravel() @ flat
    weight = USUAL_RATIO_WEIGHT * len(error) / 100 * max(float(spread) / USUAL_SPREAD, LEAST_SPREAD) ** 2
    _hold_ratios(system, pull, light[sunny], sun[sunny], weight)

    step = np.linalg.solve(system, pull).clip(-LONGEST_STEP, LONGEST_STEP).astype(f32)
    moves = (whiten.transpose(0, 2, 1) @ (own_error - cross @ step[:, None]))[..., 0].T
    skylight = np.maximum(1 + moves[3], LEAST_STEP)
    albedo = np.median(np.linalg.norm(surface.b / surface.sky + moves[:3], axis=0) / skylight)
    factors = np.full((2, len(sun)), 1 / np.median(skylight), f32)
    factors[:, sunny] = np.exp(step).reshape(2, -1)
    return replace(light, direct=light.direct * factors[0] * albedo, ambient=light.ambient * factors[1])


def _hold_ratios(system: Floats, pull: Floats, light: Light, sun: Floats, weight: float) -> None:
    """Keep each frame's ratio of sun to sky near that of the others.

    The `weight` grows with the sample and its misfit: pixels share the model's errors, so those do not
    average out.
    """
    ratio = np.log(light.direct / light.ambient / clear_sky_shape(sun[:, 2]))
    departure, centred = ratio - np.median(ratio), np.eye(len(ratio)) - 1 / len(ratio)
    rows, held = np.hstack([centred, -centred]), weight / (1 + (departure / VEILED) ** 2)
    system += (rows.T * held) @ rows
    pull -= rows.T @ (held * departure)
