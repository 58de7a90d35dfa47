"""Cars, and traffic that is somewhere else in each frame. Lengths are metres."""

from dataclasses import replace

import numpy as np

from heliomask.core.arrays import Bytes, Flags, Floats
from heliomask.core.demo.cast_shadows import as_arrays
from heliomask.core.demo.scene import OPEN_SKYLIGHT, WHITE, Scene
from heliomask.core.demo.solids import GROUND, Solid

from .beams import beam
from .skies import Conditions
from .spatial import SpatialScene

PAINTS = [(0.95, 0.95, 0.95), (0.5, 0.52, 0.55), (0.05, 0.05, 0.06), (0.55, 0.07, 0.06), (0.08, 0.14, 0.35)]
GLASS = (0.06, 0.08, 0.1)
PARTS = ((0.55, (4.3, 1.8, 0.7)), (1.12, (2.4, 1.6, 0.45)), (1.39, (2.1, 1.55, 0.08)))
"""The height of the middle, and the size, of a car's body, windows and roof."""


def make_car(foot: Floats, along: Floats, rng: np.random.Generator) -> list[Solid]:
    paint, scale = PAINTS[rng.integers(len(PAINTS))], rng.uniform(0.9, 1.35)
    return [
        beam(foot + np.array([0, 0, scale * height]), tuple(scale * np.array(size)), along, colour)
        for (height, size), colour in zip(PARTS, (paint, GLASS, paint), strict=True)
    ]


def cast_by(solids: list[Solid], scene: Scene, lit: Flags, sun: Floats) -> None:
    """Clear the pixels of `lit` that lie in the shadows of solids that are no part of the scene."""
    if solids:
        caster, (corners, shapes) = scene.caster, as_arrays(solids)
        owners = np.full_like(caster.owners, GROUND)  # No point of the scene lies on one of these.
        replace(caster, owners=owners, corners=corners, shapes=shapes).cast(lit, sun)


class Traffic:
    """One frame's cars. Unlike passers-by they have true labels, by the light where they stand."""

    def __init__(self, scene: SpatialScene, count: float, rng: np.random.Generator) -> None:
        spots = scene.spots[rng.permutation(len(scene.spots))[: rng.poisson(count)], :2].astype(int)
        self.scene = scene
        self.cars = {
            foot: make_car(scene.points[foot], scene.town.streets[rng.integers(2)], rng)
            for foot in map(tuple, spots.tolist())
        }

    def cast(self, lit: Flags, sun: Floats) -> None:
        cast_by([part for car in self.cars.values() for part in car], self.scene, lit, sun)

    def draw(self, radiance: Floats, labels: Bytes, lit: Flags, sun: Floats, weather: Conditions) -> None:
        """`lit` is without their own shadows."""
        scene, depth = self.scene, self.scene.depth.copy()
        for foot, car in self.cars.items():
            for part in car:
                window = scene.camera.window(part)
                distance, face = part.hit(scene.camera.eye, scene.rays[window])
                shown = distance < depth[window]
                normal = part.planes[face[shown], :3]
                cosine = (normal @ sun).clip(0)[:, None] * lit[foot]
                skylight = OPEN_SKYLIGHT * (0.7 + 0.3 * normal[:, 2:]) * weather.ambient
                radiance[window][shown] = WHITE * (cosine * weather.direct + skylight) * part.colours[0]
                labels[window][shown], depth[window][shown] = cosine[:, 0] > 0, distance[shown]
