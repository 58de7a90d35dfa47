"""How deep in haze each cell of a view lies, and which cells mirror the sky.

Both make a cell follow the sky's brightness instead of the foreground's. But haze never lets it be darker
than its share of the airlight, whereas water is at times nearly black.
"""

import cv2
import numpy as np

from ...arrays import Flags, Floats

f32 = np.float32

DARKEST_PERCENTILE = 10  # Of a cell's brightness over the airlight: it is then in shade, on a clear day.
OWN_SHARE = 0.1  # What shade itself gives of that, with no air at all.
USUAL_DAY = 1.5  # A usual day's haze over a clear one's.
DEEPEST_SHARE, MOST_MIRRORED, FURTHEST = 0.8, 0.9, 3.0
LEAST_MIRRORED = 0.03  # Any surface follows the sky by this much.
HORIZON_MARGIN = 0.02  # Radians by which water may seem to lie above the horizon, as the pitch is not exact.
SHADE_AND_SUN = (25, 75)  # Percentiles of the foreground's changes.
SWEEPS = 60  # Of coordinate descent, which is slow as the three brightnesses are much alike.
OUTLIER = 0.2
MIRROR_GAIN = 1.5  # The mix gives some of the mirrored sky to the foreground's shade, which is like it.
NARROWEST_WATER, PATTERN = 7, 0.1  # In cells, and in log brightness from one cell to the next.
FAINTEST = 0.03  # Any error of the response fakes a smaller distance, so that is taken for none.
FOREGROUND_PERCENTILE, THICKEST_GLARE = 25, 0.25  # Of the distances; and more is fog, with no foreground.
BLUR = (1.0, 2.0)  # In cells, down and across: distance changes most from row to row.
DAMPING = 3.0  # A cell that shows nothing counts for its present distance by this much.
SCATTER, LEAST_SCATTER = 0.08, 0.001  # Of a cell's distance about its neighbours': a share, and an amount.


def first_depths(
    brightness: Floats, airlight: Floats, floor: float, up: Floats, ground: Flags
) -> tuple[Floats, Floats]:
    """From (n, p) values at a grid's cells, and with no labels: the (p,) distances, and the share of the
    airlight that each cell shows in all, if it could be water.

    Args:
        up: (p,) the upward part of each line of sight.
        ground: (gh, gw).
    """
    inside = ground.ravel()
    darkest = np.percentile(brightness / airlight, DARKEST_PERCENTILE, axis=0).astype(f32)
    share = (USUAL_DAY * (smoothed(darkest, inside, ground.shape) - OWN_SHARE)).clip(0, DEEPEST_SHARE)
    near = inside & (darkest <= np.median(darkest[inside]))
    shown = _airlight_share(brightness, airlight, floor, near) * (up < HORIZON_MARGIN) * inside
    # Lasting shade follows the sky too, but water is wide, and has no pattern that stays.
    mean = np.log(brightness + f32(floor)).mean(0).reshape(ground.shape)
    pattern = cv2.blur(np.abs(np.diff(mean, append=mean[:, -1:])), (NARROWEST_WATER, 1))
    shown = shown.reshape(ground.shape) / (1 + (pattern / f32(PATTERN)) ** 4)
    wide = cv2.morphologyEx(shown, cv2.MORPH_OPEN, np.ones((1, NARROWEST_WATER), np.uint8))
    return beyond_foreground(-np.log1p(-share).astype(f32), ground), wide.astype(f32).ravel()


def beyond_foreground(distance: Floats, ground: Flags) -> Floats:
    """A thin veil over the whole picture comes of the lens or the response, and not of the air."""
    nearest = float(np.percentile(distance[ground.ravel()], FOREGROUND_PERCENTILE))
    return np.asarray(np.maximum(distance - f32(min(nearest, THICKEST_GLARE)), 0))


def mirror_of(shown: Floats, distance: Floats) -> Floats:
    """(p,) what haze does not explain of the airlight that cells show."""
    beyond_haze = shown + np.expm1(-distance) - f32(LEAST_MIRRORED)
    return np.asarray((f32(MIRROR_GAIN) * beyond_haze).clip(0, MOST_MIRRORED))


def _airlight_share(brightness: Floats, airlight: Floats, floor: float, near: Flags) -> Floats:
    """(p,) the airlight's part in a robust, non-negative mix with the `near` cells' shade and sun."""
    level = np.log(brightness[:, near] + f32(floor))
    lights = np.exp(np.percentile(level - level.mean(0), SHADE_AND_SUN, axis=1)).astype(f32)
    terms = np.array(np.broadcast_arrays(airlight, *lights[..., None]))
    expected = brightness
    for _ in range(2):
        scale = 1 / ((brightness + expected) / 2 + f32(floor))
        weighted = terms * (scale**2 / (1 + ((brightness - expected) * scale / f32(OUTLIER)) ** 2))
        products = np.einsum("anp,bnp->abp", weighted, terms)
        pull = (weighted * brightness).sum(1)
        mix = np.zeros_like(pull)
        for k in np.tile(np.arange(len(terms)), SWEEPS):
            mix[k] = np.maximum(mix[k] + (pull[k] - (products[k] * mix).sum(0)) / products[k, k], 0)
        expected = (mix[:, None] * terms).sum(0)
    return np.asarray(mix[0])


def distance_step(distance: Floats, stiffness: Floats, pull: Floats, ground: Flags) -> Floats:
    """The (p,) change that solves stiffness·step = pull, as far as that keeps a cell near its neighbours."""
    weight = (stiffness + f32(DAMPING)) * ground.ravel()
    around = smoothed(distance + pull / (stiffness + f32(DAMPING)), weight, ground.shape).clip(0, FURTHEST)
    around = beyond_foreground(around, ground)
    around = around**3 / (around**2 + f32(FAINTEST**2))
    tie = 1 / (f32(LEAST_SCATTER) + f32(SCATTER) * around) ** 2
    step = (pull + tie * (around - distance)) / (stiffness + tie)
    return np.asarray((distance + step).clip(0, FURTHEST) - distance)


def smoothed(values: Floats, weight: Floats | Flags, shape: tuple[int, ...]) -> Floats:
    """(p,) the weighted mean around each cell of a grid, and 0 far from any weight."""
    down, across = BLUR
    total, count = (
        cv2.GaussianBlur(part.astype(f32).reshape(shape), (0, 0), across, sigmaY=down).ravel()
        for part in (values * weight, weight)
    )
    return np.asarray(total / (count + f32(1e-12)))
