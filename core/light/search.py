"""Exhaustive searches that put the EM near the right answer, which it cannot find from just anywhere.

They work on log brightness, where a pixel is either at its shade level or log(1 + ratio·cos) above it;
the ratio is that of sun to sky.
"""

import numpy as np

from ..arrays import Floats, Integers
from ..kernels import kernel, summing_kernel
from .model import Surface

f32 = np.float32

# A surface that faces the sun is more often lit than not, and this is the price of saying otherwise.
CAST_SHADOW_COST = f32(0.08)
# It is lower within a frame, since a low sun can leave most of a view in cast shadow.
FRAME_CAST_COST = f32(0.025)
# The price of going against what frames with a like sun showed, for each unit of their log-odds.
PRIOR_COST = f32(0.02)
OUTLIER_COST = f32(0.5)  # No sample costs more, as it may show a passer-by.
SHADE_STEP = 0.25  # Between the shade levels that are tried: the EM converges from this far off.
# The log ambient lights to try, about that of a frame all in shade: down to a sun 12 times the sky.
AMBIENT_TRIALS = np.linspace(0.5, -2.6, 32).astype(f32)
FLOOR_SHARE = f32(0.1)  # The whole floor would distort the ratios of dark pixels.


def _hemisphere() -> Floats:
    rings = [(0, 1), (25, 6), (50, 10), (72, 12), (90, 18)]
    tilt = np.radians([angle for angle, count in rings for _ in range(count)])
    azimuth = np.concatenate([np.arange(count) * 2 * np.pi / count for _, count in rings])
    return np.stack([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)], 1).astype(
        f32
    )


NORMALS = _hemisphere()
"""(k, 3) normals to try, the first of them straight up."""


@kernel
def best_surfaces(level: Floats, lift: Floats, top: Floats, tilt_cost: f32) -> tuple[Integers, Floats]:
    """Each pixel's best normal and shade level.

    Args:
        level: (n, p) log brightness over the frame's ambient light.
        lift: (k, n) how much the sun adds to that, for each normal.
        top: (p,) a bright level of each pixel, below which its shade level is sought.
        tilt_cost: the price of any normal but the first.
    """
    size = len(top)
    least, choice, shade = np.full(size, np.inf, f32), np.zeros(size, np.int64), np.zeros(size, f32)
    cost, base = np.empty(size, f32), np.empty(size, f32)
    for k in range(len(lift)):
        for step in range(2 + int(lift.max() / SHADE_STEP)):
            for i in range(size):
                cost[i], base[i] = tilt_cost if k else 0, top[i] - f32(SHADE_STEP * step)
            for t in range(len(level)):
                row, lit = level[t], lift[k, t]
                cast = CAST_SHADOW_COST if lit > 0 else f32(0)
                for i in range(size):
                    above = row[i] - base[i]
                    cost[i] += min(min(abs(above) + cast, abs(above - lit)), OUTLIER_COST)
            for i in range(size):
                if cost[i] < least[i]:
                    least[i], choice[i], shade[i] = cost[i], k, base[i]
    return choice, shade


@summing_kernel
def best_light(
    brightness: Floats,
    floor: float,
    surface: Surface,
    prior: Floats,
    sun: Floats,
    ratios: Floats,
    ratio_costs: Floats,
) -> tuple[float, float]:
    """One frame's best ratio among `ratios`, each with its own price, and its best log ambient light.

    It looks at every second of the (p,) pixels, whose `prior` is their log-odds of sun.
    """
    east, north, up = sun
    size = (len(brightness) + 1) // 2
    level, facing = np.empty(size, f32), np.empty(size, f32)
    for i in range(size):
        sky = surface.sky[2 * i]
        level[i] = np.log((brightness[2 * i] + FLOOR_SHARE * f32(floor)) / sky)
        facing[i] = (
            max(east * surface.east[2 * i] + north * surface.north[2 * i] + up * surface.up[2 * i], 0) / sky
        )
    trials = AMBIENT_TRIALS + f32(level.mean())
    least, ratio, ambient = np.inf, 0.0, 0.0
    lift, as_shade, as_sun = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    for r in range(len(ratios)):
        for i in range(size):
            lift[i] = np.log(f32(1) + ratios[r] * facing[i])
            leaning = FRAME_CAST_COST + PRIOR_COST * prior[2 * i] if lift[i] > 0 else f32(0)
            as_shade[i], as_sun[i] = max(leaning, f32(0)), max(-leaning, f32(0))
        for trial in trials:
            cost = f32(ratio_costs[r] * size)
            for i in range(size):
                above = level[i] - trial
                cost += min(min(abs(above) + as_shade[i], abs(above - lift[i]) + as_sun[i]), OUTLIER_COST)
            if cost < least:
                least, ratio, ambient = np.float64(cost), ratios[r], trial
    return ratio, ambient
