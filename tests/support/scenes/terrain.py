"""A slope, a lake and mountains around a camera. Lengths are metres, in East-North-Up; the lake is at 0."""

from dataclasses import dataclass

import cv2
import numpy as np

from heliomask.core.arrays import Array, Flags, Floats

# Heights are kept on rings around the camera, so that a cell is about as wide as a pixel at any distance.
SPOKES = 2048
RADII = np.geomspace(5, 22_000, 1024, dtype=np.float32)
RING_STEP = float(np.log(RADII[1] / RADII[0]))
# Where a ray to the sun is tested. The first is far enough for a surface not to shade itself by rounding.
SHADOW_STEPS = np.geomspace(40, 20_000, 48, dtype=np.float32)
NOISE_CELLS, NOISE_SMOOTHING = 64, 8  # of a tile of random numbers, and the entries that each cell gets
MEADOW, HAY, FOREST = (0.17, 0.3, 0.08), (0.36, 0.37, 0.14), (0.08, 0.15, 0.07)
ROCK, SNOW, LAKE = (0.36, 0.33, 0.3), (1.0, 1.0, 1.0), (0.05, 0.09, 0.1)


class Noise:
    """Smooth random numbers over a plane, with a standard deviation near 1."""

    def __init__(self, rng: np.random.Generator) -> None:
        cells = np.pad(rng.standard_normal((NOISE_CELLS, NOISE_CELLS), np.float32), 2, "wrap")
        tile = cv2.resize(cells, None, fx=NOISE_SMOOTHING, fy=NOISE_SMOOTHING, interpolation=cv2.INTER_CUBIC)
        self.tile = tile[
            2 * NOISE_SMOOTHING : -2 * NOISE_SMOOTHING, 2 * NOISE_SMOOTHING : -2 * NOISE_SMOOTHING
        ]

    def __call__(self, x: Floats, y: Floats, size: float) -> Floats:
        """Features are `size` across. Each size is turned another way, so that sums show no grid."""
        cos, sin = (float(part(size)) * NOISE_SMOOTHING / size for part in (np.cos, np.sin))
        rows, columns = (x * cos + y * sin) % len(self.tile), (y * cos - x * sin) % len(self.tile)
        return look_up(self.tile, rows, columns, cv2.BORDER_WRAP)

    def fractal(self, x: Floats, y: Floats, size: float, octaves: int) -> Floats:
        return np.asarray(0.8 * sum(0.55**k * self(x, y, size / 2.1**k) for k in range(octaves)))


@dataclass(frozen=True, eq=False)
class Terrain:
    """The ground of a landscape. Points and unit rays are (..., 3), and rays start above the origin.

    Attributes:
        heights: (rings, SPOKES + 1) from south round to south; negative under the lake.
        shore: how far the near slope reaches, at most.
    """

    heights: Floats
    shore: float
    snow_line: float
    noise: Noise

    def height(self, points: Floats) -> Floats:
        return np.maximum(self._height(points[..., 0], points[..., 1]), 0)

    def hit(self, eye: Floats, rays: Floats) -> Floats:
        """How far each ray goes; inf for the sky. An eye below the lake sees what the lake mirrors."""
        rise = (np.maximum(self.heights, 0) - np.float32(eye[2])) / RADII[:, None]
        if eye[2] < 0:
            rise[(self.heights <= 0) | (RADII[:, None] < self.shore)] = -1
        # The steepest rise so far never falls along a spoke, so bisection finds where a ray first meets it.
        skyline = np.maximum.accumulate(rise)
        level = np.maximum(np.hypot(rays[..., 0], rays[..., 1]), 1e-9)
        spoke, slope = _spoke(rays[..., 0], rays[..., 1]), rays[..., 2] / level
        ring = np.zeros_like(spoke)
        for step in len(RADII) / 2 ** np.arange(1, 16, dtype=np.float32):
            ring += step * (look_up(skyline, ring + step, spoke) < slope)
        return np.where(ring < len(RADII) - 1, RADII[0] * np.exp(RING_STEP * ring) / level, np.inf)

    def surface(self, points: Floats) -> tuple[Floats, Floats]:
        """The normal and the reflectance at (m, 3) points on the ground."""
        x, y, z = points.T
        distance = np.hypot(x, y)
        step = RING_STEP * np.maximum(distance, self.shore / 2)
        west, south = (
            self._height(x - dx, y - dy) - self._height(x + dx, y + dy) for dx, dy in ((step, 0), (0, step))
        )
        normal = np.column_stack([west * (z > 0), south * (z > 0), 2 * step])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        patches = self.noise.fractal(x, y, 260, 4)
        altitude = z / self.snow_line + 0.08 * patches
        colour = mix(np.array(MEADOW), np.array(HAY), 0.4 + 0.3 * self.noise.fractal(x, y, 60, 5))
        colour = mix(colour, np.array(FOREST), 3 * (patches + 2 * altitude - 0.1) * (distance > self.shore))
        colour = mix(colour, np.array(ROCK), 6 * (altitude + 0.2 - normal[:, 2]))
        colour *= 1 + 0.06 * self.noise(x, y, 1.3)[:, None]
        colour = mix(colour, np.array(SNOW), 8 * (altitude - 1.85 + normal[:, 2]))
        return normal, mix(colour, np.array(LAKE), z == 0)

    def hides(self, points: Floats, sun: Floats) -> Flags:
        """(m,) whether a ridge stands between each of (m, 3) points and the sun."""
        x, y, z = np.ascontiguousarray(points.T, np.float32)
        hidden = np.zeros(len(points), bool)
        for east, north, up in SHADOW_STEPS[:, None] * sun.astype(np.float32):
            if up < self.heights.max():
                hidden |= self._height(x + east, y + north) > z + up
        return hidden

    def _height(self, x: Floats, y: Floats) -> Floats:
        ring = np.log((x * x + y * y) / RADII[0] ** 2 + 1e-9) / (2 * RING_STEP)
        return look_up(self.heights, ring, _spoke(x, y))


def make_terrain(heading: float, rng: np.random.Generator) -> Terrain:
    """Land that falls to a lake towards `heading`, in radians clockwise from north."""
    noise, bearing = Noise(rng), np.linspace(-np.pi, np.pi, SPOKES + 1, dtype=np.float32)
    distance = RADII[:, None]
    x, y = distance * np.sin(bearing), distance * np.cos(bearing)
    top, shore, downhill = rng.uniform(45, 75), rng.uniform(380, 520), heading + rng.uniform(-0.3, 0.3)
    slope = top * np.maximum(1 - distance * np.cos(bearing - downhill) / shore, -1).clip(max=2)
    slope += 2.5 * noise(x, y, 130)
    # Sharp crests are where noise crosses zero.
    crests = sum(0.54**k * (0.7 - np.abs(noise(x, y, 4500 / 2.1**k))) for k in range(6))
    far_shore, peaks = rng.uniform(1600, 2800), rng.uniform(2000, 2900)
    inland = (distance * np.exp(0.22 * noise.fractal(x, y, 1800, 3)) - far_shore).clip(0)
    rise = np.minimum(inland / 11_000, 1)
    mountains = peaks * (0.75 * rise + 0.17 * np.sqrt(rise) * crests).clip(0.1 * rise)
    heights = np.maximum(slope, mountains - 10)
    return Terrain(heights.astype(np.float32), 2 * shore, peaks * rng.uniform(0.42, 0.55), noise)


def mix(under: Floats, over: Floats, share: Floats) -> Floats:
    """(..., 3) colours, with a (...) share of `over` that is clipped to between 0 and 1."""
    return np.asarray(under + np.clip(share, 0, 1)[..., None] * (over - under))


def look_up(table: Array, rows: Floats, columns: Floats, border: int = cv2.BORDER_REPLICATE) -> Floats:
    """Interpolate in a table at places of any shape."""
    count, line = rows.size, 1024  # OpenCV takes no more than 32,767 places in a line
    places = np.zeros((2, count // line + 1, line), np.float32)
    places[0].reshape(-1)[:count], places[1].reshape(-1)[:count] = columns.ravel(), rows.ravel()
    values = cv2.remap(table, places[0], places[1], cv2.INTER_LINEAR, borderMode=border)
    return np.asarray(values.reshape(-1, *table.shape[2:])[:count].reshape(rows.shape + table.shape[2:]))


def _spoke(x: Floats, y: Floats) -> Floats:
    return np.asarray((np.arctan2(x, y) / (2 * np.pi) + 0.5) * SPOKES, np.float32)
