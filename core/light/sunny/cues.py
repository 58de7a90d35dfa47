"""Signs of sun in a picture that need no model of its surfaces: its edges, its colours and its sky.

The strongest is recurrence. Whatever the sun does to a view, it does again when it stands in the same part
of the sky on another day. Snow, puddles, vans and fog change the view too, but take no notice of the sun.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers, as_buffer
from ...frames.filters import sampled
from ...frames.selection import spread
from ...numerics import fast_math
from ...numerics.compiling import summing_kernel

f32 = np.float32

SPOTS = 1500  # Enough for a few dozen to fall on shadow edges, even in an empty car park.
SKY_SPOTS = 200
FEWEST_SKY_SPOTS = 50  # A sliver of sky shows one cloud, and not the weather.
STEP = 2  # Pixels between the two ends of an edge: wider than a lens's blur.
MARGIN = 3  # Pixels kept clear of the skyline, which shakes.
EXAMPLES = 48  # Enough for several to lie near any sun of a year.
NEARBY = 0.45
"""The distance between suns, in radians, at which a frame counts an eighth. Walls stay lit for that long."""
# Frames of one day share their vans and their snow, so they count only where there are no others.
SAME_DAY_SECONDS, SAME_DAY_WEIGHT = 12 * 3600, 0.02
ROUNDS = 2  # Of guessing which frames are sunless.
LEAST_WEIGHT = 0.05  # Every frame counts a little, so that an archive of one kind still has both looks.
CLEAR_PERCENTILE = 85  # The frames above it stand for a clear day, unless even they recur less than this:
LEAST_CLEAR_SLOPE = 0.8
# A departure is measured against the spot's usual one plus this, in log grey level: about what sun does to
# an edge's brightness and colour, and to those of spots far apart.
USUAL_CHANGES = (0.075, 0.04, 0.2, 0.075)
PARTS = (0, 2, 4, 5, 6)  # Where those four kinds of `differences` begin and end, in numbers of spots.
SATURATION = 1.5  # Departures level off at this many times that, so that no van can dominate.
PATTERN_STEPS = 127
ROUNDING = 0.003  # What rounding to 8 bits does to a log grey level.

_LOGARITHM = np.log(np.arange(256, dtype=np.float32) + 10)


class Cues(NamedTuple):
    """One frame's signs of sun. Each rises with it.

    Attributes:
        new_edges: the root mean square by which its edges depart from the view's sunless look, 0 to 1.
        crispness: the log of the largest such departures over the middling ones. Shadow edges are few and
            strong, where noise, rain and blur change all edges a little.
        recurrence: how much of that departure, and of wider ones, other frames with a like sun share.
        blue_sky: how much bluer the bluest sky is than the warmest ground. White balance cancels out.
        bright_ground: the log of the brightest ground over the darkest sky, in red. Exposure cancels out.
    """

    new_edges: float
    crispness: float
    recurrence: float
    blue_sky: float
    bright_ground: float


@dataclass(frozen=True)
class CueReader:
    """A view's usual look at s spots, and how m frames departed from it.

    Attributes:
        spots: (3s,) flat indices in the thumbnail: the spots, those below, and those to the right.
        sky_spots: (k,); none if the sky is of no use.
        usual, scale: (6s,) the sunless value of each of `differences`, and the unit of departures from it.
        patterns: (m, 6s) int8 departures.
        time, sun, sunniness: (m,), (m, 3) and (m,) of those frames.
    """

    spots: Integers
    sky_spots: Integers
    usual: Floats
    scale: Floats
    patterns: Integers
    time: Integers
    sun: Floats
    sunniness: Floats

    def within(self, seen: Flags) -> "CueReader":
        """The reader for a frame that shows only this (h, w) part of the view."""
        kept = np.asarray(seen.ravel()[self.spots].reshape(3, -1).all(0))
        kept = kept & kept[::-1]  # Each spot is compared with the one as far from the other end.
        if not kept.any():
            return self
        values = np.flatnonzero(np.tile(kept, PARTS[-1]))
        sky = self.sky_spots[seen.ravel()[self.sky_spots]]
        return replace(
            self,
            spots=self.spots[np.tile(kept, 3)],
            sky_spots=sky if len(sky) >= FEWEST_SKY_SPOTS else sky[:0],
            usual=self.usual[values],
            scale=self.scale[values],
            patterns=self.patterns.take(values, 1),
        )

    def departure(self, thumbnail: Bytes) -> Floats:
        """(6s,) how an aligned frame departs from the sunless look, each from −1 to 1."""
        values = differences(sampled(as_buffer(thumbnail), self.spots))
        return np.asarray(np.tanh(unexplained_part(values, self.usual) / self.scale))

    def read(self, thumbnail: Bytes, time: int, sun: Floats) -> Cues:
        """The cues of an aligned frame. If it is among the m, it is not compared with itself."""
        weights = like_suns(self.time, self.sun, self.sunniness, time, sun)
        looks = self.usual, self.scale, self.patterns, weights
        return _cues(as_buffer(thumbnail), self.spots, self.sky_spots, *looks)


@summing_kernel
def _cues(
    thumbnail: Bytes,
    spots: Integers,
    sky_spots: Integers,
    usual: Floats,
    scale: Floats,
    patterns: Integers,
    weights: Floats,
) -> Cues:
    pixels, edges = sampled(thumbnail, spots), len(usual) // 3
    unexplained = unexplained_part(differences(pixels), usual)
    expected = _blend(patterns, weights)
    departure, sizes = np.empty_like(usual), np.empty(edges, f32)
    for i in range(len(usual)):
        departure[i] = fast_math.tanh(unexplained[i] / scale[i])
    for i in range(edges):
        sizes[i] = abs(unexplained[i])
    blue_sky = bright_ground = math.nan
    if len(sky_spots):
        brightest, warmest = _red_and_warmth(
            sampled(thumbnail, spots[: len(spots) // 3 : 4].copy()), 0.9, 0.8
        )
        darkest, bluest = _red_and_warmth(sampled(thumbnail, sky_spots), 0.2, 0.2)
        blue_sky, bright_ground = warmest - bluest, brightest - darkest
    return Cues(
        math.sqrt(_mean_product(departure[:edges], departure[:edges])),
        math.log(
            (fast_math.quantile(sizes, 0.97) + 3 * ROUNDING) / (fast_math.quantile(sizes, 0.5) + ROUNDING)
        ),
        _mean_product(departure, expected) / (math.sqrt(_mean_product(expected, expected)) + 1e-3),
        blue_sky,
        bright_ground,
    )


@summing_kernel
def _red_and_warmth(pixels: Bytes, red_share: float, warmth_share: float) -> tuple[float, float]:
    """Quantiles of log(red) and of log(red / blue)."""
    red, warmth = np.empty(len(pixels), f32), np.empty(len(pixels), f32)
    for i in range(len(pixels)):
        red[i] = _LOGARITHM[pixels[i, 0]]
        warmth[i] = red[i] - _LOGARITHM[pixels[i, 2]]
    return fast_math.quantile(red, red_share), fast_math.quantile(warmth, warmth_share)


def learn_cues(
    images: Bytes, time: Integers, sun: Floats, ground: Flags, sky: Flags, contrast: float
) -> CueReader:
    """From (n, h, w, 3) aligned thumbnails. `contrast` is below 1 if they are washed out."""
    first = _scatter(ground, SPOTS)
    spots = np.minimum(np.concatenate([first, first + STEP * ground.shape[1], first + STEP]), ground.size - 1)
    values = np.array([differences(sampled(as_buffer(image), spots)) for image in images])
    sky_spots = _scatter(sky, SKY_SPOTS)
    if len(sky_spots) < FEWEST_SKY_SPOTS:
        sky_spots = sky_spots[:0]
    least = np.repeat(np.array(USUAL_CHANGES, f32) * np.float32(contrast), np.diff(PARTS) * len(first))
    usual = np.median(values, 0)
    sunniness: Floats = np.ones(len(images))
    for number in range(ROUNDS + 1):
        if number:
            dullness = (1 - sunniness).clip(LEAST_WEIGHT) ** 2
            usual = (dullness / dullness.sum()).astype(np.float32) @ values
        unexplained = np.array([unexplained_part(frame, usual) for frame in values])
        scale = np.float32(SATURATION) * (np.abs(unexplained).mean(0) + least)
        departures = np.tanh(unexplained / scale)
        if number < ROUNDS:
            sunniness = _sunniness(departures, time, sun, sunniness)
    some = spread(sun, time, EXAMPLES, sunniness)
    patterns = np.rint(departures[some] * PATTERN_STEPS).astype(np.int8)
    return CueReader(spots, sky_spots, usual, scale, patterns, time[some], sun[some], sunniness[some])


@summing_kernel
def differences(pixels: Bytes) -> Floats:
    """(6s,) from the (3s, 3) RGB at a `CueReader`'s spots. Exposure and white balance cancel out of them.

    In log grey level and then in log(red / blue), they are the steps down and to the right. Then come those
    to another spot, which mostly lies far away.
    """
    size = len(pixels) // 3
    grey, colour, steps = np.empty(3 * size, f32), np.empty(3 * size, f32), np.empty(6 * size, f32)
    for i in range(3 * size):
        red, green, blue = _LOGARITHM[pixels[i, 0]], _LOGARITHM[pixels[i, 1]], _LOGARITHM[pixels[i, 2]]
        grey[i], colour[i] = f32(0.3) * red + f32(0.55) * green + f32(0.15) * blue, red - blue
    for kind, tone in enumerate((grey, colour)):
        down = steps[2 * kind * size :]
        right = steps[(2 * kind + 1) * size :]
        far = steps[(4 + kind) * size :]
        for i in range(size):
            down[i], right[i] = tone[size + i] - tone[i], tone[2 * size + i] - tone[i]
            far[i] = tone[i] - tone[size - 1 - i]
    return steps


@summing_kernel
def unexplained_part(values: Floats, usual: Floats) -> Floats:
    """What no multiple of the usual look explains, kind by kind. Haze only scales that look."""
    rest, size = np.empty_like(values), len(values) // 6
    for part in range(len(PARTS) - 1):
        among = slice(PARTS[part] * size, PARTS[part + 1] * size)
        own = values[among]
        look = usual[among]
        out = rest[among]
        shared = f32(0)
        square = f32(1e-9)
        for i in range(len(own)):
            shared, square = shared + own[i] * look[i], square + look[i] * look[i]
        for i in range(len(own)):
            out[i] = own[i] - shared / square * look[i]
    return rest


@summing_kernel
def like_suns(times: Integers, suns: Floats, sunniness: Floats, time: int, sun: Floats) -> Floats:
    """(m,) weights that give the mean of the sunny frames with a like sun, less the mean of all sunny ones.

    What is left depends on the sun's place alone, and not on how many of the frames are sunny.
    """
    near = np.empty(len(times))
    anywhere = np.empty(len(times))
    near_total = 1e-12
    total = 1e-12
    for t in range(len(times)):
        apart, distance = abs(times[t] - time), 0.0
        for axis in range(3):
            distance += (suns[t, axis] - sun[axis]) ** 2
        anywhere[t] = sunniness[t] * (1.0 if apart > SAME_DAY_SECONDS else SAME_DAY_WEIGHT * (apart > 0))
        near[t] = anywhere[t] / (1 + distance / NEARBY**2) ** 3
        near_total, total = near_total + near[t], total + anywhere[t]
    for t in range(len(times)):
        near[t] = near[t] / near_total - anywhere[t] / total
    return near


def _sunniness(departures: Floats, times: Integers, suns: Floats, before: Floats) -> Floats:
    """How strongly each frame repeats those with a like sun, as a share of what a clear day does."""
    weights = np.array([like_suns(times, suns, before, *frame) for frame in zip(times, suns, strict=True)])
    products = departures @ departures.T / departures.shape[1]
    slope = (weights * products).sum(1) / (((weights @ products) * weights).sum(1) + 1e-6)
    clear = max(np.percentile(slope, CLEAR_PERCENTILE), LEAST_CLEAR_SLOPE)
    return np.asarray((slope / clear).clip(LEAST_WEIGHT, 1))


def _scatter(region: Flags, count: int) -> Integers:
    """Up to `count` random flat indices in a region, clear of its border if it is wide enough."""
    inner = cv2.erode(region.astype(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8), borderValue=0)
    inside = np.flatnonzero(inner if 2 * inner.sum() > region.sum() else region)
    return np.random.default_rng(0).permutation(inside)[:count]


@summing_kernel
def _mean_product(first: Floats, second: Floats) -> float:
    total = f32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return float(total / len(first))


@summing_kernel
def _blend(patterns: Integers, weights: Floats) -> Floats:
    """The weighted sum of stored departures, without a copy of them as floats."""
    total = np.zeros(patterns.shape[1], np.float32)
    for t in range(len(patterns)):
        row, weight = patterns[t], np.float32(weights[t] / PATTERN_STEPS)
        for i in range(len(row)):
            total[i] += weight * np.float32(row[i])
    return total
