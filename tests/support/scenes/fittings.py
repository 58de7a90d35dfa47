"""Poles, railings and eaves: what casts the thin shadows of a town. Lengths are metres."""

import numpy as np

from heliomask.core.arrays import Floats
from heliomask.core.demo.solids import Solid
from heliomask.core.demo.town import LOT, PLASTER, Town

from .beams import beam

IRON = (0.25, 0.27, 0.28)
UP = np.array([0.0, 0, 1])
POLES, RAILINGS = 14, 5
POLE_WIDTH = (0.18, 0.35)  # from a flagpole to a lamp post: one or two pixels at 320×240
POLE_HEIGHT = (4.0, 9.0)
RAIL_LENGTH, RAIL_WIDTH, RAIL_HEIGHT, POSTS = 10.0, 0.14, 1.1, 6
OVERHANG, EAVES_THICKNESS = 0.5, 0.2
EAVES_REACH = 3 * LOT  # from the square; farther off their shadows are far less than a pixel wide


def make_fittings(town: Town, rng: np.random.Generator) -> list[Solid]:
    """Poles and railings on the square, and eaves on the houses around it."""

    def place() -> Floats:
        return np.asarray(town.square + rng.uniform(-0.75 * LOT, 0.75 * LOT, 2) @ town.streets)

    solids = [_post(place(), rng.uniform(*POLE_WIDTH), rng.uniform(*POLE_HEIGHT)) for _ in range(POLES)]
    for _ in range(RAILINGS):
        solids += _railing(place(), town.streets[rng.integers(2)])
    houses = (solid for solid in town.solids if solid.material == "house")
    return solids + [_eaves(h) for h in houses if np.linalg.norm(h.corners[0] - town.square) < EAVES_REACH]


def _post(foot: Floats, width: float, height: float) -> Solid:
    return beam(foot + UP * height / 2, (width, width, height), np.array([1.0, 0, 0]), IRON)


def _railing(middle: Floats, along: Floats) -> list[Solid]:
    rail = beam(middle + UP * RAIL_HEIGHT, (RAIL_LENGTH, RAIL_WIDTH, RAIL_WIDTH), along, IRON)
    feet = middle + np.linspace(-0.5, 0.5, POSTS)[:, None] * RAIL_LENGTH * along
    return [rail, *(_post(foot, RAIL_WIDTH, RAIL_HEIGHT) for foot in feet)]


def _eaves(house: Solid) -> Solid:
    """A ledge all round the top of the walls."""
    along, across = house.planes[0, :3], house.planes[2, :3]
    length, width = (float(np.ptp(house.corners @ axis)) + 2 * OVERHANG for axis in (along, across))
    centre = house.corners.mean(0)
    centre[2] = house.eaves - EAVES_THICKNESS
    return beam(centre, (length, width, EAVES_THICKNESS), along, PLASTER[3])
