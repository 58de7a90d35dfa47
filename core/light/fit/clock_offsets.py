"""Whether frames were taken when they say, judged by their shadows.

Frames look the more alike the nearer their suns are. One with a wrong time resembles those of another hour.
That shows a clock which is wrong for a while, but not one that is always wrong: see `frames.daylight`.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from ...caching import cached_property
from ..measure.meter import FIT_ODDS, Meter, Reading
from ..sunny.cues import PATTERN_STEPS, SAME_DAY_SECONDS, CueReader

HOURS = np.arange(-12, 12, 0.5)
"""The corrections that are tried."""
LEAST_HOURS = 1  # A season's change of look can pass for less.
_STATED = int(np.flatnonzero(HOURS == 0)[0])
SCALES = (0.25, 0.8)  # Radians between suns over which cast shadows, and lit walls, cease to be alike.
FEWEST_FRAMES, MOST_SPELLS = 5, 6
# The share of a spell's misfit that its correction must take away. Chance takes up to a third from the
# shortest spells, and by the least corrections, and less with the root of the frames from others.
MOST_PROOF, LEAST_PROOF = 0.55, 0.3
# One frame must resemble others by the corrected sun with this correlation, and lose this share of misfit.
LIKENESS, FRAME_PROOF = 0.7, 0.6
_TABLE = 4096


def suns_after(sun: Floats, hours: Floats, pole: Floats) -> Floats:
    """(k, ..., 3) where (..., 3) suns stand after (k,) hours, as the sky turns about the (3,) `pole`."""
    angle = np.radians(-15 * hours).reshape(-1, *[1] * sun.ndim)
    along = (sun @ pole)[..., None] * pole
    return np.asarray(along + np.cos(angle) * (sun - along) + np.sin(angle) * np.cross(pole, sun))


def pole_at(latitude: float) -> Floats:
    """The Earth's axis, East-North-Up."""
    return np.array([0, np.cos(np.radians(latitude)), np.sin(np.radians(latitude))])


def find_corrections(departures: Floats, times: Integers, sun: Floats, pole: Floats) -> Floats:
    """(n,) the hours to add to each sunny frame's time, so that all agree with the largest part of them.

    `departures` are (n, s), from `CueReader.departure`, and the frames are in time order.
    """
    hours = np.zeros(len(times))
    if len(times) < 3 * FEWEST_FRAMES:
        return hours
    patterns = _unit(departures - departures.mean(0))
    alike = patterns @ patterns.T
    pairs = np.abs(times[:, None] - times) > SAME_DAY_SECONDS
    for _ in range(MOST_SPELLS):
        spell, change = _best_spell(alike, pairs, sun, pole)
        if not change:
            break
        hours[spell] += change
        sun = sun.copy()
        sun[spell] = suns_after(sun[spell], np.array([change]), pole)[0]
    values, counts = np.unique(hours, return_counts=True)
    hours = (hours - values[counts.argmax()] + 12) % 24 - 12
    return np.asarray(hours * (np.abs(hours) >= LEAST_HOURS))


def _best_spell(alike: Floats, pairs: Flags, sun: Floats, pole: Floats) -> tuple[slice, float]:
    """The run of frames that a correction brings most into line with the others, and its hours or else 0."""
    nearness = _nearness(suns_after(sun, HOURS, pole).astype(np.float32) @ sun.T.astype(np.float32))
    length = np.arange(len(sun) + 1) - np.arange(len(sun) + 1)[:, None]
    allowed = (length >= FEWEST_FRAMES) & (length <= len(sun) - FEWEST_FRAMES)
    corrected = nearness[_STATED]
    for _ in range(2):  # The wrong times blur the first curve.
        misfit = pairs * (alike - nearness @ _curve(corrected[pairs], alike[pairs])) ** 2
        gains = np.where(allowed, _across_spells(misfit[_STATED] - misfit), -np.inf)
        best, start, stop = map(int, np.unravel_index(gains.argmax(), gains.shape))
        inside = (start <= np.arange(len(sun))) & (np.arange(len(sun)) < stop)
        across, corrected = np.outer(inside, ~inside), nearness[_STATED].copy()
        corrected[across] = corrected.swapaxes(0, 1)[across] = nearness[best][across]
    frames = min(inside.sum(), (~inside).sum()) if abs(HOURS[best]) > LEAST_HOURS else FEWEST_FRAMES
    proof = max(MOST_PROOF * np.sqrt(FEWEST_FRAMES / frames), LEAST_PROOF)
    # The frames of a day share their weather, and so prove little more than one.
    is_proven = (
        all(pairs[np.ix_(part, part)].any() for part in (inside, ~inside))
        and misfit[best][across].sum() < (1 - proof) * misfit[_STATED][across].sum()
    )
    return slice(start, stop), float(HOURS[best]) * (is_proven and abs(HOURS[best]) >= LEAST_HOURS)


def _across_spells(values: Floats) -> Floats:
    """(k, n + 1, n + 1) sums of (k, n, n) values, in the rows from each start to stop and other columns."""
    sums = np.pad(values.cumsum(1).cumsum(2), ((0, 0), (1, 0), (1, 0)))
    rows, squares = sums[:, :, -1], np.einsum("kii->ki", sums)
    within = squares[:, None] + squares[:, :, None] - sums - sums.swapaxes(1, 2)
    return np.asarray(rows[:, None] - rows[:, :, None] - within)


def _nearness(cosine: Floats) -> Floats:
    """(..., 3) the terms of the likeness of two frames, given the cosine between their suns."""
    angle = np.arccos(cosine.clip(-1, 1))
    return np.stack([np.ones_like(angle), *(np.exp(-angle / scale) for scale in SCALES)], -1)


def _curve(nearness: Floats, alike: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(nearness, alike, rcond=None)[0])


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + np.float32(1e-9)))


@dataclass(frozen=True)
class Timing:
    """What a view knows of its camera's clock.

    Attributes:
        pole: from `pole_at`.
        spells: (k, 3) the first and last second of each spell whose times were wrong, and the hours to add.
    """

    pole: Floats
    spells: Floats

    def hours(self, times: Integers) -> Floats:
        """(n,) what to add to times in seconds."""
        hours = np.zeros(len(times))
        for first, last, change in self.spells.tolist():
            hours[(first <= times) & (times <= last)] = change
        return hours


def odds_of_other_sun(
    meter: Meter, thumbnail: Bytes, time: int, sun: Floats, own: Reading
) -> tuple[float, float]:
    """The log-odds by which this sun beats a frame's `own`: by the signs of sun, and by the model's fit."""
    if sun[2] <= 0 or not (other := meter.measure(thumbnail, time, sun)).sunny:
        return -math.inf, -math.inf
    return other.odds - own.odds, FIT_ODDS * math.log((own.misfit + 1e-6) / (other.misfit + 1e-6))


class TimeCheck:
    """Holds single frames against the sunny ones that a `CueReader` remembers."""

    def __init__(self, timing: Timing, reader: CueReader) -> None:
        self._reader = reader
        self._turns = suns_after(np.eye(3), HOURS, timing.pole).swapaxes(1, 2)
        sunny = reader.sunniness > 0.5
        self._time, self._sun = reader.time[sunny], reader.sun[sunny]
        patterns = reader.patterns[sunny] / np.float32(PATTERN_STEPS)
        self._mean = patterns.sum(0) / np.float32(max(len(patterns), 1))
        self._patterns = _unit(patterns - self._mean)

    def likeliest(self, thumbnail: Bytes, time: int, sun: Floats) -> float:
        """The hours to add to an aligned frame's time if it clearly looks like another hour's, or else 0."""
        others = np.abs(self._time - time) > SAME_DAY_SECONDS
        if others.sum() < 2 * FEWEST_FRAMES:
            return 0
        alike = (self._patterns @ (self._reader.departure(thumbnail) - self._mean))[others]
        suns = (self._turns @ sun).astype(np.float32)
        expected = self._curve.take(
            (suns @ (_TABLE / 2 * self._sun[others].T) + _TABLE / 2).astype(int), mode="clip"
        )
        fits = (_unit(expected - expected.mean(1, keepdims=True)) @ _unit(alike - alike.mean())).clip(0)
        best = int((fits * (suns[:, 2] > 0)).argmax())
        is_better = 1 - fits[best] ** 2 < (1 - FRAME_PROOF) * (1 - fits[_STATED] ** 2)
        return float(HOURS[best] * (fits[best] > LIKENESS and is_better and abs(HOURS[best]) > LEAST_HOURS))

    @cached_property
    def _curve(self) -> Floats:
        """How alike two frames are expected to be, in even steps of the cosine between their suns."""
        pairs = ~np.eye(len(self._sun), dtype=bool)
        cosines = (np.arange(_TABLE) + 0.5) * 2 / _TABLE - 1
        terms = _curve(_nearness(self._sun @ self._sun.T)[pairs], (self._patterns @ self._patterns.T)[pairs])
        return np.asarray(_nearness(cosines) @ terms, np.float32)
