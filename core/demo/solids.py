"""The convex shapes that a town is built from. Lengths are metres, in East-North-Up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Integers

GROUND = -1  # stands for the ground among the indices of solids
FACES = 6
WALLS = 4  # the first faces; the other two are the roof

Material = Literal["house", "plain", "leaves"]
Colour = tuple[float, float, float]


@dataclass(frozen=True)
class Solid:
    """A sphere if `radius` is positive, otherwise the points p with n·p ≤ d for every plane.

    Attributes:
        planes: (6, 4) outward unit normal n and offset d. The ground closes a `block` from below.
        corners: (10, 3) points whose hull, grown by `radius`, holds the shape.
        colours: reflectance of the walls and of the roof, 0 to 1.
    """

    planes: Floats
    corners: Floats
    radius: float
    material: Material
    colours: tuple[Colour, Colour]

    @property
    def eaves(self) -> float:
        """The height of a `block`'s walls."""
        return float(self.corners[4, 2])

    def hit(self, eye: Floats, rays: Floats) -> tuple[Floats, Integers]:
        """How far each of the (..., 3) unit rays goes (inf for a miss), and the face that it meets."""
        face = np.zeros(rays.shape[:-1], np.int8)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.radius:
                centre = self.corners[0] - eye
                along = rays @ centre
                near = along - np.sqrt(along**2 - centre @ centre + self.radius**2)
                return np.where(near > 0, near, np.inf), face
            near, far = np.zeros(face.shape), np.full(face.shape, np.inf)
            for index, plane in enumerate(self.planes):
                slope = rays @ plane[:3]
                distance = (plane[3] - plane[:3] @ eye) / slope
                enters = (slope < 0) & (distance > near)
                near, face[enters] = np.where(enters, distance, near), index
                far = np.where(slope >= 0, np.minimum(far, distance), far)
        return np.where((near > 0) & (near <= far), near, np.inf), face


def ball(centre: Floats, radius: float, material: Material, colour: Colour) -> Solid:
    return Solid(np.zeros((FACES, 4)), np.tile(centre, (10, 1)), radius, material, (colour, colour))


def block(
    foot: Floats,
    size: tuple[float, float, float],
    angle: float,
    pitch: float,
    material: Material,
    colours: tuple[Colour, Colour],
) -> Solid:
    """A box of (length, width, eaves height) standing on `foot`, with a ridge along its length.

    `angle` turns it about the vertical, and `pitch` is the slope of its roof, both in radians.
    """
    length, width, eaves = size
    along = np.array([np.cos(angle), np.sin(angle), 0])
    across = np.array([-np.sin(angle), np.cos(angle), 0])
    up = np.array([0.0, 0, 1])
    ridge = foot + up * (eaves + np.tan(pitch) * width / 2)
    faces = [(side * along, foot + side * along * length / 2) for side in (1, -1)]
    faces += [(side * across, foot + side * across * width / 2) for side in (1, -1)]
    faces += [(side * across * np.sin(pitch) + up * np.cos(pitch), ridge) for side in (1, -1)]
    gable = [ridge] + [foot + side * across * width / 2 + up * z for side in (1, -1) for z in (0, eaves)]
    corners = np.array([point + side * along * length / 2 for point in gable for side in (1, -1)])
    planes = np.array([[*normal, normal @ point] for normal, point in faces])
    return Solid(planes, corners, 0.0, material, colours)
