"""Finding the spells in which a camera's clock was wrong, from its shadows and its nights together."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ...arrays import Bytes, Floats, Integers
from ...frames.daylight.sun_fit import PLAUSIBLE
from ...light.fit.calibrate import Calibration
from ...light.fit.clock_offsets import Timing, find_corrections, odds_of_other_sun, pole_at, suns_after
from ...light.measure.meter import Meter
from .survey import Daylight

MOSTLY = 0.6  # By chance, few frames fit a wrong sun better by both their signs and their model.


def find_timing(
    calibration: Calibration, images: Bytes, times: Integers, sun: Floats, daylight: Daylight
) -> Timing:
    """The `Timing` of a view's aligned frames, which are in time order.

    Shadows show only that spells disagree. The largest is taken to be right, unless day and night say
    otherwise. If they contradict the sun even so, the whole clock or the place is wrong, and no spell is.
    """
    pole = pole_at(daylight.latitude)
    sunny = np.flatnonzero(calibration.odds > 0)
    judge = calibration.meter.judge
    steady = Timing(pole, np.zeros((0, 3)))
    if not len(sunny):
        return steady
    departures = np.array([judge.reader.departure(images[i]) for i in sunny])
    hours = find_corrections(departures, times[sunny], sun[sunny], pole)
    if not hours.any():
        return steady
    trials = {
        right: Timing(pole, _spells(times[sunny], hours - right)) for right in np.unique(hours).tolist()
    }
    best = max(
        trials,
        key=lambda right: daylight.score(trials[right].hours(daylight.times)) + PLAUSIBLE * (right == 0),
    )
    return steady if daylight.warning(trials[best].hours(daylight.times)) else trials[best]


def borne_out(timing: Timing, meter: Meter, images: Bytes, times: Integers, sun: Floats) -> Timing:
    """With only those spells whose sunny frames mostly fit their corrected suns better.

    The `meter` must have been learnt without them.
    """

    def is_true(first: float, last: float, hours: float) -> bool:
        inside = np.flatnonzero((first <= times) & (times <= last))
        others = suns_after(sun[inside], np.array([hours]), timing.pole)[0]
        votes = []
        for i, other in zip(inside, others, strict=True):
            own = meter.measure(images[i], times[i], sun[i])
            odds = min(odds_of_other_sun(meter, images[i], times[i], other, own))
            if own.sunny or odds > 0:
                votes.append(odds > 0)
        return sum(votes) > MOSTLY * len(votes)

    return replace(timing, spells=timing.spells[[is_true(*spell) for spell in timing.spells.tolist()]])


def _spells(times: Integers, hours: Floats) -> Floats:
    """Each run of frames with one correction. It may reach as far as the frames on either side."""
    around, spells = np.concatenate([[-np.inf], times, [np.inf]]), []
    for change, run in groupby(range(len(times)), hours.__getitem__):
        places = list(run)
        if change:
            spells.append((around[places[0]] + 1, around[places[-1] + 2] - 1, change))
    return np.array(spells)
