"""Exhaustive searches that put the EM near the right answer, which it cannot find from just anywhere.

A pixel is either at its shade level or 1 + ratio·cos times as bright; the ratio is that of sun to sky.
"""

import numpy as np

from ...arrays import Floats, Integers
from ...numerics import fast_math
from ...numerics.compiling import inlined, kernel, summing_kernel
from ..air import Veil
from ..model import Surface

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
"""(k, 3) normals to try."""


@kernel
def best_surfaces(
    level: Floats, trust: Floats, casts: Floats, lift: Floats, top: Floats, normal_costs: Floats, steps: int
) -> tuple[Integers, Floats]:
    """Each pixel's best normal and shade level.

    Args:
        level, trust: (n, p) log brightness over the frame's ambient light, and what an error in it counts.
        casts: (n, p) the price of a cast shadow over that of sun, which may be negative.
        lift: (k, n) how much the sun adds to the level, for each normal.
        top: (p,) a bright level of each pixel, below which its shade level is sought.
        normal_costs: (k, p) the price of each normal.
        steps: how many shade levels to try, `SHADE_STEP` apart.
    """
    size = len(top)
    least = np.full(size, np.inf, f32)
    choice = np.zeros(size, np.int64)
    shade = np.zeros(size, f32)
    cost, base = np.empty(size, f32), np.empty(size, f32)
    for k in range(len(lift)):
        hopeful = 0
        for i in range(size):
            hopeful += normal_costs[k, i] < least[i]
        for step in range(steps if hopeful else 0):
            for i in range(size):
                cost[i], base[i] = normal_costs[k, i], top[i] - f32(SHADE_STEP * step)
            for t in range(len(level)):
                row, weight, cast, lit = level[t], trust[t], casts[t], lift[k, t]
                faces = f32(lit > 0)
                for i in range(size):
                    above = row[i] - base[i]
                    as_shade = abs(above) * weight[i] + faces * max(cast[i], f32(0))
                    as_sun = abs(above - lit) * weight[i] + max(-cast[i], f32(0))
                    cost[i] += min(min(as_shade, as_sun), OUTLIER_COST)
            for i in range(size):
                if cost[i] < least[i]:
                    least[i], choice[i], shade[i] = cost[i], k, base[i]
    return choice, shade


@summing_kernel
def best_light(
    brightness: Floats,
    floor: float,
    surface: Surface,
    veil: Veil,
    prior: Floats,
    sun: Floats,
    ratios: Floats,
    ratio_costs: Floats,
) -> tuple[float, float]:
    """One frame's best ratio among `ratios`, each with its own price, and its best ambient light.

    It looks at every second of the (p,) pixels, whose `prior` is their log-odds of sun.
    """
    (east, north, up), size = sun, (len(brightness) + 1) // 2
    # With the veil taken out, and over each pixel's `sky`: its brightness, and the floor of its errors.
    value, base, facing = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    as_shade = np.empty(size, f32)
    as_sun = np.empty(size, f32)
    total = f32(0)
    count = f32(0)
    for i in range(size):
        at, sky = 2 * i, surface.sky[2 * i]
        shown = max(brightness[at] - veil.light[at], f32(0))
        doubt = veil.doubt[at] + FLOOR_SHARE * f32(floor)
        value[i], base[i] = shown / (sky * veil.through[at]), doubt / (sky * veil.through[at])
        facing[i] = (
            max(east * surface.east[at] + north * surface.north[at] + up * surface.up[at], f32(0)) / sky
        )
        leaning = FRAME_CAST_COST + PRIOR_COST * prior[at] if facing[i] > 0 else f32(0)
        as_shade[i], as_sun[i] = max(leaning, f32(0)), max(-leaning, f32(0))
        weight = (shown / (shown + doubt)) ** 2 + f32(1e-6)
        total, count = total + weight * fast_math.log(value[i] + FLOOR_SHARE * base[i]), count + weight
    least, ratio, ambient, costs = np.inf, 0.0, 0.0, np.empty(size, f32)
    for trial in AMBIENT_TRIALS:
        shade = f32(np.exp(trial + total / count))
        for i in range(size):
            costs[i] = min(_error(value[i], shade, base[i]) + as_shade[i], OUTLIER_COST)
        for r in range(len(ratios)):
            cost, direct = f32(ratio_costs[r] * size), shade * ratios[r]
            for i in range(size):
                cost += min(costs[i], _error(value[i], shade + direct * facing[i], base[i]) + as_sun[i])
            if cost < least:
                least = np.float64(cost)
                ratio = ratios[r]
                ambient = np.float64(shade)
    return ratio, ambient


@inlined
def _error(value: f32, expected: f32, base: f32) -> f32:
    return f32(abs(value - expected) * fast_math.inverse(f32(0.5) * (value + expected) + base))
