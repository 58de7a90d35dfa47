"""Exact cast shadows: a ray from each pixel to the sun, against the few solids that can be in its way."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Flags, Floats, Integers
from .kernels import cast_shadows
from .solids import Solid

# Smaller patches rule out more solids, but each must first be compared with every solid.
PATCHES_ACROSS = 40
SMALLEST_PATCH = 8  # pixels across
MARGIN = 0.01  # metres around a patch's bounding box, which outweighs rounding


@dataclass(frozen=True)
class Caster:
    """The visible points, sorted into patches: the part of one solid in one square of the picture.

    Attributes:
        pixels: (m,) flat indices into the picture.
        points: (m, 3) where they are.
        starts: (patches + 1,) the first entry of each patch.
        owners: (patches,) the solid that each lies on, or `GROUND`.
        centres, halves: (patches, 3) their bounding boxes.
        corners: (solids, 10, 3), and shapes: (solids, 7, 4), as the kernel takes them.
    """

    pixels: Integers
    points: Floats
    starts: Integers
    owners: Integers
    centres: Floats
    halves: Floats
    corners: Floats
    shapes: Floats

    @classmethod
    def build(cls, solids: list[Solid], points: Floats, owner: Integers, sky: Flags) -> Self:
        """From each pixel's (h, w, 3) position and (h, w) solid."""
        height, width = sky.shape
        side = max(SMALLEST_PATCH, -(-max(height, width) // PATCHES_ACROSS))
        square = (np.arange(height) // side * PATCHES_ACROSS)[:, None] + np.arange(width) // side
        pixels = np.flatnonzero(~sky).astype(np.uint32)
        keys = (square * (len(solids) + 1) + owner + 1).astype(np.int32).ravel()[pixels]
        order = np.argsort(keys, kind="stable")
        pixels = pixels[order]
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        points = points.reshape(-1, 3)[pixels]
        low = np.minimum.reduceat(points, first)
        high = np.maximum.reduceat(points, first)
        return cls(
            pixels,
            points,
            np.append(first, len(pixels)),
            owner.ravel()[pixels[first]],
            (high + low) / 2,
            (high - low) / 2 + MARGIN,
            *as_arrays(solids),
        )

    def cast(self, lit: Flags, sun: Floats) -> None:
        """Clear the pixels of `lit` (h, w) from which a solid hides the sun."""
        azimuth = np.arctan2(sun[1], sun[0])
        sideways = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        axes = np.array([sideways, np.cross(sun, sideways), sun])
        # As the sun sees them, a solid must overlap a patch and reach in front of it.
        centres = (axes @ self.centres.T).astype(np.float32)
        halves = (np.abs(axes) @ self.halves.T).astype(np.float32)
        corners, radii = self.corners @ axes.T, self.shapes[:, 6, 3:]
        low = (corners.min(1) - radii).astype(np.float32)
        high = (corners.max(1) + radii).astype(np.float32)
        overlap = np.ones((len(radii), len(self.owners)), bool)
        for axis in range(3):
            overlap &= high[:, axis, None] >= centres[axis] - halves[axis]
        for axis in range(2):
            overlap &= low[:, axis, None] <= centres[axis] + halves[axis]
        solid, patch = np.divmod(np.flatnonzero(overlap), len(self.owners))
        # A convex solid casts no shadow on itself.
        pairs = np.column_stack([patch, solid])[self.owners[patch] != solid]
        cast_shadows(lit.reshape(-1), self.pixels, self.points, self.starts, pairs, self.shapes, sun)


def as_arrays(solids: list[Solid]) -> tuple[Floats, Floats]:
    """The `corners` and `shapes` of a `Caster`."""
    shapes = np.array([[*solid.planes, [*solid.corners[0], solid.radius]] for solid in solids])
    return np.array([solid.corners for solid in solids]), shapes
