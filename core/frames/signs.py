"""What pictures show of day and night, for comparing them with their camera's other pictures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..arrays import Bytes, Floats
from .night import Look
from .pixels import resized, to_grey
from .selection import evenly

SHAPE = (96, 128)  # fine enough to show a lamp, and the same for every camera
CELLS = (12, 16)
BLACK = 8  # grey levels; keeps the noise of black pixels small in the logarithm
LAMP_WIDTH = 5  # pixels; whatever is narrower, and brighter than its surroundings, may be a lamp
LAMP_PIXELS = 40  # what a few lamps fill
AVERAGED = 24  # pictures of a kind, which is enough to average their weather away


class Cues(NamedTuple):
    """Natural logarithms of what tends to be greater by night than by day, whatever the camera."""

    gain: float  # how dark the picture is, and how grainy for its brightness
    warmth: float
    dark_top: float


@dataclass(frozen=True)
class Signs:
    """A picture in brief, at more length than its `look`.

    Attributes:
        grey: the picture at `SHAPE`.
        pattern: the logarithms of its colours, and of its small bright spots, in `CELLS`.
    """

    look: Look
    cues: Cues
    grey: Bytes
    pattern: Floats

    @classmethod
    def of(cls, thumbnail: Bytes, look: Look) -> "Signs":
        # Sampling, unlike averaging, keeps the grain and costs next to nothing.
        small = np.asarray(cv2.resize(thumbnail, SHAPE[::-1]), np.uint8)
        grey = to_grey(small)
        spots = cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((LAMP_WIDTH, LAMP_WIDTH), np.uint8))
        rough = cv2.absdiff(grey, cv2.blur(grey, (3, 3)))
        colours = np.log(resized(small, CELLS) + np.float32(BLACK))
        smoothest = np.sort(resized(rough.astype(np.float32), CELLS), None)[colours[..., 0].size // 10]
        level, top = look.middle + BLACK, CELLS[0] // 3
        cues = Cues(
            gain=0.5 * math.log((smoothest + 0.5) / level) - math.log(level),
            warmth=float((colours[..., 0] - colours[..., 2]).mean()),
            dark_top=float(colours[top:].mean() - colours[:top].mean()),
        )
        pattern = np.append(colours, np.log(resized(spots, CELLS) + np.float32(BLACK)))
        return cls(look, cues, grey, pattern)


def lamps(these: Sequence[Signs], those: Sequence[Signs]) -> float:
    """The log of how far the lasting points of light that only `these` have outshine those of `those`."""
    change = _typical(these) - _typical(those)
    points = np.sort(change - cv2.medianBlur(change, LAMP_WIDTH), None)
    return float(np.log((points[-LAMP_PIXELS:].mean() + 0.02) / (0.02 - points[:LAMP_PIXELS].mean())))


def _typical(signs: Sequence[Signs]) -> Floats:
    greys = [signs[index].grey for index in evenly(len(signs), AVERAGED)]
    return np.asarray(np.log(np.mean(greys, 0, dtype=np.float32) + BLACK))
