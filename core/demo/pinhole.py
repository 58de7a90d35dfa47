"""The geometry of a camera: the ray through each pixel, and the pixel that shows each point."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .solids import Solid


@dataclass(frozen=True)
class Pinhole:
    """A camera of `height` × `width` pixels, with its focal length in pixels."""

    eye: Floats
    axes: Floats  # rows: right, down, forward
    focal: float
    height: int
    width: int

    def rays(self, rows: slice, columns: slice) -> Floats:
        x = (np.arange(self.width)[columns] + 0.5 - self.width / 2) / self.focal
        y = (np.arange(self.height)[rows, None] + 0.5 - self.height / 2) / self.focal
        rays = x[:, None] * self.axes[0] + y[..., None] * self.axes[1] + self.axes[2]
        return np.asarray(rays / np.sqrt(1 + x**2 + y**2)[..., None])

    def project(self, points: Floats) -> Floats:
        """(m, 2) the row and column of (m, 3) points ahead, counted from the picture's corner."""
        seen = (points - self.eye) @ self.axes.T
        return np.asarray(seen[:, 1::-1] / seen[:, 2:] * self.focal + np.array([self.height, self.width]) / 2)

    def window(self, solid: Solid) -> tuple[slice, slice]:
        """The rows and columns that can show a solid."""
        cube = solid.radius * (2 * np.array(list(np.ndindex(2, 2, 2))) - 1)
        corners = solid.corners[0] + cube if solid.radius else solid.corners
        if ((corners - self.eye) @ self.axes[2]).min() <= 0:
            return slice(0, self.height), slice(0, self.width)
        size, pixels = np.array([self.height, self.width]), self.project(corners)
        low, high = (np.clip(end, 0, size).astype(int) for end in (pixels.min(0) - 1, pixels.max(0) + 2))
        return slice(low[0], high[0]), slice(low[1], high[1])


def on_mast(height: int, width: int, turn: float, zoom: float, horizon: float, mast: float) -> Pinhole:
    """A level camera, `mast` metres above the origin, that faces `turn` radians anticlockwise from east.

    `zoom` is its focal length, and `horizon` how far that lies above the middle, in heights of the picture.
    """
    focal = max(height, 0.6 * width) * zoom  # A panorama would otherwise see past the sides of the town.
    tilt = np.arctan(horizon * height / focal)
    forward = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), -np.sin(tilt)])
    right = np.array([np.sin(turn), -np.cos(turn), 0])
    axes = np.array([right, np.cross(forward, right), forward])
    return Pinhole(np.array([0, 0, mast]), axes, focal, height, width)
