"""What pictures show of day and night, for comparing them with their camera's other pictures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ...arrays import Bytes, Floats, as_buffer
from ...caching import cached_property
from ...sampling import evenly
from ..filters import summarise
from ..resizing import resized, to_grey

GRID = (24, 32)
SHAPE = (96, 128)  # fine enough to show a lamp, and the same for every camera
CELLS = (12, 16)
PATTERN_SIZE = 4 * math.prod(CELLS)
BLACK = 8  # grey levels; keeps the noise of black pixels small in the logarithm
LAMP_WIDTH = 5  # pixels; whatever is narrower, and brighter than its surroundings, may be a lamp
LAMP_PIXELS = 40  # what a few lamps fill
AVERAGED = 24  # pictures of a kind, which is enough to average their weather away


class NightCues(NamedTuple):
    """Natural logarithms of what tends to be greater by night than by day, whatever the camera."""

    gain: float  # how dark the picture is, and how grainy for its brightness
    warmth: float
    dark_top: float


@dataclass(frozen=True)
class Look:
    """A picture in brief.

    Attributes:
        layout: (768,) log brightness on a grid, with zero mean and unit norm.
        middle, peak: the grid's median and 98th percentile grey level.
    """

    layout: Floats
    middle: float
    peak: float

    @classmethod
    def of(cls, thumbnail: Bytes) -> "Look":
        layout = np.empty(GRID, np.float32)
        return cls(layout.ravel(), *summarise(as_buffer(thumbnail), layout))


@dataclass(frozen=True)
class Signs:
    """A thumbnail and its `look`, beyond which few day pictures are asked anything."""

    thumbnail: Bytes
    look: Look

    @cached_property
    def small(self) -> Bytes:
        """The picture at `SHAPE`. Sampling, unlike averaging, keeps the grain."""
        return np.asarray(cv2.resize(self.thumbnail, SHAPE[::-1]), np.uint8)

    @cached_property
    def grey(self) -> Bytes:
        return to_grey(self.small)

    @cached_property
    def pattern(self) -> Floats:
        """The logarithms of its colours, and of its small bright spots, in `CELLS`."""
        spots = cv2.morphologyEx(self.grey, cv2.MORPH_TOPHAT, np.ones((LAMP_WIDTH, LAMP_WIDTH), np.uint8))
        return np.append(self._colours, np.log(resized(spots, CELLS) + np.float32(BLACK)))

    @cached_property
    def cues(self) -> NightCues:
        colours = self._colours
        rough = cv2.absdiff(self.grey, cv2.blur(self.grey, (3, 3)))
        smoothest = np.sort(resized(rough.astype(np.float32), CELLS), None)[colours[..., 0].size // 10]
        level, top = self.look.middle + BLACK, CELLS[0] // 3
        return NightCues(
            gain=0.5 * math.log((smoothest + 0.5) / level) - math.log(level),
            warmth=float((colours[..., 0] - colours[..., 2]).mean()),
            dark_top=float(colours[top:].mean() - colours[:top].mean()),
        )

    @cached_property
    def _colours(self) -> Floats:
        return np.asarray(np.log(resized(self.small, CELLS) + np.float32(BLACK)))


def typical(signs: Sequence[Signs]) -> Floats:
    """The logarithm of some pictures' mean, at `SHAPE`."""
    greys = [signs[index].grey for index in evenly(len(signs), AVERAGED)]
    return np.asarray(np.log(np.mean(greys, 0, dtype=np.float32) + BLACK))


def lamps(this: Floats, other: Floats) -> float:
    """The log of how far the points of light of one `typical` picture outshine those of another."""
    change = this - other
    points = np.sort(change - cv2.medianBlur(change, LAMP_WIDTH), None)
    return float(np.log((points[-LAMP_PIXELS:].mean() + 0.02) / (0.02 - points[:LAMP_PIXELS].mean())))
