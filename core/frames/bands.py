"""Finding where in a view a band of a picture's rows belongs."""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ..arrays import Floats
from .pixels import reduced_shape, resized, shape_of
from .rows import likeness

# The search runs on textures of at most this size, where it takes a fraction of a millisecond.
SEARCH_PIXELS = 36_000

Offset = tuple[int, int]
"""(dy, dx) in whole pixels, as `Warp.shift` gives them."""


@dataclass(frozen=True)
class Fit:
    """A band's shift from the reference, and their correlation there."""

    offset: Offset
    correlation: float


class BandSearch:
    """Searches all of one reference `texture`, wrapped around as rows are when a decoder slips."""

    def __init__(self, reference: Floats) -> None:
        self._reference = reference
        self._shape = reduced_shape(shape_of(reference), SEARCH_PIXELS)
        small = _without_level_edges(resized(reference, self._shape))
        self._spectrum = cv2.dft(small)
        self._energy = (small * small).sum(1)

    def best_fit(self, detail: Floats, band: range) -> Fit:
        """Where some rows of a picture's `texture` match the reference best."""
        down, across = np.divide(shape_of(detail), self._shape).tolist()
        start, stop = round(band.start / down), round(band.stop / down)
        coarse = self._coarse_fit(
            resized(detail[band.start : band.stop], (stop - start, self._shape[1])), start
        )
        dy, dx = round(coarse.offset[0] * down), round(coarse.offset[1] * across)
        fine, offset = max(
            (likeness(detail, self._reference, band.start, band.stop, *offset), offset)
            for offset in product((dy - 1, dy, dy + 1), (dx - 1, dx, dx + 1))
        )
        return Fit(offset, min(fine, coarse.correlation))

    def _coarse_fit(self, rows: Floats, start: int) -> Fit:
        (height, width), stop = self._shape, start + len(rows)
        placed = np.zeros(self._shape, np.float32)
        placed[start:stop] = rows = _without_level_edges(rows)
        spectrum = cv2.mulSpectrums(cv2.dft(placed), self._spectrum, 0, conjB=True)
        surface = cv2.idft(spectrum, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
        covered = self._energy[np.arange(start, stop) - np.arange(height)[:, None]].sum(1)
        fits = surface.max(1) / np.sqrt(np.vdot(rows, rows) * covered + 1e-6)
        dy = int(fits.argmax())
        dx, middle = int(surface[dy].argmax()), (start + stop) // 2
        # Of the shifts that wrap to the same place, this one keeps most of the band within the reference.
        return Fit((middle - (middle - dy) % height, dx - width * (2 * dx > width)), float(fits[dy]))


def _without_level_edges(detail: Floats) -> Floats:
    """Any edge across the picture would match any other."""
    return np.asarray(detail - detail.mean(1, keepdims=True))
