"""The one solid that need not stand on the ground. Lengths are metres."""

import numpy as np

from heliomask.core.arrays import Floats
from heliomask.core.demo.solids import Colour, Solid


def beam(centre: Floats, size: tuple[float, float, float], along: Floats, colour: Colour) -> Solid:
    """A level box of (length, width, height) that may hang in the air. `along` is a level unit vector."""
    up = np.array([0.0, 0, 1])
    axes, halves = np.array([along, np.cross(up, along), up]), np.array(size) / 2
    normals = np.array([side * axis for axis in axes for side in (1, -1)])
    planes = np.column_stack([normals, normals @ centre + halves.repeat(2)])
    corners = centre + (2 * np.array(list(np.ndindex(2, 2, 2))) - 1) * halves @ axes
    return Solid(planes, np.vstack([corners, centre, centre]), 0.0, "plain", (colour, colour))
