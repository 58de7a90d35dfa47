"""Measuring one frame's light, and whether it has sun, from a few hundred pixels of a known view."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import Bytes, Floats
from ..shadows import helio_kernels
from ..shadows.helio import Samples
from .adjust import clear_sky_shape
from .search import best_light
from .sunless import sunless_misfit

STRENGTHS = np.array([0.08, 0.16, 0.28, 0.45, 0.7, 1, 1.4, 2, 3], np.float32)
"""The ratios of sun to sky to try, as multiples of a clear day's."""
_UNUSUAL_COST = 0.01 * np.minimum(np.abs(np.log(STRENGTHS + 0.1)), 1)
# The sun's account has a label per pixel to play with, so it must win by a margin.
SUNNY_SCORE = 1.1
# A clear day brightens a surface that faces the sun by at least this factor in grey levels. It keeps an
# archive without any sun from passing its brightest days off as clear.
LEAST_CONTRAST = 1.45
# No sun changes a picture's grey levels by less than this share on average, however well it would fit.
LEAST_CHANGE = 0.035


@dataclass(frozen=True)
class Reading:
    """A frame's row of `Light.table`, and the score that must exceed `SUNNY_SCORE` for it to be sunny."""

    row: Floats
    score: float

    @property
    def sunny(self) -> bool:
        return self.score > SUNNY_SCORE

    @property
    def confidence(self) -> int:
        """How sure it is that the frame is sunny, or sunless, from 1 to 3."""
        factor = max(self.score / SUNNY_SCORE, SUNNY_SCORE / max(self.score, 1e-6))
        return 1 + int(factor > 1.15) + int(factor > 1.35)


@dataclass(frozen=True)
class Meter:
    """What is known of a view at p sample points.

    Attributes:
        points: (p, 2) their rows and columns in the view's thumbnail.
        surface: (5, p) as in `helio_kernels`.
        basis: (7, p) from `sunless_basis`.
        response: (256,) linear brightness of each grey level.
        clear: (3,) the ratio of sun to sky under a high sun on a clear day, the sun's usual warmth, and
            the pictures' contrast.
    """

    points: Floats
    surface: Floats
    basis: Floats
    response: Floats
    clear: Floats

    def measure(self, thumbnail: Bytes, shift: Floats, sun: Floats) -> Reading:
        """The light of one frame, from its thumbnail and that thumbnail's shift."""
        rows, columns = self.points[None, :, 0] + float(shift[0]), self.points[None, :, 1] + float(shift[1])
        pixels = cv2.remap(thumbnail, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return self.read(Samples(np.asarray(pixels, np.uint8), self.response), 0, sun)

    def read(self, samples: Samples, frame: int, sun: Floats) -> Reading:
        """Explain one frame of samples with sun and without, and compare the two accounts."""
        sun = np.array(sun, np.float32)
        brightness, colour, floor = samples.brightness[frame], samples.colour[frame], samples.floor
        shape = float(clear_sky_shape(sun[2]))
        ratios = float(self.clear[0]) * shape * STRENGTHS
        ratio, ambient = best_light(brightness, floor, self.surface, sun, ratios, _UNUSUAL_COST)
        row = np.array([ratio * math.exp(ambient), math.exp(ambient), 0, 0, 0], np.float32)
        unit = float(samples.gamma * self.clear[2])  # Thresholds are on log grey level, at ordinary contrast.
        cap, scene = 0.25 * unit, (brightness, colour, self.surface, sun, floor)
        with_sun = helio_kernels.settle_light(*scene, samples.gamma, self.clear[1], cap, row)
        without = sunless_misfit(brightness, floor, colour, self.basis, cap)
        clear = max(self.clear[0], LEAST_CONTRAST**unit - 1) * shape
        # Log contrasts, whose quotient does not depend on the response.
        strength = min(math.log1p(row[0] / row[1]) / math.log1p(clear), 1.12)
        noise = 0.02 * cap
        score = (without + noise) / (with_sun + noise) * strength
        change = without / unit / LEAST_CHANGE
        reading = Reading(row, float(score if change > 1 else min(score, change)))
        if not reading.sunny:
            row[:2] = 0, brightness.sum() / self.surface[3].sum()
            for _ in range(2):
                helio_kernels.fit_light(
                    brightness, colour, np.zeros_like(colour), self.surface, sun, floor, row
                )
        return reading
