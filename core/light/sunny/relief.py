"""Whether the sun reaches a region at all, judged by its relief and not by its brightness.

A mountain can shade a whole valley under a blue sky, and then nothing sunlit is near to compare with. But
sun brings out relief, and casts small shadows, where shade looks as it does under cloud.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from ...arrays import Array, Flags, Floats
from ...caching import cached_property
from ..air import Rays
from ..measure.frame_light import FEWEST_FOR_TEMPLATE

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
LEAST_ODDS, NEGLIGIBLE = -4, 0.05
# Near the camera, brightness says more. The weight is whole from this distance on.
NEAR_WEIGHT, FAR = 0.6, 0.1


@dataclass(frozen=True)
class Relief:
    """A view's relief without sun, at the (gh, gw) cells of its grid.

    Attributes:
        ridge: (1,) the height of the land, in degrees.
        weight: how much it counts; zero off the ground.
        template: the usual log brightness, less its surroundings'. It is zero if few frames are sunless.
        usual: the `novelty` of a usual sunless frame.
    """

    ridge: Floats
    weight: Floats
    template: Floats
    usual: Floats

    @classmethod
    def learn(cls, sunless: Floats, rays: Rays, ground: Flags) -> "Relief":
        """From the (m, p) log brightness of the frames known to be sunless, which may be none."""
        weight = (
            np.interp(rays.distance.reshape(ground.shape), [0, FAR], [NEAR_WEIGHT, 1]).astype(f32) * ground
        )
        ridge = np.degrees(np.arcsin(np.percentile(rays.up[ground.ravel()], [RIDGE_PERCENTILE])))
        weight *= np.clip(ridge / MOUNTAINS, 0.01, 1).astype(f32)
        if len(sunless) < FEWEST_FOR_TEMPLATE:
            return cls(ridge, weight, np.zeros_like(weight), np.zeros_like(weight))
        plain = cls(ridge, weight, weight, weight)
        reliefs = [plain.relief(level) for level in sunless]
        known = replace(plain, template=np.median(reliefs, 0))
        return replace(known, usual=np.median([known.novelty(relief) for relief in reliefs], 0))

    def odds(self, level: Floats, sun: Floats) -> Floats:
        """(p,) log-odds, at most 0, that the sun reaches the cells of a frame with this log brightness."""
        by_height = min((math.degrees(math.asin(min(sun[2], 1))) - float(self.ridge[0])) / DEGREES, HIGH_SUN)
        darkest = by_height + BY_NOVELTY * (LEAST_NOVELTY - USUAL_NOVELTY)
        odds = np.array(by_height, f32)
        if self._say * math.log1p(math.exp(-darkest)) > NEGLIGIBLE:
            novelty = self.novelty(self.relief(level)) - self.usual
            odds = odds + BY_NOVELTY * (novelty.clip(LEAST_NOVELTY, MOST_NOVELTY) - USUAL_NOVELTY)
        return np.ravel(self.weight * np.maximum(-np.log1p(np.exp(-odds)), LEAST_ODDS))

    def relief(self, level: Floats) -> Floats:
        """(gh, gw) how far (p,) log brightness departs from its surroundings'."""
        level = level.reshape(self.weight.shape)
        return np.asarray(level - self._nearby(level))

    def novelty(self, relief: Floats) -> Floats:
        """The log of the share of each region's relief that no multiple of the template explains."""
        own, shared = self._region(relief * relief), self._region(relief * self.template)
        return np.asarray(np.log((np.maximum(own - shared * shared / self._power, 0) + NOISE) / (own + FLAT)))

    @cached_property
    def _say(self) -> float:
        """The most weight that a frame's relief has anywhere."""
        return float(self.weight.max() * self.template.any())

    @cached_property
    def _nearby(self) -> Callable[[Floats], Floats]:
        return _blurring(self.weight > 0, DETAIL)

    @cached_property
    def _region(self) -> Callable[[Floats], Floats]:
        return _blurring(self.weight > 0, REGION)

    @cached_property
    def _power(self) -> Floats:
        return self._region(self.template**2) + f32(1e-9)


def _blurring(ground: Flags, blur: int) -> Callable[[Floats], Floats]:
    """A function that gives a plane's Gaussian mean over the ground around each cell."""
    taps = cv2.getGaussianKernel(4 * blur + 1, blur, cv2.CV_32F)
    inside = ground.astype(f32)
    return partial(_blurred, taps, inside, 1 / (cv2.sepFilter2D(inside, -1, taps, taps) + f32(1e-9)))


def _blurred(taps: Array, inside: Floats, scale: Array, values: Floats) -> Floats:
    return np.asarray(cv2.sepFilter2D(values * inside, -1, taps, taps) * scale)
