"""What each pixel of a fixed camera sees of a village, a lake and mountains."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heliomask.core.arrays import Flags, Floats
from heliomask.core.demo.pinhole import Pinhole
from heliomask.core.demo.scene import trace_scene
from heliomask.core.demo.solids import Solid, block
from heliomask.core.demo.town import BARK, HORIZON, PLASTER, TILES, Town, make_tree, pick
from heliomask.core.errors import UsageError

from .spatial import SpatialScene
from .terrain import Terrain, make_terrain

PLOTS = 110  # places that are tried for a house, a tree or a pole
PLOT = 13.0  # metres between them, at least
STOREY = 3.0  # metres; windows are painted at multiples of this above the lake


@dataclass(frozen=True, eq=False)
class Landscape(SpatialScene):
    """A scene that reaches to the mountains. `lit` is for a cloudless sky; a rendering adds the clouds.

    Attributes:
        pose: heading, pitch, roll and horizontal field of view, in degrees.
        haze: the median optical depth of a kilometre, for green light.
    """

    pose: tuple[float, float, float, float]
    haze: float
    terrain: Terrain = field(repr=False)

    @cached_property
    def depth(self) -> Floats:
        """(h, w) metres from the camera; inf in the sky."""
        return np.where(self.sky, np.inf, np.linalg.norm(self.points - self.camera.eye, axis=-1)).astype(
            np.float32
        )

    @cached_property
    def water(self) -> Flags:
        """(h, w) true on the lake."""
        return np.asarray(~self.sky & (self.points[..., 2] == 0))

    @cached_property
    def mirrored(self) -> Floats:
        """(m, 2) for each pixel of `water`, the row and column of the land that it mirrors; NaN for sky."""
        camera, flip = self.camera, np.array([1, 1, -1])
        rays = self.rays[self.water] * flip
        distance = self.terrain.hit(camera.eye * flip, rays)
        points = camera.eye * flip + rays * np.where(np.isinf(distance), np.nan, distance)[:, None]
        return camera.project(points) - 0.5

    def sunlight(self, sun: ArrayLike) -> tuple[Flags, Floats]:
        lit, cosine = super().sunlight(sun)
        lit[lit] = ~self.terrain.hides(self.points[lit], np.asarray(sun))
        return lit, cosine


@dataclass(frozen=True)
class _Village(Town):
    """A town whose ground is not flat."""

    terrain: Terrain

    def hit_ground(self, eye: Floats, rays: Floats) -> tuple[Floats, Floats]:
        distance = self.terrain.hit(eye, rays)
        points = eye + rays * np.where(np.isinf(distance), HORIZON, distance)[..., None]
        points[..., 2] = self.terrain.height(points)
        return distance, points

    def paint_ground(self, points: Floats) -> tuple[Floats, Floats]:
        return self.terrain.surface(points)


def make_landscape(
    height: int,
    width: int,
    seed: int = 0,
    *,
    heading: float | None = None,
    pitch: float = -4.0,
    roll: float = 0.0,
    fov: float = 60.0,
    haze: float = 0.06,
) -> Landscape:
    """A village above a lake, seen from a mast. One seed gives the same land at every size and pose.

    Args:
        heading: where the camera looks, in degrees clockwise from north; by default the seed chooses. The
            land turns with it.
        pitch: degrees above the horizon.
        roll: degrees by which the camera's top leans to its right.
        fov: the horizontal field of view, in degrees.
        haze: the median optical depth of a kilometre; at 0.06 one sees 65 km.
    """
    if height < 1 or width < 1:
        raise UsageError(f"a scene cannot be {width}×{height} pixels")
    if not (0 < fov < 180 and haze >= 0):
        raise UsageError(f"fov must be between 0 and 180 and haze 0 or more, not {fov} and {haze}")
    rng = np.random.default_rng(seed)
    chosen = rng.uniform(0, 360)
    pose = (chosen if heading is None else heading, pitch, roll, fov)
    bearing, tilt, lean, angle = np.radians(pose).tolist()
    terrain = make_terrain(bearing, rng)
    eye = np.array([0, 0, terrain.heights[0, 0] + rng.uniform(24, 34)])
    ahead = np.array([np.sin(bearing) * np.cos(tilt), np.cos(bearing) * np.cos(tilt), np.sin(tilt)])
    level = np.array([np.cos(bearing), -np.sin(bearing), 0])
    right = level * np.cos(lean) + np.cross(ahead, level) * np.sin(lean)
    axes = np.array([right, np.cross(ahead, right), ahead])
    camera = Pinhole(eye, axes, width / 2 / np.tan(angle / 2), height, width)
    village = _make_village(terrain, bearing, rng)
    scene = trace_scene(village, camera, rng)
    return Landscape(**vars(scene), town=village, camera=camera, pose=pose, haze=haze, terrain=terrain)


def _make_village(terrain: Terrain, heading: float, rng: np.random.Generator) -> _Village:
    bearing, distance = heading + rng.uniform(-0.8, 0.8, PLOTS), 70 * 5 ** rng.random(PLOTS)
    feet = np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing), np.zeros(PLOTS)])
    feet[:, 2] = terrain.height(feet)
    solids: list[Solid] = []
    for index, foot in enumerate(feet):
        kind, angle = rng.random(), rng.uniform(0, np.pi)
        if foot[2] < 2 * STOREY or (np.linalg.norm(feet[:index] - foot, axis=1) < PLOT).any():
            continue
        if kind < 0.35:
            # The cellar reaches the ground on the downhill side.
            cellar = foot - [0, 0, foot[2] % STOREY + STOREY]
            size = (rng.uniform(9, 14), rng.uniform(7, 9), STOREY * float(rng.integers(3, 5)) + 0.5)
            colours = pick(PLASTER, rng), pick(TILES, rng)
            solids.append(block(cellar, size, angle, rng.uniform(0.5, 0.75), "house", colours))
        elif kind < 0.45:
            solids.append(block(foot, (0.5, 0.5, rng.uniform(8, 12)), angle, 0, "plain", (BARK, BARK)))
        else:
            solids += make_tree(foot, rng)
    return _Village(solids, feet[distance.argmin()], np.eye(2, 3), rng.uniform(-1, 1, (32, 32, 32)), terrain)
