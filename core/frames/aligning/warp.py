"""Where a frame shows each pixel of its view."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Bytes, Flags, Floats, as_buffer
from ...caching import cached_property
from ..resizing import Shape, shape_of

Outline = tuple[tuple[int, int], ...]
"""The (x, y) corners of the ring of pixels just outside a frame."""

_IDENTITY = np.eye(3)
_XY = np.ix_([1, 0, 2], [1, 0, 2])  # OpenCV has x first.


@dataclass(frozen=True, eq=False)
class Warp:
    """What the view has at (y, x), the frame shows at (Y / W, X / W), where (Y, X, W) = `matrix` · (y, x, 1).

    The frame is taken at the view's size, and whole coordinates are the centres of pixels.
    """

    matrix: Floats

    @classmethod
    def of_shift(cls, shift: ArrayLike) -> "Warp":
        matrix = _IDENTITY.copy()
        matrix[:2, 2] = shift
        return cls(matrix)

    @classmethod
    def of_turn(cls, degrees: float, zoom: float, shape: Shape) -> "Warp":
        """About the centre of a picture."""
        centre = (shape[1] - 1) / 2, (shape[0] - 1) / 2
        return cls(np.vstack([cv2.getRotationMatrix2D(centre, degrees, zoom), [0, 0, 1]])[_XY])

    def __matmul__(self, first: "Warp") -> "Warp":
        matrix = self.matrix @ first.matrix
        return Warp(matrix / matrix[2, 2])

    @cached_property
    def is_shift(self) -> bool:
        return bool(self.matrix[:, :2].tolist() == [[1, 0], [0, 1], [0, 0]])

    @property
    def inverse(self) -> "Warp":
        return (
            Warp.of_shift(-self.matrix[:2, 2]) if self.is_shift else Warp(np.linalg.inv(self.matrix)) @ STILL
        )

    def moved(self, points: Floats) -> Floats:
        """Where the frame shows (n, 2) points of the view."""
        if self.is_shift:
            return np.asarray(points + self.matrix[:2, 2])
        mapped = points @ self.matrix[:, :2].T + self.matrix[:, 2]
        return np.asarray(mapped[:, :2] / mapped[:, 2:])

    def shift(self, shape: Shape) -> Floats:
        """The (dy, dx) at the view's centre."""
        centre = (np.array([shape]) - 1) / 2
        return self.matrix[:2, 2] if self.is_shift else (self.moved(centre) - centre)[0]

    def distance(self, other: "Warp", shape: Shape) -> float:
        """The most, in pixels along an axis, by which two warps differ at a corner of the view."""
        if self.is_shift and other.is_shift:
            return float(max(abs(self.matrix[axis, 2] - other.matrix[axis, 2]) for axis in (0, 1)))
        corners = _corners(shape, 0)
        return float(np.abs(self.moved(corners) - other.moved(corners)).max())

    def bend(self, shape: Shape) -> float:
        """The `distance` from its own shift."""
        return 0.0 if self.is_shift else self.distance(Warp.of_shift(self.shift(shape)), shape)

    def overlap(self, shape: Shape) -> float:
        """The share that view and frame have in common, of whichever takes in more."""
        if self.is_shift:
            return math.prod(max(1 - abs(float(self.matrix[axis, 2])) / shape[axis], 0) for axis in (0, 1))
        view = _corners(shape, 0.5).astype(np.float32)
        frame = self.inverse.moved(view).astype(np.float32)
        common, _ = cv2.intersectConvexConvex(view, frame)
        return float(common / max(cv2.contourArea(view), cv2.contourArea(frame)))

    def scaled(self, old: Shape, new: Shape) -> "Warp":
        """The same warp, for pictures that are resized from one shape to another."""
        if self.is_shift:
            return Warp.of_shift(self.matrix[:2, 2] * np.divide(new, old))
        return _resize(old, new) @ self @ _resize(new, old)

    def aligned(self, image: Array) -> Array:
        """A frame as it lies in the view: interpolated, and with its edges repeated over what it lacks."""
        if self.is_shift and not self.matrix[:2, 2].any():
            return image
        if self.is_shift and image.dtype == np.uint8:
            from ..filters import shifted  # Reading results needs no numba.

            dy, dx = (round(16 * part) for part in self.matrix[:2, 2].tolist())
            return shifted(as_buffer(image).reshape(*shape_of(image), -1), dy, dx).reshape(image.shape)
        matrix, size, flags = self.matrix[_XY], image.shape[1::-1], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        if matrix[2, :2].any():
            return cv2.warpPerspective(image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
        return cv2.warpAffine(image, matrix[:2], size, flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def labels_in_frame(self, labels: Bytes, size: Shape, outside: int) -> Bytes:
        """For each pixel of the frame at `size`, the view's nearest label, or `outside`."""
        matrix = (self.inverse @ _resize(size, shape_of(labels))).matrix[_XY]
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return np.asarray(
            cv2.warpPerspective(labels, matrix, size[::-1], flags=flags, borderValue=(outside,))
        )

    def outline(self, shape: Shape) -> Outline:
        """The frame, as it lies in the view."""
        return tuple((round(x), round(y)) for y, x in self.inverse.moved(_corners(shape, 1)).tolist())

    def seen(self, shape: Shape) -> Flags:
        """The part of the view that the frame shows."""
        mask = np.ones(shape, np.uint8)
        fill_outside(mask, self.outline(shape), 0)
        return mask.view(bool)


STILL = Warp(_IDENTITY)


def fill_outside(plane: Bytes, outline: Outline, value: int) -> None:
    """Set the pixels of a view that a frame does not show."""
    (left, top), (right, bottom) = outline[0], outline[2]
    if outline[1] == (right, top) and outline[3] == (left, bottom):  # It is only shifted.
        plane[: max(top + 1, 0)] = plane[max(bottom, 0) :] = value
        plane[:, : max(left + 1, 0)] = plane[:, max(right, 0) :] = value
        return
    inner = np.array(outline, np.int32)
    low, high = np.minimum(inner.min(0), 0) - 1, np.maximum(inner.max(0), plane.shape[::-1]) + 1
    outer = np.array([low, (high[0], low[1]), high, (low[0], high[1])], np.int32)
    cv2.fillPoly(plane, [outer, inner], (value,))


def middle_warp(warps: Sequence[Warp], shape: Shape) -> Warp:
    """The one that is nearest to all others: the commonest aim of a camera, or the middle of its drift."""
    corners = np.array([warp.moved(_corners(shape, 0)).ravel() for warp in warps])
    return warps[int(np.linalg.norm(corners[:, None] - corners, axis=2).sum(1).argmin())]


def _resize(old: Shape, new: Shape) -> Warp:
    scale = np.divide(new, old)
    return Warp.of_shift((scale - 1) / 2) @ Warp(np.diag([*scale, 1]))


def _corners(shape: Shape, margin: float) -> Floats:
    """(4, 2) in order around a picture, `margin` outside the centres of its corner pixels."""
    bottom, right = shape[0] - 1 + margin, shape[1] - 1 + margin
    return np.array([(-margin, -margin), (-margin, right), (bottom, right), (bottom, -margin)], float)
