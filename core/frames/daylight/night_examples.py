"""Finding the days and nights that a camera's `NightCheck` learns from, however bright its nights are.

The sun of some place sorts the pictures in two. That sorting is believed if each picture's side can be told
from the looks of the others, with few in between, and if the dark side has the marks of night. The marks
matter: the mornings of a sunny camera are a kind too, and are night to the sun of some other place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...sun import DAY, elevations_at
from .night_signs import NightCues, Signs, lamps, typical
from .sun_fit import USUAL_DUSK, globe

FEWEST_OF_A_KIND = 3
UNSURE_DEGREES = 4  # pictures this near the usual dusk teach nothing
# On a scale from day at 0 to night at 1: how far the two must lie apart, and how near the middle is neither.
LEAST_APART, UNDECIDED = 0.5, 0.25
LEAST_AGREEMENT = 0.7  # of either side with the sun; the rest may be stale pictures
FULL_AGREEMENT = 0.95
# Gain counts for least, as a fixed exposure makes a low sun as dark as a night. Colour changes little by day.
CUE_WEIGHTS = NightCues(gain=0.5, warmth=2, dark_top=1)
# On rendered and real cameras, days and nights mostly have a blur under 0.2 and marks over 0.4. Two kinds of
# daytime have more blur, and marks of up to about four times that.
FAINT_MARKS, MARKS_PER_BLUR, MOST_BLUR = 0.2, 6.0, 0.5
STATED_BLUR, STATED_MARKS = 0.1, -0.4  # what the camera's own sun is forgiven
# An archive with a pause for the night may be all daylight under a wrong clock, so its nights must be plain.
PLAIN_MARKS = 0.35
SHORTEST_NIGHT = 4 * 3600  # short of the polar circles
FREE_MEAN = 10  # added to the regression's kernel, it leaves the mean all but free
PLACES = 800  # 7° apart, which `UNSURE_DEGREES` allows for
MINOR_VARIANCE = 0.05  # ways of differing with less of the pictures' variance count for less


@dataclass(frozen=True)
class Examples:
    """Pictures in two kinds.

    Attributes:
        days, nights: (n,) those whose look and sun agree.
        weights: of a pattern and a constant, which give its position.
        position: (n,) where the others' looks put each, from 0 for the usual day to 1 for the usual night.
        agreement: the share of pictures that look as the sun has them, on the worse side.
        blur: how far pictures lie from their kind, plus the share that is in between.
        marks: how much more like night the dark kind is; negative if the kinds are swapped.
    """

    days: Flags
    nights: Flags
    weights: Floats
    position: Floats
    agreement: float
    blur: float
    marks: float


class _Patterns:
    """The patterns of n pictures, and their (n, n) `likeness`, which is 1 on average along its diagonal."""

    def __init__(self, signs: Sequence[Signs]) -> None:
        patterns = np.array([sign.pattern for sign in signs])
        self._mean = patterns.mean(0)
        self._centred = patterns - self._mean
        products = (self._centred @ self._centred.T).astype(float)
        self._variance = max(products.diagonal().mean(), 1e-9)
        self.likeness = products / self._variance

    def regression(self, night: Flags, teachers: Flags) -> tuple[Floats, Floats]:
        """The (n,) values and the weights of a ridge regression. No teacher has a say in its own value."""
        kernel = self.likeness[:, teachers] + FREE_MEAN
        inverse = np.linalg.inv(kernel[teachers] + np.eye(teachers.sum()))
        dual = inverse @ night[teachers]
        values = kernel @ dual
        values[teachers] = night[teachers] - dual / inverse.diagonal()
        weights = dual @ self._centred[teachers] / self._variance
        return values, np.append(weights, FREE_MEAN * dual.sum() - weights @ self._mean)


def find_examples(times: Integers, signs: Sequence[Signs], stated: Floats | None) -> Examples | None:
    """The pictures as days and nights, or None if they do not fall in those two kinds.

    `stated` is the sun's elevation in degrees by the camera's own clock and place. It gets the benefit of
    the doubt.
    """
    # A wrong clock seldom puts every frame in daytime, so an archive that seems to be of days is.
    if stated is not None and stated.min() > USUAL_DUSK:
        return None
    patterns = _Patterns(signs)
    has_nights = _is_round_the_clock(times)
    believed = []
    if stated is not None and (own := _sort(patterns, signs, stated)):
        needed = STATED_MARKS if has_nights else max(PLAIN_MARKS, MARKS_PER_BLUR * (own.blur - STATED_BLUR))
        if own.marks >= needed:
            believed.append(own)
    if not believed or believed[0].agreement < FULL_AGREEMENT:
        for height in _likely_suns(patterns.likeness, times):
            other = _sort(patterns, signs, height)
            if other and (has_nights or _recurs(times[other.position > 0.5])):
                needed = max(FAINT_MARKS, 0 if has_nights else MARKS_PER_BLUR * other.blur)
                if other.marks >= needed:
                    believed.append(other)
    return min(believed, key=lambda examples: examples.blur, default=None)


def _is_round_the_clock(times: Integers) -> bool:
    """Whether the times leave no room for a night without pictures, wherever the camera is."""
    of_day = np.sort(times % DAY)
    return bool(np.diff(of_day, append=of_day[0] + DAY).max() < SHORTEST_NIGHT)


def _recurs(times: Integers) -> bool:
    """Whether the times are more than a spell or two of dark weather."""
    return len(np.unique(times // DAY)) >= FEWEST_OF_A_KIND


def _likely_suns(likeness: Floats, times: Integers) -> list[Floats]:
    """The (n,) elevations whose days and nights the looks predict best, and the best that swaps those."""
    heights = elevations_at(times, *globe(PLACES))
    sides = (heights < USUAL_DUSK - UNSURE_DEGREES, heights > USUAL_DUSK + UNSURE_DEGREES)
    heights = heights[np.minimum(*(side.sum(1) for side in sides)) >= FEWEST_OF_A_KIND]
    if not len(heights):
        return []
    daylight = np.tanh(2 * (heights - USUAL_DUSK) / UNSURE_DEGREES)
    daylight -= daylight.mean(1, keepdims=True)
    daylight /= np.linalg.norm(daylight, axis=1, keepdims=True)
    variance, components = np.linalg.eigh(likeness / len(times))
    explained = (daylight @ components) ** 2 @ (variance / (variance + MINOR_VARIANCE))
    best = explained.argmax()
    return [heights[best], heights[(explained * (daylight @ daylight[best] < 0)).argmax()]]


def _sort(patterns: _Patterns, signs: Sequence[Signs], height: Floats) -> Examples | None:
    """The kinds that a sun at these elevations teaches, or None if the looks do not bear them out."""
    night, sure = height < USUAL_DUSK, abs(height - USUAL_DUSK) > UNSURE_DEGREES
    sides, teachers = (sure & ~night, sure & night), sure
    for _ in range(2):  # The second time without stale pictures.
        if min((teachers & side).sum() for side in sides) < FEWEST_OF_A_KIND:
            return None
        position, weights = patterns.regression(night, teachers)
        low, high = (np.median(position[side]) for side in sides)
        if high - low < LEAST_APART:
            return None
        weights[-1] -= low
        position = (position - low) / (high - low)
        weights = (weights / (high - low)).astype(np.float32)
        teachers = sure & ((position > 0.5) == night)
    agreement = min(teachers[side].mean() for side in sides)
    blur = sum(np.median(abs(position - night)[side]) for side in sides)
    blur += np.mean(abs(position - 0.5)[sure] < UNDECIDED)
    if agreement < LEAST_AGREEMENT or blur > MOST_BLUR:
        return None
    days, nights = (list(compress(signs, teachers & side)) for side in sides)
    by_day, by_night = (np.median([sign.cues for sign in kind], 0) for kind in (days, nights))
    marks = (by_night - by_day) @ CUE_WEIGHTS + lamps(typical(nights), typical(days))
    return Examples(
        teachers & ~night, teachers & night, weights, position, float(agreement), float(blur), float(marks)
    )
