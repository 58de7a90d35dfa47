"""From a thumbnail's votes to labels at full size, whose borders and thin lines are the picture's own.

Only grey levels are looked at here, as bytes, since this is the one step that touches every pixel of every
sunny frame.
"""

import math

import cv2
import numpy as np

from ..arrays import Bytes, Floats, as_buffer
from ..frames.filters import doubled
from ..frames.pixels import Shape, resized, shape_of
from ..kernels import kernel
from ..light.model import FrameLight, Sensor
from ..light.votes import TIE, VOTE_STEPS

f32 = np.float32

# A thin shadow is blurred, and never gets as dark as shade. So a pixel loses these log-odds for each gap by
# which it is darker than its neighbours. Being brighter wins it fewer, as that may be a glint.
BY_DARKER, BY_BRIGHTER = f32(5), f32(1.5)
# A frame that is a little out of place makes a bright marking look like a dark line. So a pixel may be darker
# by this share of the step down to its darkest neighbour, and by this much noise in log grey level.
SLIP_SHARE, NOISE = 0.75, 0.02
# That gap is taken as the one of a surface at this low L·N, since blur leaves a thin shadow only so deep.
# A little is added, in log grey level, so that noise under a faint sun makes no lines.
LINE_COSINE, FAINT_GAP = 0.2, 0.1
CONFIDENT_ODDS = (f32(0.5), f32(1.2), f32(2.2))
"""Where `lit_confidence` 1, 2 and 3 begin."""
STEPS = 36  # To a unit of log grey level, so that seven bits reach from white down to `DARK_LEVEL`.


class Refiner:
    """For a view whose (h, w) `sky` plane is as in `Surface`, and whose votes have the `small` shape."""

    def __init__(self, sky: Floats, response: Floats, small: Shape) -> None:
        self._sensor, self._small = Sensor.of(response), small
        self._levels = self._in_steps(response) + TIE
        brightest = max(float(sky.max()), 1e-9)
        level = np.log(np.where(sky > 0, sky, brightest) / f32(brightest)) / f32(self._sensor.gamma)
        self._codes = (255.5 + STEPS * level).clip(0, 255).astype(np.uint8).ravel()
        self._off_ground, self._as_shade = (sky <= 0).view(np.uint8), np.full(sky.shape, TIE, np.uint8)
        self._sky_of_code = brightest * np.exp((np.arange(256) - 255) / STEPS * self._sensor.gamma)
        reach = 2 * max(1, round(len(sky) / small[0] / 2)) + 1
        step = level - cv2.erode(level, np.ones((reach, reach), np.uint8))
        self._slack = (0.5 + STEPS * (SLIP_SHARE * step + NOISE)).clip(0, 255).astype(np.uint8).ravel()

    def label(self, grey: Bytes, light: FrameLight, votes: Bytes, lit: Bytes, confidence: Bytes) -> None:
        """Fill (h, w) `lit` and `confidence` for a frame's aligned `grey` levels."""
        shape, size = shape_of(grey), 3
        if shape == self._small:  # Averaging takes out the speckle of JPEG, as shrinking otherwise has.
            votes, size = np.asarray(cv2.blur(votes, (3, 3)), np.uint8), 5
        shades = self._in_steps(np.minimum(light.ambient * self._sky_of_code + light.haze, 1))
        own = over_shade(as_buffer(grey).ravel(), self._levels, self._codes, shades)
        cv2.copyTo(self._as_shade, self._off_ground, own.reshape(shape))
        nearby = cv2.blur(resized(own.reshape(shape), self._small), (size, size))
        gap = math.log1p(LINE_COSINE * light.direct / light.ambient) / self._sensor.gamma + FAINT_GAP
        planes = _enlarged(votes, shape), own, _enlarged(np.asarray(nearby, np.uint8), shape), self._slack
        count(*planes, STEPS * gap, lit.ravel(), confidence.ravel())

    def _in_steps(self, brightness: Floats) -> Bytes:
        """From 0 to 127, so that the difference of two fits into a byte."""
        level = np.log(brightness + self._sensor.floor) / self._sensor.gamma
        return np.asarray((127.5 + STEPS * level).clip(0, 127), np.uint8)


def _enlarged(plane: Bytes, shape: Shape) -> Bytes:
    while 2 * len(plane) <= shape[0]:
        plane = doubled(plane)
    return resized(plane, shape).ravel()


@kernel
def over_shade(grey: Bytes, levels: Bytes, codes: Bytes, shades: Bytes) -> Bytes:
    """(p,) `levels[grey] − shades[codes]`, modulo 256."""
    own = np.empty_like(grey)
    for i in range(len(own)):
        own[i] = levels[grey[i]] - shades[codes[i]]
    return own


@kernel
def count(
    votes: Bytes, own: Bytes, nearby: Bytes, slack: Bytes, gap: float, lit: Bytes, confidence: Bytes
) -> None:
    """Label and grade p pixels.

    Args:
        own, nearby: 128 + how much brighter each is than its shade, and its mean around each pixel.
        slack: how far the two may differ for other reasons than sun.
        gap: how far sun and shade lie apart. All four are in `STEPS`.
    """
    (low, middle, high), to_gaps = CONFIDENT_ODDS, f32(1 / gap)
    for i in range(len(lit)):
        change = f32(own[i]) - f32(nearby[i])
        gaps = min(max(abs(change) - f32(slack[i]), f32(0)) * to_gaps, f32(1))
        odds = (f32(votes[i]) - f32(TIE)) * f32(1 / VOTE_STEPS) + gaps * (
            BY_BRIGHTER if change > 0 else -BY_DARKER
        )
        lit[i], size = odds > 0, abs(odds)
        confidence[i] = np.uint8(size > low) + np.uint8(size > middle) + np.uint8(size > high)
