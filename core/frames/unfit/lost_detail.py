"""Finding the parts of a frame that lack its view's lasting detail.

Light changes how bright a surface is, but not its pattern. So where the pattern is gone, something may stand
between the scene and the camera. Whether the light can account for it after all is for `obstructions`.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from ...arrays import Flags, Floats
from ..texture import MATCHING_ROWS, across_rows, correlation

CELLS, SMALLEST_CELL = 1200, 4  # In a picture, and in pixels. Detail is compared over three cells each way.
USUAL = 75  # The percentile of the cells that stands for a picture's clear part.
PLAIN = 0.02  # A cell with less than this share of the usual detail cannot show a gap.
LOST = 0.25  # Of the share of its detail that the clear part keeps. Haze and blur take some everywhere.
SMALLEST = 0.04  # Of the ground. Vans are smaller.
IN_PICTURE = 0.9  # A cell is judged if the frame shows this share of its surroundings.
MARGIN = 2  # Cells. What lies on a lens is out of focus, and its rim lets some detail through.
# Snow on the ground and earthworks take a fine pattern away too. But they leave the view's strongest edges,
# above this percentile, and they have sharp ones of their own, above this `texture`.
STRONG, SHARP = 90, 0.6
# A gap has edges of either kind if they are this dense in it, over their density elsewhere.
SOME_STRONG, SOME_SHARP = 0.2, 0.04

# The best of thousands of chance matches of n pixels of texture has a correlation of about this over √n.
CHANCE = 9.5

_AROUND = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Gap:
    """A part of a view whose detail a frame lacks.

    Attributes:
        core, whole: (h, w) where that is sure, and all that may belong to it.
        hides_edges, is_blank: whether the view has strong edges there, and the frame no sharp ones.
        trace: the correlation of what detail the frame has there with the view's, however faint it is.
        is_displaced: whether the frame shows another part of the view there, as a torn picture does.
    """

    core: Flags
    whole: Flags
    hides_edges: bool
    is_blank: bool
    trace: float = 0.0
    is_displaced: bool = False


class GapFinder:
    """For a view with the mean `texture` of `reference`, of which the (h, w) `ground` matters."""

    def __init__(self, reference: Floats, ground: Flags) -> None:
        self._reference, self._ground = reference, ground
        self._cell = max(round(math.sqrt(ground.size / CELLS)), SMALLEST_CELL)
        self._fewest = SMALLEST * np.count_nonzero(ground) / self._cell**2
        self._weight = reference**3 * ground  # Faint detail is mostly what shadows left in the mean.
        self._usual = self._pooled(reference * self._weight)
        some = self._usual[self._usual > 0]
        self._rich = self._usual > (PLAIN * np.percentile(some, USUAL) if some.size else 0)
        self._strong = ground & (np.abs(reference) > np.percentile(np.abs(reference[ground]), STRONG))

    def gaps(self, detail: Floats, seen: Flags) -> list[Gap]:
        """Those of an aligned thumbnail's `texture`, within the part of the view that is `seen`."""
        pooled = self._pooled(detail * self._weight)
        kept = pooled / (self._usual + np.float32(1e-12))
        rich = self._rich if seen.all() else self._rich & (self._pooled(seen.astype(np.float32)) > IN_PICTURE)
        if not rich.any():
            return []
        shares = np.sort(kept[rich])
        least_kept = LOST * shares[len(shares) * USUAL // 100]
        # A torn picture's band has a pattern of its own, which matches the view's here and there by chance.
        bands = self._displaced(((pooled - least_kept * self._usual) * rich).sum(1) < 0, detail, seen)
        lost = (rich & (kept < least_kept)).view(np.uint8)
        if np.count_nonzero(lost) < self._fewest:
            return list(bands)
        count, parts, boxes, _ = cv2.connectedComponentsWithStats(
            cv2.morphologyEx(lost, cv2.MORPH_OPEN, _AROUND)
        )
        large = (k for k in range(1, count) if boxes[k, cv2.CC_STAT_AREA] >= self._fewest)
        return [*bands, *filter(None, (self._gap(parts == k, detail, seen) for k in large))]

    def _gap(self, cells: Flags, detail: Floats, seen: Flags) -> Gap | None:
        core, ground = self._pixels(cells), self._ground & seen
        core, rest = core & ground, ground & ~core
        if core.sum() < SMALLEST * self._ground.sum() or not rest.any():
            return None
        hides_edges = self._strong[core].mean() > SOME_STRONG * self._strong[rest].mean()
        sharp = np.abs(detail) > SHARP
        inner = self._pixels(cv2.erode(cells.view(np.uint8), _AROUND) > 0) & core  # Its own rim may be sharp.
        is_blank = inner.any() and sharp[inner].mean() < SOME_SHARP * sharp[rest].mean()
        if not (hides_edges or is_blank):
            return None
        hull = np.zeros(cells.shape, np.uint8)
        cv2.fillConvexPoly(hull, cv2.convexHull(np.argwhere(cells)[:, ::-1].astype(np.int32)), (1,))
        whole = cv2.dilate(hull, np.ones((2 * MARGIN + 1,) * 2, np.uint8))
        trace = correlation(detail[inner], self._reference[inner])
        return Gap(core, self._pixels(whole > 0), bool(hides_edges), bool(is_blank), trace)

    def _displaced(self, is_lost: Flags, detail: Floats, seen: Flags) -> Iterator[Gap]:
        """The runs of lost rows of cells that show another part of the view."""
        for run in re.finditer(b"\1{2,}", is_lost.tobytes()):
            top, bottom, margin = run.start() * self._cell, run.end() * self._cell, MARGIN * self._cell
            if self._lies_elsewhere(detail[top:bottom], top):
                core, whole = np.zeros((2, *seen.shape), bool)
                core[top:bottom] = whole[max(top - margin, 0) : bottom + margin] = True
                yield Gap(core & seen, whole, hides_edges=True, is_blank=False, is_displaced=True)

    def _lies_elsewhere(self, rows: Floats, top: int) -> bool:
        """Whether rows of texture match the view far better elsewhere. A decoder's slip wraps them around."""
        view, rows = across_rows(np.hstack([self._reference] * 2)), across_rows(rows)
        fits = cv2.matchTemplate(view, rows, cv2.TM_CCORR_NORMED)
        has_detail = np.abs(view[: len(fits)]).max(1) > 0  # Blank rows match anything.
        energy = np.square(rows, dtype=float)
        pixels = energy.sum() ** 2 / (np.vdot(energy, energy) + 1e-12)  # Only those with detail count.
        least = max(MATCHING_ROWS, 2 * abs(fits[top, 0]), CHANCE / math.sqrt(pixels + 1))
        return bool(fits[has_detail].max(initial=0) > least)

    def _pooled(self, plane: Floats) -> Floats:
        """The mean around each cell."""
        rows, columns = (max(size // self._cell, 1) for size in plane.shape)
        whole_cells = plane[: rows * self._cell, : columns * self._cell]
        return np.asarray(
            cv2.blur(cv2.resize(whole_cells, (columns, rows), interpolation=cv2.INTER_AREA), (3, 3))
        )

    def _pixels(self, cells: Flags) -> Flags:
        rows, columns = (
            np.minimum(np.arange(size) // self._cell, count - 1)
            for size, count in zip(self._ground.shape, cells.shape, strict=True)
        )
        return np.asarray(cells[rows][:, columns])
