"""Finding the row at which a picture broke off in transfer.

Pictures are sent and decoded row by row, so damage begins at a seam across them. Shores, bars and shadows
make seams too, so one counts only if the view's pattern ends there. Damage that shows no seam is left to
`light.measure.obstructions`.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Bytes, Floats, Integers, as_buffer
from ...numerics.compiling import summing_kernel
from ..aligning.align import CAPTION_MARGIN
from ..aligning.warp import Warp
from ..resizing import shape_of
from ..texture import MATCHING_ROWS, SOME_DETAIL, THINNEST_BAND, across_rows, correlation

# A seam's step is this many times those around it. Rows that were never neighbours differ by more.
STEEP = 1.6
ROUNDING = 1.0  # Levels by which JPEG's blocks alone make rows differ, so that a clear sky has no seams.
REPEATING = 0.2  # Rows that differ by fewer levels are copies: rounding a smooth gradient would leave more.
COLUMNS = 64  # Enough to know a share of them within a tenth.
BROAD = 0.6  # The share of columns that must step at a seam. A third do by chance.
LEVEL_EDGE = 0.35  # A step in the rows' mean `texture`, of at most 2, that is the view's own edge.
UNRELATED = 0.15  # The correlation of `texture` that rows in place exceed in nearly any light.
BLUR = 3  # `texture` spreads an edge over this many rows on either side.
JPEG_BLOCK = 16  # The rows over which compression rings beside a seam.
CLIPPED = 12  # Levels within which shade is crushed to black, or glare clipped to white.


class SeamFinder:
    """For the thumbnails of a view whose mean `texture` is `reference`."""

    def __init__(self, reference: Floats) -> None:
        self._reference, height = reference, len(reference)
        self._margin, self._side = (
            max(round(share * height), BLUR + 1) for share in (CAPTION_MARGIN, THINNEST_BAND)
        )
        mean = np.pad(reference.mean(1), (2, 1), "edge")
        is_edge = np.abs(mean[3:] + mean[2:-1] - mean[1:-2] - mean[:-3]) / 2 > LEVEL_EDGE
        self._edges = {row + near for row in np.flatnonzero(is_edge).tolist() for near in (-1, 0, 1)}
        self._shifted = lru_cache(maxsize=8)(lambda *shift: _as_shown(reference, Warp.of_shift(shift)))

    def broken_at(self, thumbnail: Bytes, detail: Floats, warp: Warp) -> int | None:
        """The row from which a thumbnail, not aligned, shows something else than the view, if there is one.

        If it could not be placed, the `warp` is the expected one. Cards and other aims have no such row, as
        they show the view on neither side of any.
        """
        jumps, repeats = _rows(as_buffer(thumbnail), self._margin)
        last = len(thumbnail) - self._margin - 1
        may_be_filled = self._margin < repeats < last - self._side
        if not (len(jumps) or may_be_filled):
            return None
        dy, dx = map(round, warp.shift(shape_of(thumbnail)).tolist())
        # A horizon moves with the view, and a bar does not.
        seams: list[int] = [row for row in jumps.tolist() if self._edges.isdisjoint((row, row - dy))]
        if not (seams or may_be_filled):
            return None
        usual = self._shifted(dy, dx) if warp.is_shift else _as_shown(self._reference, warp)

        def likeness(start: int) -> float:
            """That of the rows beside a seam; NaN at the rim, and where it is plain or clipped."""
            rows = slice(start, start + self._side)
            if (
                start < 0
                or rows.stop > len(usual)
                or not _has_detail(usual[rows])
                or _is_clipped(thumbnail[rows])
            ):
                return math.nan
            return correlation(across_rows(detail[rows]), usual[rows])

        for row in seams:
            sides = likeness(row - BLUR - self._side), likeness(row + BLUR)
            # Snow can turn a pattern into its negative, which is still in place.
            if any(one > MATCHING_ROWS and abs(other) < UNRELATED for one, other in (sides, sides[::-1])):
                return row
        if may_be_filled and _has_detail(usual[repeats:last]):
            # Fog is smooth too, but shades off, or else covers all. Night and glare begin at no one row.
            top, first, fill = thumbnail[[0, repeats + 1, last]].astype(np.int16)
            if np.abs(first - fill).mean() <= ROUNDING < np.abs(top - fill).mean() / 3:
                starts = (row for row in jumps.tolist() if 0 <= repeats - row <= JPEG_BLOCK)
                return next(starts, None if _is_clipped(thumbnail[repeats:last]) else repeats)
        return None


def _as_shown(reference: Floats, warp: Warp) -> Floats:
    """A view's pattern where a frame with this warp has it."""
    return across_rows(warp.inverse.aligned(reference) * warp.inverse.seen(shape_of(reference)))


def _has_detail(texture: Floats) -> bool:
    return bool(texture.size and np.abs(texture).mean() >= SOME_DETAIL)


def _is_clipped(rows: Bytes) -> bool:
    red, green, blue = rows[:, ::4].transpose(2, 0, 1)  # Several times as quick as `max` along that axis.
    return not CLIPPED < np.median(np.maximum(np.maximum(red, green), blue)) < 255 - CLIPPED


@summing_kernel
def _rows(picture: Bytes, margin: int) -> tuple[Integers, int]:
    """The rows at which a picture jumps, and the one from which all repeat, clear of its `margin`s."""
    lines = picture.reshape(len(picture), -1)
    steps, repeats = np.zeros(len(lines), np.float32), 0
    for y in range(1, len(lines)):
        above, here, total = lines[y - 1], lines[y], np.int32(0)
        for x in range(len(here)):
            total = np.int32(total + np.int32(abs(np.int32(np.int32(here[x]) - np.int32(above[x])))))
        steps[y] = total / len(here)
        if steps[y] > REPEATING and y < len(lines) - margin:
            repeats = y + 1
    jumps, count = np.empty(len(steps), np.int64), 0
    for y in range(margin, len(steps) - margin):
        if steps[y] > steps[y - 1] and steps[y] >= steps[y + 1]:
            usual = max(steps[y - 3] + steps[y - 2], steps[y + 2] + steps[y + 3]) / 2
            # Shrinking a picture shares a seam's step between two rows.
            shared = max(max(steps[y - 1], steps[y + 1]) - usual, 0)
            if steps[y] + shared > STEEP * (usual + ROUNDING) and _breadth(picture, y) >= BROAD:
                jumps[count] = y
                count += 1
    return jumps[:count], repeats


@summing_kernel
def _breadth(picture: Bytes, row: int) -> float:
    """The share of columns that change more across a row than just above and below it."""
    columns = range(0, picture.shape[1], max(1, picture.shape[1] // COLUMNS))
    count = 0
    for x in columns:
        above = across = below = np.int32(0)
        for c in range(3):
            above += abs(np.int32(picture[row - 2, x, c]) - np.int32(picture[row - 4, x, c]))
            across += abs(np.int32(picture[row + 1, x, c]) - np.int32(picture[row - 2, x, c]))
            below += abs(np.int32(picture[row + 3, x, c]) - np.int32(picture[row + 1, x, c]))
        if across / 3 > max(above, below) / 2 + ROUNDING:
            count += 1
    return count / len(columns)
