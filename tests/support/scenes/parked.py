"""Vans and parasols that stand on the square for days, and cast shadows there."""

from dataclasses import dataclass

import numpy as np

from heliomask.core.arrays import UNKNOWN, Bytes, Flags, Floats, Integers
from heliomask.core.demo.scene import OPEN_SKYLIGHT, WHITE
from heliomask.core.demo.solids import Solid
from heliomask.core.demo.town import LOT

from .beams import beam
from .skies import Conditions
from .spatial import SpatialScene
from .vehicles import cast_by

VAN, PARASOL = (5.0, 2.0, 2.2), (3.2, 3.2, 0.15)  # metres
PARASOL_HEIGHT = 2.4
SPACING = 5.5  # metres between places, so that two vans do not meet
STAY_DAYS = (0.3, 6.0)  # from a market stall to a builder's van
# White and black are the commonest, and the most like sun and shade.
PAINTS = [(1.0, 1.0, 1.0), (1.0, 1.0, 1.0), (0.1, 0.1, 0.12), (0.75, 0.15, 0.12), (0.2, 0.3, 0.6)]


@dataclass(frozen=True)
class _Place:
    """A solid, the (row, column) of its foot, and the pixels that show it with their (m, 3) normals."""

    solid: Solid
    foot: tuple[int, int]
    pixels: tuple[Integers, ...]
    normal: Floats
    stay: float


class Parking:
    """Places on the square, each of which is taken half the time."""

    def __init__(self, scene: SpatialScene, count: int, rng: np.random.Generator) -> None:
        self.scene, self.seed = scene, int(rng.integers(2**32))
        feet: list[tuple[int, int]] = []
        for row, column in scene.spots[:, :2].astype(int):
            point = scene.points[row, column]
            is_free = all(np.linalg.norm(point - scene.points[foot]) > SPACING for foot in feet)
            if len(feet) < count and is_free and np.linalg.norm(point - scene.town.square) < LOT:
                feet.append((row, column))
        # The farthest first, so that nearer ones are drawn over them.
        self.places = [self._place(foot, rng) for foot in sorted(feet)]

    def taken(self, day: float) -> list[tuple[_Place, Floats]]:
        """The places that are taken at a time, each with the albedo of what stands there."""
        found = []
        for index, place in enumerate(self.places):
            rng = np.random.default_rng([self.seed, index, int(day // place.stay) % 2**64])
            if rng.random() < 0.5:
                found.append((place, WHITE * rng.choice(PAINTS)))
        return found

    def cast(self, lit: Flags, sun: Floats, day: float) -> None:
        """Clear the pixels of `lit` that lie in their shadows."""
        cast_by([place.solid for place, _ in self.taken(day)], self.scene, lit, sun)

    def draw(
        self, radiance: Floats, labels: Bytes, lit: Flags, sun: Floats, weather: Conditions, day: float
    ) -> None:
        """Paint them, each in sun if `lit`, which is without their own shadows, is at its foot."""
        for place, albedo in self.taken(day):
            cosine = (place.normal * sun).sum(1, keepdims=True).clip(0) * lit[place.foot]
            skylight = OPEN_SKYLIGHT * (0.7 + 0.3 * place.normal[:, 2:])
            radiance[place.pixels] = albedo * (cosine * weather.direct + skylight * weather.ambient)
            labels[place.pixels] = UNKNOWN

    def _place(self, foot: tuple[int, int], rng: np.random.Generator) -> _Place:
        scene = self.scene
        size, height = (VAN, VAN[2] / 2) if rng.random() < 0.6 else (PARASOL, PARASOL_HEIGHT)
        centre = scene.points[foot] + np.array([0, 0, height])
        solid = beam(centre, size, scene.town.streets[rng.integers(2)], PAINTS[0])
        distance, face = solid.hit(scene.camera.eye, scene.rays)
        pixels = np.nonzero(distance < scene.depth)
        return _Place(solid, foot, pixels, solid.planes[face[pixels], :3], rng.uniform(*STAY_DAYS))
