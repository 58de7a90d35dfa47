"""A first guess at a view's lights and surfaces, from which the EM can reach the right answer."""

import numpy as np

from ..arrays import Flags, Floats
from .adjust import clear_sky_shape
from .model import Light, Surface
from .samples import Samples
from .search import CAST_SHADOW_COST, NORMALS, best_light, best_surfaces

START_RATIO = 4  # Of sun to sky on an ordinary clear day.
RATIOS = np.array([0.5, 1, 1.6, 2.4, 3.5, 5, 7.5, 11, 16, 24], np.float32)
UNUSUAL_COST = 0.02  # For each unit of log ratio away from the first guess. It only breaks near ties.
# The price, for each frame, of a surface that is not level. It keeps the ground from tilting as a whole.
TILT_COST = 0.02
LIT_PERCENTILE = 60  # Of a frame's pixels, by how much brighter than usual they are: likely to be lit.
FLOOR_SHARE = 0.2  # The whole floor would distort the ratios of dark pixels.


def first_light(samples: Samples, sun: Floats, sunny: Flags) -> Light:
    """Guess that most of the view is level and lit, then search for better surfaces and lights."""
    level, up = _levels(samples), sun[:, 2]
    ratio = START_RATIO * clear_sky_shape(up) * sunny
    ambient = np.percentile(level - level.mean(0), LIT_PERCENTILE, axis=1) - np.log1p(ratio * up.clip(0))
    normal, shade = _search(level - ambient[:, None], sun, ratio)
    surface, no_prior = Surface.facing(normal, np.exp(shade)), np.zeros_like(shade)
    for t in np.flatnonzero(sunny):
        costs = (UNUSUAL_COST * np.abs(np.log((RATIOS + RATIOS[0]) / (ratio[t] + RATIOS[0])))).astype(
            np.float32
        )
        frame = samples.brightness[t], samples.sensor.floor, surface, no_prior, sun[t]
        ratio[t], ambient[t] = best_light(*frame, RATIOS, costs)
    direct, ambient, zeros = np.array([ratio * np.exp(ambient), np.exp(ambient), 0 * ratio], np.float32)
    return Light(direct, ambient, zeros, zeros, zeros, samples.response)


def search_surfaces(samples: Samples, ground: Flags, sun: Floats, light: Light) -> tuple[Surface, Flags]:
    """The best of all surfaces for each pixel of the (p,) `ground`, and the (n, p) labels that go with it."""
    above, ratio = _levels(samples)[:, ground] - np.log(light.ambient)[:, None], light.direct / light.ambient
    normal, shade = _search(above, sun, ratio)
    lift, above = np.log1p(ratio[:, None] * np.maximum(sun @ normal.T, 0)), above - shade
    parts, lit = np.zeros((len(Surface._fields), len(ground))), np.zeros(samples.grey.shape, bool)
    parts[:, ground] = Surface.facing(normal, np.exp(shade))
    lit[:, ground] = (np.abs(above - lift) < np.abs(above) + CAST_SHADOW_COST) & (lift > 0)
    return Surface.of(parts), lit


def _levels(samples: Samples) -> Floats:
    return np.asarray(np.log(samples.brightness + np.float32(FLOOR_SHARE * samples.sensor.floor)))


def _search(above: Floats, sun: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """(p, 3) normals and (p,) log shade levels, from (n, p) log brightness over the ambient light."""
    above = np.ascontiguousarray(above, np.float32)
    lift = np.log1p(ratio * np.maximum(NORMALS @ sun.T, 0)).astype(np.float32)
    top = np.sort(above, 0)[len(above) * 9 // 10].copy()
    choice, shade = best_surfaces(above, lift, top, np.float32(TILT_COST * len(above)))
    return NORMALS[choice], shade
