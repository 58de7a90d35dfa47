"""A first guess at a view's lights and surfaces, from which the EM can reach the right answer."""

from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...threads import on_spare_cores
from ..air import Rays, veils_of
from ..geometry import usual_normals
from ..model import Light, Surface
from ..samples import Samples
from .adjust import clear_sky_shape
from .normal_search import CAST_SHADOW_COST, NORMALS, SHADE_STEP, best_light, best_surfaces

f32 = np.float32

START_RATIO = 4  # Of sun to sky on an ordinary clear day.
RATIOS = np.array([0.5, 1, 1.6, 2.4, 3.5, 5, 7.5, 11, 16, 24], f32)
UNUSUAL_COST = 0.02  # For each unit of log ratio away from the first guess. It only breaks near ties.
# The prices, for each frame, of a normal that is this many radians from the usual one, which keeps the
# ground from tilting as a whole, and of one that the camera could not see.
TILT_COST, TILT, HIDDEN_COST = 0.02, 0.4, 1.0
PRIOR_COST = f32(0.06)  # Of sun, for each unit of the log-odds against it.
LIT_PERCENTILE = 60  # Of a frame's pixels, by how much brighter than usual they are: likely to be lit.
NEAR_PERCENTILE, NEAR_MARGIN = 30, 0.1  # Of the distances. The nearest pixels show a frame's exposure best.
FLOOR_SHARE = 0.2  # The whole floor would distort the ratios of dark pixels.
BLOCK = 400  # Pixels whose frames stay in the processor's cache through a search.
UP = np.array([[0, 0, 1]], f32)


def first_light(
    samples: Samples, rays: Rays, sun: Floats, light: Light, sunny: Flags, prior: Floats
) -> Light:
    """Guess that most of the view is level and lit, then search for better surfaces and lights.

    Args:
        light: only its air is known.
        prior: (n, p) log-odds of sun.
    """
    veils, floor = veils_of(rays, sun, light), samples.sensor.floor
    near = rays.distance <= np.percentile(rays.distance, NEAR_PERCENTILE) + NEAR_MARGIN
    level = np.log(
        ((samples.brightness - veils.light) / veils.through)[:, near].clip(0) + FLOOR_SHARE * floor
    )
    ratio = (START_RATIO * clear_sky_shape(sun[:, 2]) * sunny).astype(f32)
    lit = np.percentile(level - level.mean(0), LIT_PERCENTILE, axis=1)
    ambient = (np.exp(lit) / (1 + ratio * sun[:, 2].clip(0))).astype(f32)
    light = replace(light, direct=ratio * ambient, ambient=ambient)
    surface, _ = search_surfaces(samples, rays, sun, light, prior, np.ones(len(near), bool))
    for t in np.flatnonzero(sunny).tolist():
        costs = (UNUSUAL_COST * np.abs(np.log((RATIOS + RATIOS[0]) / (ratio[t] + RATIOS[0])))).astype(f32)
        frame = samples.brightness[t], floor, surface, veils.of_frame(t), prior[t], sun[t]
        ratio[t], ambient[t] = best_light(*frame, RATIOS, costs)
    return replace(light, direct=ratio * ambient, ambient=ambient)


def search_surfaces(
    samples: Samples, rays: Rays, sun: Floats, light: Light, prior: Floats, ground: Flags
) -> tuple[Surface, Flags]:
    """The best of all surfaces for each pixel of the (p,) `ground`, and the (n, p) labels that go with it."""
    rays = rays.at(ground)
    floor = f32(samples.sensor.floor)
    ambient = light.ambient[:, None]
    veils = veils_of(rays, sun, light)
    value, doubt = (samples.brightness[:, ground] - veils.light) / veils.through, veils.doubt / veils.through
    level = np.log((np.maximum(value, doubt / 2) + f32(FLOOR_SHARE) * floor) / ambient)
    usual = np.median(value.clip(0) / ambient, 0) * ambient + floor
    trust, casts = usual / (usual + doubt), CAST_SHADOW_COST + PRIOR_COST * prior[:, ground]
    lift = np.log1p(light.direct / light.ambient * np.maximum(NORMALS @ sun.T, 0))
    tilt = np.minimum(np.arccos((NORMALS @ usual_normals(rays)).clip(-1, 1)) / TILT, 1)
    costs = len(sun) * (TILT_COST * tilt + HIDDEN_COST * (NORMALS @ rays.sight > 0))
    top = np.sort(level, 0)[len(level) * 9 // 10]
    steps = 2 + int(float(lift.max()) / SHADE_STEP)

    def search(start: int) -> tuple[Integers, Floats]:
        some = (
            np.array(x[..., start : start + BLOCK], f32, order="C") for x in (level, trust, casts, top, costs)
        )
        levels, trusts, prices, tops, normal_costs = some
        return best_surfaces(
            levels, trusts, prices, np.array(lift, f32, order="C"), tops, normal_costs, steps
        )

    choice, shade = map(np.concatenate, zip(*on_spare_cores(search, range(0, len(top), BLOCK)), strict=True))
    above, lift = level - shade, lift[choice].T
    parts, lit = np.zeros((len(Surface._fields), len(ground))), np.zeros(samples.grey.shape, bool)
    parts[:, ground] = Surface.facing(NORMALS[choice], np.exp(shade))
    lit[:, ground] = ((np.abs(above - lift) - np.abs(above)) * trust < casts) & (lift > 0)
    return Surface.of(parts), lit


def level_surface(samples: Samples, sun: Floats, light: Light) -> Surface:
    """Level ground as bright as each pixel if it is lit half of the time: where the priors start from."""
    total = np.zeros(samples.grey.shape[1], f32)
    usual = light.ambient + light.direct * sun[:, 2] / 2
    for brightness, exposure in zip(samples.brightness, usual, strict=True):
        total += brightness / f32(exposure)
    return Surface.facing(UP, total / f32(len(sun)))
