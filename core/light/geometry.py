"""A view in space: where its camera looks, how far away each part is, and which way it can face."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..frames.resizing import Shape
from ..numerics.compiling import kernel
from .air import Rays
from .pose.camera import UNKNOWN, Pose, places_of

f32 = np.float32


# Land above the horizon is seen only if it rises, and the higher the steeper. In radians: the slope at the
# horizon, what each radian of height adds, and that of a mountainside.
FOOTHILLS, STEEPENING, MOUNTAINSIDE = 0.15, 8, 0.5
# Standard deviations in radians: of a normal under a full veil, of that of water, and of one that faces away.
VEILED_NORMAL, WATER_NORMAL, AWAY = 0.3, 0.1, 0.18
WALL = 0.5  # A normal that is this far from the usual one may be a wall's, and is held half as hard.


@dataclass(frozen=True)
class Geometry:
    """A view's pose, and the `distance` and `mirror` of `Rays` at the (gh, gw) cells of a grid.

    Attributes:
        shape: that of the thumbnail in which the cells' `middles` are pixels.
    """

    pose: Pose
    shape: Shape
    distance: Floats
    mirror: Floats

    @classmethod
    def unknown(cls, shape: Shape) -> "Geometry":
        """Of a view with no known pose, and no air."""
        return cls(UNKNOWN, shape, np.zeros((1, 1), f32), np.zeros((1, 1), f32))

    def rays(self, places: Floats) -> Rays:
        """Those of (2, p) places as `places_of` gives them, interpolated between the cells."""
        cells = (
            np.interp(along, (middles(size, count) + 0.5 - size / 2) / self.shape[1], np.arange(count))
            for along, size, count in zip(places, self.shape, self.distance.shape, strict=True)
        )
        planes = _interpolated(np.array([self.distance, self.mirror], f32), *cells)
        pose = self.pose if self.pose.has_heading else self.pose._replace(heading=np.nan)
        return Rays(*np.array([*planes, *pose.lines_of_sight(places), 2 * places[1]], f32))

    def rays_at(self, points: Integers) -> Rays:
        """Those of (2, p) rows and columns of the thumbnail."""
        return self.rays(places_of(points[0] * self.shape[1] + points[1], self.shape))


def middles(size: int, count: int) -> Integers:
    """The middle pixels of `count` equal cells along `size` pixels."""
    return ((np.arange(count) + 0.5) * size / count).astype(int)


def usual_normals(rays: Rays) -> Floats:
    """(3, p) what to expect where the frames show little: level ground, or a hillside facing the camera."""
    slope = np.where(rays.up > 0, np.minimum(FOOTHILLS + STEEPENING * rays.up, MOUNTAINSIDE), 0).astype(f32)
    back = -np.sin(slope) / (np.hypot(rays.east, rays.north) + f32(1e-9))
    return np.array([back * rays.east, back * rays.north, np.cos(slope)])


def normal_priors(rays: Rays, normal: Floats, blind: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """What geometry says of (3, p) normals: a (3, p) direction, how far they lie too far along it, and the
    inverse variance of that. They face the camera, and are the `usual_normals` as far as they are veiled.

    Args:
        blind: (p,) the usual share of the veil's doubt in each pixel's light.
    """
    excesses = normal - usual_normals(rays)
    on_land = 1 / (1 + sum(excesses**2) / f32(WALL**2)) / f32(VEILED_NORMAL**2)
    weight = blind**2 * (on_land + (rays.up < 0) * (blind / f32(WATER_NORMAL)) ** 2)
    for axis, excess in zip(np.eye(3, dtype=f32), excesses, strict=True):
        yield axis[:, None], excess, weight
    away = normal[0] * rays.east + normal[1] * rays.north + normal[2] * rays.up
    yield rays.sight, away, (away > 0) / f32(AWAY**2)


@kernel
def _interpolated(planes: Floats, rows: Floats, columns: Floats) -> Floats:
    """(k, p) values of (k, h, w) planes at p fractional rows and columns within them, bilinearly."""
    count, height, width = planes.shape
    values = np.empty((len(planes), len(rows)), f32)
    for i in range(len(rows)):
        top, left = int(rows[i]), int(columns[i])
        bottom, right = min(top + 1, height - 1), min(left + 1, width - 1)
        down, across = rows[i] - top, columns[i] - left
        for k in range(count):
            upper = planes[k, top, left] + across * (planes[k, top, right] - planes[k, top, left])
            lower = planes[k, bottom, left] + across * (planes[k, bottom, right] - planes[k, bottom, left])
            values[k, i] = upper + down * (lower - upper)
    return values
