"""Telling night pictures from day pictures by their look alone, whatever their names say.

A picture is of the day unless it shows night: it resembles the camera's own nights, or is black, or, if the
camera has shown no nights, is dark but for lamps. Being grey, dull or unlike the other days shows nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...sampling import evenly
from .night_examples import find_examples
from .night_signs import PATTERN_SIZE, SHAPE, Signs, lamps, typical

EXAMPLES = 24
SAME_AS_ITS_KIND = 0.2  # weather moves a picture about this far towards the other kind
SAME_LAYOUT = 0.6  # a correlation
BLACK, DARK, DIM = 0.18, 0.4, 0.65  # shares of a bright day's grey levels
NOTHING = 8  # grey levels
LAMPS = 0.35  # as `lamps` measures them
# Under a fixed exposure a low sun is as dark as many a night. Its glints are like lamps, and its long shadows
# like no bright day, so a picture must then be far less like the days.
LOW_SUN, UNLIKE_BY_LOW_SUN = 20, 0.25


@dataclass(frozen=True)
class NightCheck:
    """What one camera's days and nights look like.

    Attributes:
        days, nights: (k, 768) the layouts of some of each. A camera may have shown no nights.
        levels: a bright day's middle and peak.
        usual: the `typical` day.
        weights: of a pattern and a constant. They give 0 for the usual day and 1 for the usual night.
    """

    days: Floats
    nights: Floats
    levels: Floats
    usual: Floats
    weights: Floats

    @classmethod
    def learn(cls, times: Integers, signs: Sequence[Signs], stated: Floats | None = None) -> "NightCheck":
        """From pictures in time order. `stated` is the sun's elevation by the camera's clock and place."""
        middle, peak = np.array([(sign.look.middle, sign.look.peak) for sign in signs]).T
        found = find_examples(times, signs, stated)
        bright = np.percentile(middle[found.days] if found else middle, 75)
        is_bright = middle >= DIM * bright
        days, nights = (found.days, found.nights) if found else (is_bright, np.zeros(len(signs), bool))
        layouts = np.array([sign.look.layout for sign in signs])
        levels = np.array([bright, np.median(peak[days & is_bright])], np.float32)
        check = cls.of_layouts(_some(layouts, days), _some(layouts, nights), levels)
        usual = typical(list(compress(signs, days)))
        return replace(check, usual=usual, weights=found.weights if found else check.weights)

    @classmethod
    def of_layouts(cls, days: Floats, nights: Floats, levels: Floats) -> "NightCheck":
        """A check that leaves all to the layouts. Formats 1 and 2 stored no more."""
        weights = np.append(np.zeros(PATTERN_SIZE), 1).astype(np.float32)
        return cls(days, nights, levels[:2], np.zeros(SHAPE, np.float32), weights)

    def shade(self, signs: Signs) -> float:
        """From 0 for the usual day, through twilight, to 1 for the usual night. A dull day has some too."""
        position = self.weights[:-1] @ signs.pattern + self.weights[-1]
        return float(np.clip((position - SAME_AS_ITS_KIND) / (1 - 2 * SAME_AS_ITS_KIND), 0, 1))

    def darkness(self, signs: Signs, elevation: float = 0) -> float:
        """Its `shade` if it shows night, and else 0. `elevation` is the sun's at the stated time."""
        look, (middle, peak) = signs.look, self.levels.tolist()
        # Layouts are blind to exposure and colour, so a dull or grey day is still like the days.
        day, night = (float((kind @ look.layout).max(initial=-1)) for kind in (self.days, self.nights))
        is_unlike = day < (SAME_LAYOUT if elevation > LOW_SUN else UNLIKE_BY_LOW_SUN)
        if look.peak < NOTHING or (is_unlike and look.peak < BLACK * peak):
            return 1.0
        if night > max(day, SAME_LAYOUT):
            return self.shade(signs)
        may_be_night = is_unlike and not len(self.nights) and look.middle < DARK * middle
        return float(may_be_night and lamps(typical([signs]), self.usual) > LAMPS)

    def is_night(self, signs: Signs, elevation: float) -> bool:
        return self.darkness(signs, elevation) > 0.5


def _some(rows: Floats, among: Flags) -> Floats:
    return rows[among][evenly(int(among.sum()), EXAMPLES)]
