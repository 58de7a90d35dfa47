"""A random town around a square, and the paint on it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from .solids import WALLS, Colour, Solid, ball, block

LOT = 21.0  # metres between streets
HORIZON = 3000.0  # metres; the ground ends here
SQUARE, LAST_HOUSES, LAST_STREETS = 1.05 * LOT, 6 * LOT, 7 * LOT  # how far each reaches from the middle
ROADWAY, PAVEMENT = 2.2, 3.6  # metres from the middle of a street to the edge of each
NEAREST_LOT = 30.0  # metres from the camera; a nearer house would hide the square
IN_VIEW = 0.62  # the cosine of 52°; lots farther to the side are not built on, to save time
HOUSES, PITCHED_ROOFS = 0.8, 0.75  # the share of lots with a house and not trees, and of roofs that slope
STOREY, BAY = 3, 2.6  # metres from one window to the next, upwards and sideways
WINDOW_MIDDLE = 1.7  # metres above the floor
WINDOW_FRAME, WINDOW_PANE = (0.62, 0.85), (0.48, 0.7)  # half the width and height, in metres

PLASTER = [(0.95, 0.88, 0.72), (0.9, 0.68, 0.45), (0.85, 0.55, 0.45), (0.9, 0.9, 0.88), (0.62, 0.74, 0.8)]
TILES = [(0.72, 0.33, 0.22), (0.6, 0.3, 0.24), (0.36, 0.38, 0.44), (0.78, 0.45, 0.28)]
LEAVES = [(0.25, 0.48, 0.18), (0.36, 0.54, 0.2), (0.22, 0.42, 0.24)]
BARK = (0.42, 0.3, 0.22)
GRAVEL = (0.58, 0.57, 0.55)
PAVING = (0.76, 0.7, 0.62)
ASPHALT = (0.42, 0.42, 0.44)
GRASS = (0.38, 0.54, 0.26)
GLASS = (0.24, 0.3, 0.38)


@dataclass(frozen=True)
class Town:
    """What stands in front of a camera that is above the origin.

    Attributes:
        square: (3,) the middle of the open square, which is also a crossing of the street grid.
        streets: (2, 3) the directions of the streets.
        grain: (32, 32, 32) random numbers from -1 to 1 that all textures are drawn from.
    """

    solids: list[Solid]
    square: Floats
    streets: Floats
    grain: Floats

    def hit_ground(self, eye: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """How far each of the (..., 3) unit rays goes (inf for the sky), and the (..., 3) point it meets."""
        distance = eye[2] / np.maximum(-rays[..., 2], 1e-9)
        points = eye + rays * np.minimum(distance, HORIZON)[..., None]
        points[..., 2] = 0  # exactly, or rounding would speckle the textures
        return np.where(distance < HORIZON, distance, np.inf), points

    def paint_ground(self, points: Floats) -> tuple[Floats, Floats]:
        """The ground's normal and its (m, 3) reflectance at (m, 3) points."""
        plan = (points - self.square) @ self.streets.T
        reach = np.hypot(plan[:, 0], plan[:, 1])
        off_street = np.abs((plan + LOT / 2) % LOT - LOT / 2)
        kerb = np.minimum(off_street[:, 0], off_street[:, 1])
        in_town = reach < LAST_STREETS
        colour = np.tile(GRASS, (len(points), 1))
        colour[in_town & (kerb < PAVEMENT)] = PAVING
        colour[in_town & (kerb < ROADWAY)] = ASPHALT
        paved = reach < SQUARE
        colour[paved] = PAVING
        colour[paved & (reach % 7 < 0.7)] = TILES[3]  # rings of brick
        slabs = self._cells(plan[:, 0] / 0.9, plan[:, 1] / 0.9, points[:, 2])
        # Fine detail fades with distance, where it would only alias.
        shade = 1 + 0.14 * slabs / (1 + (reach / 60) ** 2)
        for size, contrast in ((37.0, 0.08), (4.3, 0.05)):
            shade += contrast * self._cells(plan[:, 0] / size, plan[:, 1] / size, points[:, 2]) * ~paved
        return np.array([0.0, 0, 1]), colour * shade[:, None]

    def paint(self, solid: Solid, points: Floats, face: Integers) -> Floats:
        """The (m, 3) reflectance at (m, 3) points on the given faces of a solid."""
        wall = face < WALLS
        colour = np.where(wall[:, None], *solid.colours)
        if solid.material == "leaves":
            cells = (points - solid.corners[0]) @ _TUMBLE / (0.35 + solid.radius / 60)
            return np.asarray(colour * (1 + 0.25 * self._cells(*cells.T))[:, None])
        offset = points - solid.corners.mean(0)
        along, across, z = offset @ solid.planes[0, :3], offset @ solid.planes[2, :3], points[:, 2]
        sideways = np.where(face < 2, across, along)
        if solid.material == "house":
            facade = wall & (z < STOREY * (solid.eaves // STOREY))
            column, row = np.abs(sideways % BAY - BAY / 2), np.abs(z % STOREY - WINDOW_MIDDLE)
            for (width, height), paint in (WINDOW_FRAME, PLASTER[3]), (WINDOW_PANE, GLASS):
                colour[facade & (column < width) & (row < height)] = paint
        courses = self._cells(sideways / 0.7, np.where(wall, z, across) / 0.35, face)
        return np.asarray(colour * (1 + np.where(wall, 0.05, 0.15) * courses)[:, None])

    def _cells(self, x: Floats, y: Floats, z: Floats | Integers) -> Floats:
        """A random number for each unit cube."""
        i, j, k = (np.floor(value).astype(np.int32) & 31 for value in (x, y, z))
        return np.asarray(self.grain[i, j, k])


# A rotation that keeps the cells of foliage from lining up with the horizon.
_TUMBLE = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3


def make_town(heading: float, rng: np.random.Generator) -> Town:
    """A town that lies towards `heading`, in radians anticlockwise from east."""
    ahead = _level(heading)
    square = ahead * rng.uniform(42, 52) + _level(heading + np.pi / 2) * rng.uniform(-8, 8)
    angle = rng.uniform(0, np.pi / 2)
    streets = np.array([_level(angle), _level(angle + np.pi / 2)])
    solids = []
    for lot in np.ndindex(14, 14):
        foot = square + (np.array(lot) - 6.5) * LOT @ streets
        reach, distance = np.linalg.norm(foot - square), np.linalg.norm(foot)
        if not LOT < reach < LAST_HOUSES or distance < NEAREST_LOT or foot @ ahead < IN_VIEW * distance:
            continue
        if rng.random() < HOUSES:
            solids.append(_house(foot, angle + rng.integers(2) * np.pi / 2 + rng.normal(0, 0.25), rng))
        else:
            for _ in range(3):
                solids += make_tree(foot + rng.uniform(-5, 5, 2) @ streets, rng)
    # Kiosks and trees stand around a monument, with a tower and hills behind.
    for index, turn in enumerate(rng.uniform(0, 7) + np.arange(6) * np.pi / 3):
        foot = square + _level(turn) * rng.uniform(8, 17)
        if index % 2:
            solids += make_tree(foot, rng)
        else:
            size = (rng.uniform(3, 6), rng.uniform(2.5, 4), rng.uniform(2.2, 3.2))
            solids.append(block(foot, size, turn, 0.5, "plain", (pick(PLASTER, rng), pick(TILES, rng))))
    solids.append(block(square, (1.4, 1.4, 5.0), angle, 0, "plain", (PLASTER[3], GRAVEL)))
    solids.append(ball(square + np.array([0, 0, 6.0]), 1.2, "plain", PLASTER[1]))
    tower = square + ahead * rng.uniform(35, 60) + _level(heading + np.pi / 2) * rng.uniform(-35, 35)
    solids.append(block(tower, (6.0, 6.0, rng.uniform(22, 28)), angle, 1.0, "house", (PLASTER[0], TILES[2])))
    for turn in heading + np.linspace(-0.7, 0.7, 6) + rng.normal(0, 0.08, 6):
        radius = rng.uniform(250, 500)
        centre = _level(turn) * rng.uniform(700, 1100) + np.array([0, 0, rng.uniform(25, 60) - radius])
        solids.append(ball(centre, radius, "leaves", (0.36, 0.5, 0.38)))
    return Town(solids, square, streets, rng.uniform(-1, 1, (32, 32, 32)))


def _house(foot: Floats, angle: float, rng: np.random.Generator) -> Solid:
    size = (rng.uniform(10, 15), rng.uniform(7, 10), STOREY * rng.integers(1, 5) + 0.5)
    pitch = rng.uniform(0.4, 0.8) if rng.random() < PITCHED_ROOFS else 0.0
    roof = pick(TILES, rng) if pitch else GRAVEL
    return block(foot, (size[0], size[1], float(size[2])), angle, pitch, "house", (pick(PLASTER, rng), roof))


def make_tree(foot: Floats, rng: np.random.Generator) -> list[Solid]:
    radius = rng.uniform(1.6, 2.8)
    crown = ball(foot + np.array([0, 0, radius + 1.8]), radius, "leaves", pick(LEAVES, rng))
    return [crown, block(foot, (0.45, 0.45, 2.2), 0, 0, "plain", (BARK, BARK))]


def pick(colours: list[Colour], rng: np.random.Generator) -> Colour:
    return colours[rng.integers(len(colours))]


def _level(angle: float) -> Floats:
    return np.array([np.cos(angle), np.sin(angle), 0])
