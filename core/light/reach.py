"""Whether the sun reaches a region at all, judged by its relief and not by its brightness.

A mountain can shade a whole valley under a blue sky, and then nothing sunlit is near to compare with. But
sun brings out relief, and casts small shadows, where shade looks as it does under cloud.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import Flags, Floats
from .accounts import FEWEST_FOR_TEMPLATE
from .air import Rays

f32 = np.float32

DETAIL, REGION = 2, 3  # In cells: the blur that relief is measured against, and the one that it is pooled by.
NOISE, FLAT = f32(0.0005), f32(0.005)  # Variances of log brightness: of noise, and of a plain region.
# The land that is in view shows how high it rises all round. The odds are even with the sun at this
# percentile of its heights, and rise by one for each so many degrees, up to a limit.
RIDGE_PERCENTILE, DEGREES, HIGH_SUN = 98, 3, 8
MOUNTAINS = 12  # Degrees. Lower ridges shade less, and all this counts for less.
# Sun raises the log of the share that is new by at least this, and each unit is worth these log-odds.
USUAL_NOVELTY, BY_NOVELTY = 1.0, 4.0
LEAST_NOVELTY, MOST_NOVELTY = 0.0, 1.5
LEAST_ODDS = -4
NEAR_WEIGHT, FAR = (
    0.6,
    0.1,
)  # Near the camera, brightness says enough. The weight is whole from this distance on.


@dataclass(frozen=True)
class Reach:
    """A view's relief without sun, at the (gh, gw) cells of its grid.

    Attributes:
        ridge: (1,) the height of the land, in degrees.
        weight: how much it counts; zero off the ground.
        template: the usual log brightness, less its surroundings'. It is zero if few frames are sunless.
        usual: the `_novelty` of a usual sunless frame.
    """

    ridge: Floats
    weight: Floats
    template: Floats
    usual: Floats

    @classmethod
    def learn(cls, sunless: Floats, rays: Rays, ground: Flags) -> "Reach":
        """From the (m, p) log brightness of the frames known to be sunless, which may be none."""
        weight = (
            np.interp(rays.distance.reshape(ground.shape), [0, FAR], [NEAR_WEIGHT, 1]).astype(f32) * ground
        )
        ridge = np.degrees(np.arcsin(np.percentile(rays.up[ground.ravel()], [RIDGE_PERCENTILE])))
        weight *= np.clip(ridge / MOUNTAINS, 0.01, 1).astype(f32)
        if len(sunless) < FEWEST_FOR_TEMPLATE:
            return cls(ridge, weight, np.zeros_like(weight), np.zeros_like(weight))
        reliefs = [_relief(level, ground) for level in sunless]
        template = np.median(reliefs, 0)
        return cls(
            ridge, weight, template, np.median([_novelty(relief, template, ground) for relief in reliefs], 0)
        )

    def odds(self, level: Floats, sun: Floats) -> Floats:
        """(p,) log-odds, at most 0, that the sun reaches the cells of a frame with this log brightness."""
        height, ground = math.degrees(math.asin(min(sun[2], 1))), self.weight > 0
        odds = np.full(ground.shape, min((height - float(self.ridge[0])) / DEGREES, HIGH_SUN), f32)
        if self.template.any():
            novelty = _novelty(_relief(level, ground), self.template, ground) - self.usual
            odds += BY_NOVELTY * (novelty.clip(LEAST_NOVELTY, MOST_NOVELTY) - USUAL_NOVELTY)
        return np.ravel(self.weight * np.maximum(-np.log1p(np.exp(-odds)), LEAST_ODDS))


def _relief(level: Floats, ground: Flags) -> Floats:
    level = level.reshape(ground.shape)
    return np.asarray(level - _blurred(level, ground, DETAIL))


def _novelty(relief: Floats, template: Floats, ground: Flags) -> Floats:
    """The log of the share of each region's relief that no multiple of the template explains."""
    own, shared, usual = (_blurred(x, ground, REGION) for x in (relief**2, relief * template, template**2))
    return np.asarray(np.log((np.maximum(own - shared**2 / (usual + f32(1e-9)), 0) + NOISE) / (own + FLAT)))


def _blurred(values: Floats, ground: Flags, blur: float) -> Floats:
    total, count = (cv2.GaussianBlur(part, (0, 0), blur) for part in (values * ground, ground.astype(f32)))
    return np.asarray(total / (count + f32(1e-9)))
