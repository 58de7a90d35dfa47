"""What each pixel of a fixed camera sees of a town."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Flags, Floats, Integers
from .cast_shadows import Caster
from .kernels import face_sun
from .pinhole import Pinhole, on_mast
from .solids import GROUND
from .town import Town, make_town

OPEN_SKYLIGHT = 0.3  # the paper's A under the whole sky
WHITE = 185.0  # the albedo of a perfect reflector, low enough that the paper's model never clips
BAND = 1 << 17  # pixels worked on at once, to bound the memory of large pictures
# The ranges that the arguments of `on_mast` are drawn from, all of which show the square and some sky.
ZOOMS, HORIZONS, MASTS = (1.1, 1.35), (0.22, 0.3), (16, 22)
SPOT_TRIES = 2000  # pixels, of which those on open ground become `Scene.spots`
FARTHEST_SPOT = 150.0  # metres; beyond, a person is less than a pixel wide


@dataclass(frozen=True, eq=False)
class Scene:
    """The ground truth of one view. Under the paper's model a pixel is albedo × (L·N × lit + skylight).

    Attributes:
        normal: (h, w, 3) unit vectors, East-North-Up; NaN in the sky.
        albedo: (h, w, 3) RGB in grey levels; 0 in the sky.
        skylight: (h, w) the paper's A; 0 in the sky.
        sky: (h, w).
        spots: (k, 3) places on the open ground, as row, column and pixels a metre.
    """

    normal: Floats
    albedo: Floats
    skylight: Floats
    sky: Flags
    spots: Floats = field(repr=False)
    caster: Caster = field(repr=False)

    def facing(self, direction: Floats) -> Floats:
        """(h, w) the cosine to a (3,) direction; 0 in the sky and on faces turned away."""
        cosine = np.empty_like(self.skylight)
        face_sun(cosine.reshape(-1), self.normal.reshape(-1), direction)
        return cosine

    def sunlight(self, sun: Floats) -> tuple[Flags, Floats]:
        """(h, w) true in direct sun, and the cosine L·N, for a (3,) sun above the horizon."""
        cosine = self.facing(sun)
        lit = cosine > 0
        self.caster.cast(lit, sun)
        return lit, cosine


def town_square(height: int, width: int, seed: int = 0) -> Scene:
    """A town square seen from a mast. One seed gives the same view at every size of the same shape."""
    rng = np.random.default_rng(seed)
    turn = np.radians(90 - rng.uniform(0, 360))
    town = make_town(turn, rng)
    camera = on_mast(height, width, turn, rng.uniform(*ZOOMS), rng.uniform(*HORIZONS), rng.uniform(*MASTS))
    return trace_scene(town, camera, rng)


def trace_scene(town: Town, camera: Pinhole, rng: np.random.Generator) -> Scene:
    """What a camera sees of a town."""
    height, width = camera.height, camera.width
    normal, albedo, points = (np.zeros((height, width, 3), np.float32) for _ in range(3))
    owner, is_sky = np.empty((height, width), np.int16), np.empty((height, width), bool)
    windows = [camera.window(solid) for solid in town.solids]
    step = max(1, BAND // width)
    for top in range(0, height, step):
        rows = slice(top, min(top + step, height))
        points[rows], owner[rows], face, is_sky[rows] = _trace(town, camera, windows, rows)
        _paint(town, points[rows], owner[rows], face, normal[rows], albedo[rows])
    # A surface that is steep, or low among the houses, sees less of the sky.
    skylight = (
        OPEN_SKYLIGHT * (0.75 + 0.25 * normal[..., 2]) * (1 - 0.2 * np.exp(-np.abs(points[..., 2]) / 5))
    )
    normal[is_sky], albedo[is_sky], skylight[is_sky] = np.nan, 0, 0
    spots = _spots(camera, points, (owner == GROUND) & ~is_sky, rng)
    caster = Caster.build(town.solids, points, owner, is_sky)
    return Scene(normal, albedo, skylight, is_sky, spots, caster)


def _trace(
    town: Town, camera: Pinhole, windows: list[tuple[slice, slice]], rows: slice
) -> tuple[Floats, Integers, Integers, Flags]:
    """The point, the solid and the face that each pixel of some rows shows, and whether it is sky."""
    rays = camera.rays(rows, slice(None))
    depth, points = town.hit_ground(camera.eye, rays)
    owner = np.full(depth.shape, GROUND, np.int16)
    face = np.zeros(depth.shape, np.int8)
    for index, (solid, (tall, wide)) in enumerate(zip(town.solids, windows, strict=True)):
        part = slice(max(tall.start - rows.start, 0), max(tall.stop - rows.start, 0)), wide
        if depth[part].size:
            distance, side = solid.hit(camera.eye, rays[part])
            nearer = distance < depth[part]
            depth[part][nearer], owner[part][nearer], face[part][nearer] = (
                distance[nearer],
                index,
                side[nearer],
            )
    solids = owner != GROUND
    points[solids] = camera.eye + rays[solids] * depth[solids, None]
    return points, owner, face, np.isinf(depth)


def _paint(
    town: Town, points: Floats, owner: Integers, face: Integers, normal: Floats, albedo: Floats
) -> None:
    """Fill in `normal` and `albedo`."""
    for index in np.unique(owner):
        here = np.nonzero(owner == index)
        if index == GROUND:
            normal[here], colour = town.paint_ground(points[here])
        else:
            solid = town.solids[index]
            outward = points[here] - solid.corners[0] if solid.radius else solid.planes[face[here], :3]
            normal[here] = outward / np.linalg.norm(outward, axis=1, keepdims=True)
            colour = town.paint(solid, points[here], face[here])
        albedo[here] = WHITE * np.minimum(colour, 1)


def _spots(camera: Pinhole, points: Floats, ground: Flags, rng: np.random.Generator) -> Floats:
    rows, columns = (rng.random((2, SPOT_TRIES)) * np.array(ground.shape)[:, None]).astype(int)
    distance = np.linalg.norm(points[rows, columns] - camera.eye, axis=1)
    near = ground[rows, columns] & (distance < FARTHEST_SPOT)
    return np.column_stack([rows[near], columns[near], camera.focal / distance[near]])
