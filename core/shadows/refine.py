"""From a thumbnail's votes to labels at full size, whose borders and thin lines are the picture's own.

Only grey levels are looked at here, as bytes, since this is the one step that touches every pixel of every
sunny frame.
"""

import math

import cv2
import numpy as np

from ..arrays import Bytes, Floats, as_buffer
from ..frames.filters import doubled
from ..frames.resizing import Shape, resized, shape_of
from ..light.measure.votes import TIE, VOTE_STEPS
from ..light.model import FrameLight, Sensor
from ..numerics.compiling import kernel

f32, i16 = np.float32, np.int16

# A thin shadow is blurred, and never gets as dark as shade. So a pixel loses these log-odds for each gap by
# which it is darker than its neighbours. Being brighter wins it fewer, as that may be a glint.
BY_DARKER, BY_BRIGHTER = 5, 1.5
# A frame that is a little out of place makes a bright marking look like a dark line. So a pixel may be darker
# by this share of the step down to its darkest neighbour, and by this much noise in log grey level.
SLIP_SHARE, NOISE = 0.75, 0.02
# That gap is taken as the one of a surface at this low L·N, since blur leaves a thin shadow only so deep.
# A little is added, in log grey level, so that noise under a faint sun makes no lines.
LINE_COSINE, FAINT_GAP = 0.2, 0.1
CONFIDENT_ODDS = (0.5, 1.2, 2.2)
"""Where `lit_confidence` 1, 2 and 3 begin."""
STEPS = 36  # To a unit of log grey level, so that seven bits reach from white down to `DARK_LEVEL`.
OFF_GROUND = 0  # The code of sky and masked parts. Others say in `STEPS` how bright a pixel's shade is.

# Log-odds are summed as 16-bit integers, which is twice as quick as in floats. These are a vote's step and 1.
_VOTE = 64
_UNIT = _VOTE * int(VOTE_STEPS)
_CONFIDENT = tuple(i16(_UNIT * odds) for odds in CONFIDENT_ODDS)


class Refiner:
    """For a view whose (h, w) `sky` plane is as in `Surface`, and whose votes are of the shape `small`."""

    def __init__(self, sky: Floats, response: Floats, small: Shape) -> None:
        self._sensor, self._small = Sensor.of(response), small
        self._levels = _in_steps(np.array(response, float), 1.0, 0.0, self._sensor) + TIE
        brightest = max(float(sky.max()), 1e-9)
        level = np.log(np.where(sky > 0, sky, brightest) / f32(brightest)) / f32(self._sensor.gamma)
        codes = (255.5 + STEPS * level).clip(OFF_GROUND + 1, 255)
        self._codes = np.where(sky > 0, codes, OFF_GROUND).astype(np.uint8).ravel()
        self._sky_of_code = brightest * np.exp((np.arange(256) - 255) / STEPS * self._sensor.gamma)
        reach = 2 * max(1, round(len(sky) / small[0] / 2)) + 1
        step = level - cv2.erode(level, np.ones((reach, reach), np.uint8))
        slack = SLIP_SHARE * step + NOISE
        self._slack = (0.5 + STEPS * slack).clip(0, 255).astype(np.uint8).ravel()

    def label(self, grey: Bytes, light: FrameLight, votes: Bytes, lit: Bytes, confidence: Bytes) -> None:
        """Fill (h, w) `lit` and `confidence` for a frame's aligned `grey` levels."""
        shape, size = shape_of(grey), 3
        if shape == self._small:  # Averaging takes out the speckle of JPEG, as shrinking otherwise has.
            votes, size = np.asarray(cv2.blur(votes, (3, 3)), np.uint8), 5
        shades = _in_steps(self._sky_of_code, float(light.ambient), float(light.haze), self._sensor)
        own = over_shade(as_buffer(grey).ravel(), self._levels, self._codes, shades)
        nearby = cv2.blur(resized(own.reshape(shape), self._small), (size, size))
        gap = math.log1p(LINE_COSINE * light.direct / light.ambient) / self._sensor.gamma + FAINT_GAP
        planes = _enlarged(votes, shape), own, _enlarged(np.asarray(nearby, np.uint8), shape), self._slack
        count(*planes, STEPS * gap, lit.ravel(), confidence.ravel())


@kernel
def _in_steps(brightness: Floats, gain: float, offset: float, sensor: Sensor) -> Bytes:
    """The level of gain·brightness + offset. It runs from 0 to 127, so that a difference fits into a byte."""
    steps = np.empty(len(brightness), np.uint8)
    for i in range(len(steps)):
        level = math.log(min(gain * brightness[i] + offset, 1) + sensor.floor) / sensor.gamma
        steps[i] = int(min(max(127.5 + STEPS * level, 0), 127))
    return steps


def _enlarged(plane: Bytes, shape: Shape) -> Bytes:
    while 2 * len(plane) <= shape[0]:
        plane = doubled(plane)
    return resized(plane, shape).ravel()


@kernel
def over_shade(grey: Bytes, levels: Bytes, codes: Bytes, shades: Bytes) -> Bytes:
    """(p,) `levels[grey] − shades[codes]`, modulo 256. What is `OFF_GROUND` counts as in shade."""
    table, own = np.empty((256, 256), np.uint8), np.empty_like(grey)  # Looking up once is the quicker.
    for code in range(256):
        for level in range(256):
            table[code, level] = TIE if code == OFF_GROUND else (np.int64(levels[level]) - shades[code]) & 255
    flat = table.ravel()
    for i in range(len(own)):
        own[i] = flat[np.uint16(np.int64(codes[i]) * 256 + grey[i])]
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
    # The compiler keeps to 16 bits only with a cast at each step, and with numbers that come from an array.
    whole, by_darker, by_brighter = np.array(
        [math.ceil(gap), round(_UNIT * BY_DARKER / gap), round(_UNIT * BY_BRIGHTER / gap)], i16
    )
    low, middle, high = _CONFIDENT
    for i in range(len(lit)):
        change = i16(i16(own[i]) - i16(nearby[i]))
        excess = min(max(i16(abs(change) - i16(slack[i])), i16(0)), whole)
        gain = min(i16(excess * by_brighter), i16(_UNIT * BY_BRIGHTER))
        loss = min(i16(excess * by_darker), i16(_UNIT * BY_DARKER))
        odds = i16(_VOTE * (i16(votes[i]) - TIE) + (gain if change > 0 else i16(-loss)))
        lit[i], size = odds > 0, abs(odds)
        confidence[i] = np.uint8(size > low) + np.uint8(size > middle) + np.uint8(size > high)
