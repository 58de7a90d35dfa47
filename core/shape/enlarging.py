"""From planes that were fitted to reduced frames, to the view's full size.

Light and normals vary slowly but for their edges, and fine detail is nearly all albedo. A mean picture at
full size shows both where the edges lie and what that detail is.
"""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ..arrays import Array, Bytes, Flags, Floats, Integers
from ..frames.resizing import resized, shape_of, to_grey
from ..numerics.compiling import kernel

FARTHER = 6  # Levels of colour by which a neighbour must be more alike, for each side that it is further off.
DARK = 4  # Levels that keep the noise of black pixels out of a ratio.


class Enlarger:
    """For a view with an (H, W, 3) `mean` picture and (H, W) `ground`, fitted on the (h, w) `fitted` part."""

    def __init__(self, mean: Bytes, ground: Flags, fitted: Flags) -> None:
        self._mean = mean
        self._small = resized(mean, shape_of(fitted))
        self._ground = ground
        self._source = _most_alike(mean, self._small, fitted)

    def planes(
        self, planes: Iterable[tuple[str, Array]], albedo_gamma: float, gamma: float
    ) -> Iterator[tuple[str, Array]]:
        """The default method's planes. `surface` stays small, and its `sky` is given in full as `shade`.

        The gammas are those of the responses under which the albedo, and the surface, were fitted.
        """
        for name, plane in planes:
            if name == "surface":
                yield name, plane
                greys = to_grey(self._mean), to_grey(self._small)
                yield "shade", self._detailed(plane[..., 3], *greys, gamma, 0)
            elif name == "albedo":
                yield name, self._detailed(plane, self._mean, self._small, albedo_gamma, np.nan)
            else:
                yield name, self._enlarged(plane, np.nan)

    def _detailed(self, plane: Floats, mean: Bytes, small: Bytes, gamma: float, missing: float) -> Floats:
        """A plane that is in proportion to the `mean` picture's linear brightness."""
        linear = (np.arange(256, dtype=np.float32) + DARK) ** np.float32(gamma)
        large = self._enlarged(plane / linear[small], missing)
        large *= cv2.LUT(mean, linear)
        return large

    def _enlarged(self, plane: Floats, missing: float) -> Floats:
        large = plane.reshape(-1, *plane.shape[2:]).take(self._source, 0, mode="clip")
        large[~self._ground] = missing
        return large


@kernel
def _most_alike(large: Bytes, small: Bytes, usable: Flags) -> Integers:
    """For each pixel of the large picture, the flat index of the likest of the four small ones around it."""
    height, width = usable.shape
    source = np.empty(large.shape[:2], np.int32)
    by_row, by_column = height / large.shape[0], width / large.shape[1]
    for y in range(large.shape[0]):
        place = (y + 0.5) * by_row
        row = int(place)
        rows = row, min(max(row + (1 if place - row > 0.5 else -1), 0), height - 1)
        for x in range(large.shape[1]):
            place = (x + 0.5) * by_column
            column = int(place)
            columns = column, min(max(column + (1 if place - column > 0.5 else -1), 0), width - 1)
            least, best = 1 << 30, row * width + column
            for down in range(2):
                for across in range(2):
                    j, i, cost = rows[down], columns[across], FARTHER * (down + across)
                    for c in range(3):
                        cost += int(abs(np.int32(large[y, x, c]) - np.int32(small[j, i, c])))
                    if usable[j, i] and cost < least:
                        least, best = cost, j * width + i
            source[y, x] = best
    return source
