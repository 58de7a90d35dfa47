"""Towns that are unlike each other: in colours, stains, trees, parked cars and the camera's place."""

from dataclasses import dataclass, replace

import numpy as np

from heliomask.core.arrays import Floats, Integers
from heliomask.core.demo.pinhole import on_mast
from heliomask.core.demo.scene import trace_scene
from heliomask.core.demo.solids import Colour, Solid, ball
from heliomask.core.demo.town import ASPHALT, GRASS, LOT, PAVING, Town, make_town

from .fittings import make_fittings
from .spatial import SpatialScene
from .terrain import Noise, mix
from .vehicles import make_car

LARGEST_CROWN = 10.0  # metres; a larger ball of leaves is a wooded hill
BOUGHS = 7  # to a crown
TREE_LINE = 45  # trees, at most, in the row that makes the skyline
MOST_CARS = 30
FIELD = 110.0  # metres


@dataclass(frozen=True)
class _Weathered(Town):
    """A town whose surfaces have light and dark patches that are no shadows.

    Attributes:
        grounds: (3, 3) the reflectance of paving, road and lawn.
        stains: the spread of the log of the reflectance.
        lawns: from -2 for a paved town to 2 for a green one.
    """

    noise: Noise
    grounds: Floats
    stains: float
    lawns: float

    def paint_ground(self, points: Floats) -> tuple[Floats, Floats]:
        normal, colour = super().paint_ground(points)
        x, y = ((points - self.square) @ self.streets.T).T
        paving, road, lawn = self.grounds
        is_lawn, is_road = colour[:, 1] > 1.15 * colour[:, 0], colour[:, 2] > colour[:, 0]
        colour = colour * np.where(is_road[:, None], road / ASPHALT, paving / PAVING)
        grass = lawn * np.exp(0.2 * self.noise.fractal(x, y, 0.6, 2))[:, None]
        colour = mix(colour, grass, is_lawn + 8 * (self.noise(x, y, 35) + self.lawns).clip(0) * ~is_road)
        markings = (x % 2.7 < 0.15) & (y % 16 < 5) & ~is_lawn & (self.noise(y, x, 50) > 0.3)
        colour[markings] = 0.85
        repairs = self._cells(x / 6.1, y / 3.3, points[:, 2]) ** 5
        return normal, colour * np.exp(self.stains * (self.noise.fractal(x, y, 9, 5) + 2 * repairs))[:, None]

    def paint(self, solid: Solid, points: Floats, face: Integers) -> Floats:
        x, y, z = points.T
        colour = super().paint(solid, points, face)
        if solid.material == "leaves":
            size = max(0.5, float(np.linalg.norm(solid.corners[0])) / 110)
            clumps = 0.45 * self.noise.fractal(x + y, z + 0.3 * y, size, 2)
            return colour * np.exp(clumps + 0.3 * self.noise(x - y, z, 9 * size))[:, None]
        return colour * np.exp(self.stains * self.noise.fractal(x + y, z / 2 + 0.4 * y, 3, 4))[:, None]


def make_street(height: int, width: int, seed: int = 0, *, heading: float | None = None) -> SpatialScene:
    """A town seen from anywhere between a window and a tower. `heading` is as in `make_scene`."""
    rng = np.random.default_rng(seed)
    chosen = rng.uniform(0, 360)
    turn = np.radians(90 - (chosen if heading is None else heading))
    town = make_town(turn, rng)
    built, has_hills = rng.uniform(0.1, 1.3), rng.random() < 0.5
    solids = make_fittings(town, rng)[: rng.integers(60)]
    for solid in town.solids:
        if solid.radius > LARGEST_CROWN:
            solids += [replace(solid, colours=(_leaves(rng),) * 2)] * has_hills
        elif solid.material == "leaves":
            solids += _crown(solid.corners[0], solid.radius * rng.uniform(1, 1.7), rng)
        elif solid.material != "house" or rng.random() < built:
            solids.append(replace(solid, colours=tuple(_varied(part, rng) for part in solid.colours)))
    if rng.random() < 0.2:  # A field, with the town beyond it.
        solids = [s for s in solids if np.linalg.norm(s.corners[0]) > FIELD or rng.random() < 0.05]
    solids += _tree_line(turn, rng)
    for _ in range(rng.integers(MOST_CARS)):
        foot = town.square + rng.uniform(-LOT, LOT, 2) @ town.streets
        solids += make_car(foot, town.streets[rng.integers(2)], rng)
    grounds = np.array([_varied(colour, rng) for colour in (PAVING, ASPHALT, GRASS)])
    wear = Noise(rng), grounds, rng.uniform(0.04, 0.22), rng.uniform(-2, 1.5)
    town = _Weathered(solids, town.square, town.streets, town.grain, *wear)
    mast, zoom = np.exp(rng.uniform(np.log(4), np.log(45))), rng.uniform(0.9, 2.2)
    horizon = zoom * mast / 60 * rng.uniform(0.3, 1.1) - rng.uniform(0, 0.1)
    camera = on_mast(height, width, turn, zoom, horizon, mast)
    return SpatialScene(**vars(trace_scene(town, camera, rng)), town=town, camera=camera)


def _varied(colour: Colour, rng: np.random.Generator) -> Colour:
    """Mostly darker and greyer, as real paint is."""
    logs = np.log(colour)
    logs = logs.mean() + rng.uniform(0.1, 1.3) * (logs - logs.mean()) + rng.normal(0, 0.04, 3)
    return tuple(np.exp(logs - rng.uniform(-0.2, 1.1)).clip(0, 1).tolist())


def _leaves(rng: np.random.Generator) -> Colour:
    """From a fir's to a beech's in autumn."""
    red = rng.uniform(0.55, 1) if rng.random() < 0.75 else rng.uniform(1, 1.6)
    return tuple((rng.uniform(0.07, 0.3) * np.array([red, 1, rng.uniform(0.3, 0.7)])).tolist())


def _crown(centre: Floats, radius: float, rng: np.random.Generator) -> list[Solid]:
    colour, reach = _leaves(rng), radius * np.array([0.45, 0.45, rng.uniform(0.4, 0.8)])
    boughs = centre + reach * (rng.normal(0, 1, (BOUGHS, 3)).clip(-1.5, 1.5) + np.array([0, 0, 0.6]))
    return [ball(bough, radius * rng.uniform(0.35, 0.7), "leaves", colour) for bough in boughs]


def _tree_line(turn: float, rng: np.random.Generator) -> list[Solid]:
    distance, size, solids = rng.uniform(80, 260), rng.uniform(4, 9), []
    for bearing in turn + rng.uniform(-0.65, 0.65, rng.integers(TREE_LINE)):
        foot = distance * rng.uniform(1, 1.3) * np.array([np.cos(bearing), np.sin(bearing), 0])
        solids += _crown(foot + np.array([0, 0, size]), size * rng.uniform(0.7, 1.3), rng)
    return solids
