"""What each pixel of a fixed camera sees of a town."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Integers
from ..errors import UsageError
from .fittings import make_fittings
from .kernels import face_sun
from .shadows import Caster
from .solids import Solid
from .town import Town, make_town

HORIZON = 3000.0  # metres
OPEN_SKYLIGHT = 0.3
WHITE = 185.0  # the albedo of a perfect reflector, low enough that the paper's model never clips
BAND = 1 << 17  # pixels worked on at once, to bound the memory of large pictures
GROUND = -1
FITTINGS_STREAM = 1  # its own random numbers, so that the town is the same with and without them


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
    town: Town = field(repr=False)
    camera: "Pinhole" = field(repr=False)

    @cached_property
    def rays(self) -> Floats:
        """(h, w, 3) unit vectors from the camera."""
        return self.camera.rays(slice(None), slice(None)).astype(np.float32)

    @cached_property
    def points(self) -> Floats:
        """(h, w, 3) what each pixel shows, in metres; `HORIZON` away in the sky."""
        points = (self.camera.eye + HORIZON * self.rays).astype(np.float32)
        points.reshape(-1, 3)[self.caster.pixels] = self.caster.points
        return np.asarray(points)

    @cached_property
    def depth(self) -> Floats:
        """(h, w) metres from the camera."""
        return np.asarray(np.linalg.norm(self.points - self.camera.eye, axis=-1), np.float32)

    def facing(self, direction: Floats) -> Floats:
        """(h, w) the cosine to a (3,) direction; 0 in the sky and on faces turned away."""
        cosine = np.empty_like(self.skylight)
        face_sun(cosine.reshape(-1), self.normal.reshape(-1), direction)
        return cosine

    def lit(self, sun: ArrayLike) -> Flags:
        """(h, w) true in direct sun, for a (3,) direction; false in the sky and when the sun is down."""
        return self.sunlight(sun)[0]

    def sunlight(self, sun: ArrayLike) -> tuple[Flags, Floats]:
        """`lit`, and the (h, w) cosine L·N, which is 0 in the sky and on faces turned away."""
        sun = np.array(sun, float)
        if sun.shape != (3,):
            raise UsageError(f"sun must have shape (3,), not {sun.shape}")
        cosine = self.facing(sun)
        if sun[2] <= 0:
            return np.zeros_like(self.sky), cosine
        lit = cosine > 0
        self.caster.cast(lit, sun)
        return lit, cosine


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


class Land(Protocol):
    """What the solids stand on. Points and rays are (..., 3)."""

    def hit(self, eye: Floats, rays: Floats) -> Floats:
        """How far each unit ray goes; inf if it reaches the sky."""

    def height(self, points: Floats) -> Floats:
        """The land's height below or above each point."""

    def surface(self, points: Floats) -> tuple[Floats, Floats]:
        """The normal and the reflectance at (m, 3) points on the land."""


@dataclass(frozen=True)
class _Plain:
    town: Town

    def hit(self, eye: Floats, rays: Floats) -> Floats:
        distance = eye[2] / np.maximum(-rays[..., 2], 1e-9)
        return np.where(distance < HORIZON, distance, np.inf)

    def height(self, points: Floats) -> Floats:
        return np.zeros_like(points[..., 2])

    def surface(self, points: Floats) -> tuple[Floats, Floats]:
        return np.array([0.0, 0, 1]), self.town.paint_ground(points)


def make_scene(
    height: int,
    width: int,
    seed: int = 0,
    *,
    sky: bool = True,
    heading: float | None = None,
    thin: bool = False,
) -> Scene:
    """A town square seen from a mast. One seed gives the same view at every size of the same shape.

    Args:
        sky: false tilts the camera down until the horizon is out of the picture.
        heading: where the camera looks, in degrees clockwise from north; by default the seed chooses.
        thin: add poles, railings and eaves, which cast thin shadows.
    """
    if height < 1 or width < 1:
        raise UsageError(f"a scene cannot be {width}×{height} pixels")
    rng = np.random.default_rng(seed)
    chosen = rng.uniform(0, 360)
    turn = np.radians(90 - (chosen if heading is None else heading))
    town = make_town(turn, rng)
    if thin:
        fittings = make_fittings(town, np.random.default_rng([seed, FITTINGS_STREAM]))
        town = replace(town, solids=town.solids + fittings)
    focal = max(height, 0.6 * width) * rng.uniform(1.1, 1.35)
    above = rng.uniform(0.22, 0.3) if sky else 0.6  # the horizon's height over the middle, in pictures
    tilt = np.arctan(above * height / focal)
    forward = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), -np.sin(tilt)])
    right = np.array([np.sin(turn), -np.cos(turn), 0])
    eye = np.array([0, 0, rng.uniform(16, 22)])
    camera = Pinhole(eye, np.array([right, np.cross(forward, right), forward]), focal, height, width)
    return survey(town, camera, _Plain(town), rng)


def survey(town: Town, camera: Pinhole, land: Land, rng: np.random.Generator) -> Scene:
    """What a camera sees of a town and of the land that it stands on."""
    height, width = camera.height, camera.width
    normal, albedo, points = (np.zeros((height, width, 3), np.float32) for _ in range(3))
    owner, is_sky = np.empty((height, width), np.int16), np.empty((height, width), bool)
    windows = [camera.window(solid) for solid in town.solids]
    step = max(1, BAND // width)
    for top in range(0, height, step):
        rows = slice(top, min(top + step, height))
        points[rows], owner[rows], face, is_sky[rows] = _trace(town, land, camera, windows, rows)
        _paint(town, land, points[rows], owner[rows], face, normal[rows], albedo[rows])
    # A surface that is steep, or low among the houses, sees less of the sky.
    skylight = (
        OPEN_SKYLIGHT * (0.75 + 0.25 * normal[..., 2]) * (1 - 0.2 * np.exp(-np.abs(points[..., 2]) / 5))
    )
    normal[is_sky], albedo[is_sky], skylight[is_sky] = np.nan, 0, 0
    spots = _spots(camera, points, (owner == GROUND) & ~is_sky, rng)
    caster = Caster.build(town.solids, points, owner, is_sky)
    return Scene(normal, albedo, skylight, is_sky, spots, caster, town, camera)


def _trace(
    town: Town, land: Land, camera: Pinhole, windows: list[tuple[slice, slice]], rows: slice
) -> tuple[Floats, Integers, Integers, Flags]:
    """The point, the solid and the face that each pixel of some rows shows, and whether it is sky."""
    rays = camera.rays(rows, slice(None))
    depth = land.hit(camera.eye, rays)
    owner, face = np.full(depth.shape, GROUND, np.int16), np.zeros(depth.shape, np.int8)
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
    sky = np.isinf(depth)
    points = camera.eye + rays * np.where(sky, HORIZON, depth)[..., None]
    points[..., 2] = np.where(owner == GROUND, land.height(points), points[..., 2])
    return points, owner, face, sky


def _paint(
    town: Town, land: Land, points: Floats, owner: Integers, face: Integers, normal: Floats, albedo: Floats
) -> None:
    """Fill in `normal` and `albedo`."""
    for index in np.unique(owner):
        here = np.nonzero(owner == index)
        if index == GROUND:
            normal[here], colour = land.surface(points[here])
        else:
            solid = town.solids[index]
            outward = points[here] - solid.corners[0] if solid.radius else solid.planes[face[here], :3]
            normal[here] = outward / np.linalg.norm(outward, axis=1, keepdims=True)
            colour = town.paint(solid, points[here], face[here])
        albedo[here] = WHITE * np.minimum(colour, 1)


def _spots(camera: Pinhole, points: Floats, ground: Flags, rng: np.random.Generator) -> Floats:
    rows, columns = (rng.random((2, 2000)) * np.array(ground.shape)[:, None]).astype(int)
    distance = np.linalg.norm(points[rows, columns] - camera.eye, axis=1)
    near = ground[rows, columns] & (distance < 150)
    return np.column_stack([rows[near], columns[near], camera.focal / distance[near]])
