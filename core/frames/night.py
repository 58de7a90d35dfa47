"""Telling night pictures from day pictures by their look alone, whatever their names say."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bytes, Floats, as_buffer
from .filters import summarise
from .pixels import to_grey
from .selection import evenly

GRID = (24, 32)
EXAMPLES = 12
COLOURLESS = 1.0
COLOURFUL = 3.0
DARKER = 0.65
BLACK = 0.18
FEWEST_LIT_NIGHTS = 3


@dataclass(frozen=True)
class Look:
    """A picture in brief.

    Attributes:
        layout: (768,) log brightness on a grid, with zero mean and unit norm.
        middle, peak: the grid's median and 98th percentile grey level.
        colour: the mean spread of the channels.
    """

    layout: Floats
    middle: float
    peak: float
    colour: float

    @classmethod
    def of(cls, thumbnail: Bytes) -> "Look":
        layout = np.empty(GRID, np.float32)
        return cls(layout.ravel(), *summarise(as_buffer(thumbnail), layout))


@dataclass(frozen=True)
class NightCheck:
    """What one camera's days and nights look like.

    Attributes:
        days: (k, 768) layouts of some bright pictures.
        nights: (j, 768) layouts of some nights; may be none.
        levels: a bright day's middle and peak, and the share of pictures in colour. A camera with lit nights
            has a fourth: how much more like a night than like a day a picture must be to count as one.
    """

    days: Floats
    nights: Floats
    levels: Floats

    @classmethod
    def learn(cls, looks: list[Look], darkness: Floats | None) -> "NightCheck":
        """From pictures in time order, and their (n,) darkness from 0 to 1 if that is known."""
        darkness = np.zeros(len(looks)) if darkness is None else darkness
        middle, peak, colour = np.array([(look.middle, look.peak, look.colour) for look in looks]).T
        layouts = np.array([look.layout for look in looks])
        in_colour, night = np.mean(colour > COLOURFUL), darkness > 0.5
        maybe_day = ~night & (colour > COLOURLESS)
        if in_colour <= 0.2 or not maybe_day.any():
            maybe_day = ~night
        bright = np.percentile(middle[maybe_day], 75)
        day = maybe_day & (middle >= 0.8 * bright)
        days = _some(layouts[day])
        dim = (darkness == 1) & (middle < DARKER * bright) & ((layouts @ days.T).max(1) < 0.75)
        levels = np.array([bright, np.median(peak[day]), in_colour], np.float32)
        check = cls(days, _some(layouts[dim]), levels)
        lit = [index for index in np.flatnonzero(darkness == 1) if not check.is_night(looks[index], 0)]
        return check if len(lit) < FEWEST_LIT_NIGHTS else check._with_lit(layouts[lit], layouts[~night])

    def _with_lit(self, lit: Floats, days: Floats) -> "NightCheck":
        """A check that knows lit nights by their layouts too, with a margin that loses none of `days`."""
        nights = np.concatenate([self.nights, _some(lit)])
        by_day, by_night = ((kind @ nights.T).max(1) - (kind @ self.days.T).max(1) for kind in (days, lit))
        margin = max(by_day.max(initial=0), (by_day.max(initial=0) + np.median(by_night)) / 2)
        return replace(self, nights=nights, levels=np.append(self.levels, np.float32(margin)))

    def likeness(self, look: Look) -> float:
        """The correlation of a picture's layout with the most similar day."""
        return float((self.days @ look.layout).max())

    def is_night(self, look: Look, elevation: float) -> bool:
        """Darkness alone is no proof, as a fixed exposure makes a low sun as dark as many a night."""
        bright, peak, in_colour, *margin = self.levels.tolist()
        if look.peak < max(BLACK * peak, 8) or (in_colour > 0.2 and look.colour < COLOURLESS):
            return True
        is_bright = look.middle >= DARKER * bright
        if is_bright and not margin:
            return False
        day = self.likeness(look)
        if len(self.nights) and (self.nights @ look.layout).max() > max(day + sum(margin), 0.6):
            return True
        # Long shadows make a low sun unlike any bright day, too.
        return not is_bright and day < (0.65 if elevation > 20 else 0.25)


def is_placeholder(thumbnail: Bytes) -> bool:
    """Whether a picture is mostly one flat tone, as "camera offline" cards are and photographs are not."""
    counts = np.bincount(to_grey(thumbnail)[::2, ::2].ravel(), minlength=256)
    return bool(np.convolve(counts, np.ones(3, int)).max() > 0.6 * counts.sum())


def is_card(thumbnail: Bytes, look: Look) -> bool:
    """A placeholder that is too bright to be a night picture, many of which are flat too."""
    return look.middle > 64 and is_placeholder(thumbnail)


def _some(rows: Floats) -> Floats:
    return rows[evenly(len(rows), EXAMPLES)]
