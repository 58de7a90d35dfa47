"""Asking of a frame, and of its parts, whether its view's model explains it under its own sun."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...frames.resizing import resized_mask, to_grey
from ...frames.texture import texture
from ...frames.unfit.lost_detail import GapFinder
from ...light.fit.clock_offsets import TimeCheck, odds_of_other_sun, suns_after
from ...light.measure.meter import Meter, Reading
from ...light.measure.obstructions import obstructed, readable
from ...results.model import ViewSetup

# Outside a known spell, the signs and the fit must each favour another sun by these log-odds.
OTHER_TIME_ODDS = 1.5
# Below these log-odds by the signs alone, a frame is not worth the network's time.
PLAINLY_SUNLESS = -5.0


@dataclass(frozen=True)
class Verdict:
    """What the model makes of a frame.

    Attributes:
        reading: of the part that shows the view.
        hidden: (h, w) the part of the aligned thumbnail that shows something else, if any does.
        hidden_share: that, of the ground in the picture.
        seen_share: what is left of all the view's ground.
        hours: what must be added to the frame's time to explain it.
    """

    reading: Reading
    hidden: Flags | None
    hidden_share: float
    seen_share: float
    hours: float


class Examiner:
    """For the frames of one view, on any number of threads. `weights` is as `Settings.model`."""

    def __init__(self, setup: ViewSetup, weights: str | None) -> None:
        self._weights = weights
        self._meter, self._timing, judge = setup.meter, setup.timing, setup.meter.judge
        self.ground = resized_mask(~(setup.sky | setup.excluded), setup.view.thumbnail_shape)
        self._finder = GapFinder(setup.view.reference, self.ground)
        self._clock = TimeCheck(self._timing, judge.reader) if self._timing else None

    def verdict(
        self, thumbnail: Bytes, seen: Flags, time: int, sun: Floats, *, is_sunny: bool = False
    ) -> Verdict:
        """On an aligned thumbnail, which shows the part of the view that is `seen`."""
        hidden, share, read = None, 0.0, readable(seen)
        if gaps := self._finder.gaps(texture(to_grey(thumbnail)), seen):
            found = obstructed(self._meter, gaps, thumbnail, time, sun, seen)
            if share := float(found[self.ground & seen].mean()):
                hidden, read = found, read & ~found
        meter = self._meter.within(read)
        reading = meter.measure(thumbnail, time, sun, is_sunny=is_sunny)
        hours = self._correction(meter, thumbnail, time, sun, reading)
        if (witness := meter.witness) and not hours:
            sight = witness.recalled(thumbnail, time)
            if not sight and (is_sunny or reading.odds > PLAINLY_SUNLESS):
                sight = witness.look(thumbnail, self._weights)
            reading = meter.measure(thumbnail, time, sun, sight, is_sunny=is_sunny) if sight else reading
        in_picture = int(np.count_nonzero(self.ground & seen)) / max(int(np.count_nonzero(self.ground)), 1)
        return Verdict(reading, hidden, share, (1 - share) * in_picture, hours)

    def _correction(self, meter: Meter, thumbnail: Bytes, time: int, sun: Floats, own: Reading) -> float:
        """The hours after which the sun explains a frame better, or 0. A sunless frame fits any time."""
        if self._clock is None or self._timing is None:
            return 0
        known = float(self._timing.hours(np.array([time]))[0])
        if not (hours := known or (0 if own.recurs else self._clock.likeliest(thumbnail, time, sun))):
            return 0
        [other_sun] = suns_after(sun, np.array([hours]), self._timing.pole)
        odds = odds_of_other_sun(meter, thumbnail, time, other_sun, own)
        return hours if (sum(odds) > 0 if known else min(odds) > OTHER_TIME_ODDS) else 0
