"""Telling night pictures from day pictures by their look alone, whatever their names say."""

from dataclasses import dataclass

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
        nights: (j, 768) layouts of pictures that are dark, unlike the day, and named as night; may be none.
        levels: (3,) a bright day's middle and peak, and the share of pictures in colour.
    """

    days: Floats
    nights: Floats
    levels: Floats

    @classmethod
    def learn(cls, looks: list[Look], elevation: Floats) -> "NightCheck":
        """From pictures in time order, and the sun's elevation in degrees that their names imply."""
        middle, peak, colour = np.array([(look.middle, look.peak, look.colour) for look in looks]).T
        layouts = np.array([look.layout for look in looks])
        in_colour = np.mean(colour > COLOURFUL)
        maybe_day = colour > COLOURLESS if in_colour > 0.2 else np.ones(len(looks), bool)
        bright = np.percentile(middle[maybe_day], 75)
        day = maybe_day & (middle >= 0.8 * bright)
        days = _some(layouts[day])
        night = (middle < DARKER * bright) & ((layouts @ days.T).max(1) < 0.75) & (elevation < -6)
        return cls(
            days, _some(layouts[night]), np.array([bright, np.median(peak[day]), in_colour], np.float32)
        )

    def likeness(self, look: Look) -> float:
        """The correlation of a picture's layout with the most similar day."""
        return float((self.days @ look.layout).max())

    def is_bright(self, look: Look) -> bool:
        """Whether a picture is about as bright as this camera's days."""
        return bool(look.middle >= DARKER * self.levels[0])

    def is_night(self, look: Look, elevation: float) -> bool:
        """Darkness alone is no proof, as a fixed exposure makes a low sun as dark as many a night."""
        _, peak, in_colour = self.levels
        if look.peak < max(BLACK * peak, 8) or (in_colour > 0.2 and look.colour < COLOURLESS):
            return True
        if self.is_bright(look):
            return False
        day = self.likeness(look)
        if len(self.nights) and (self.nights @ look.layout).max() > max(day, 0.6):
            return True
        # Long shadows make a low sun unlike any bright day, too.
        return day < (0.65 if elevation > 20 else 0.25)


def is_placeholder(thumbnail: Bytes) -> bool:
    """Whether a picture is mostly one flat tone, as "camera offline" cards are and photographs are not."""
    counts = np.bincount(to_grey(thumbnail)[::2, ::2].ravel(), minlength=256)
    return bool(np.convolve(counts, np.ones(3, int)).max() > 0.6 * counts.sum())


def is_card(thumbnail: Bytes, look: Look) -> bool:
    """A placeholder that is too bright to be a night picture, many of which are flat too."""
    return look.middle > 64 and is_placeholder(thumbnail)


def _some(rows: Floats) -> Floats:
    return rows[evenly(len(rows), EXAMPLES)]
