"""Light that a lens, or the window before it, adds to a picture. Radiances are linear grey levels."""

import cv2
import numpy as np

from heliomask.core.arrays import Floats

from .skies import Conditions
from .spatial import SpatialScene

GHOSTS = 4  # of the sun, on the line from it through the picture's middle
GHOST_LIGHT, SPIKE_LIGHT, SMEAR_LIGHT, DIRT_LIGHT, CURTAIN_LIGHT = 14.0, 90.0, 70.0, 45.0, 9.0
DIRT_WIDTH = 0.3  # in 1 − cos: dirt shines while the sun is within 45° of the line of sight
DROPS, LAMPS = 14, 9
LAMP_COLOUR = np.array([1, 0.7, 0.35], np.float32)


class Glass:
    """What is peculiar to one camera's glass: its ghosts, its dirt, and the room that it mirrors."""

    def __init__(self, scene: SpatialScene, rng: np.random.Generator) -> None:
        self.scene, self.shape = scene, scene.sky.shape
        self.ghosts = rng.uniform([-1, 0.02, 0.3, 0.3, 0.3], [0.7, 0.12, 1, 1, 1], (GHOSTS, 5))
        self.spikes = rng.uniform(0, np.pi, rng.integers(4))
        self.smear = rng.uniform(-0.5, 1)
        self.dirt = np.exp(0.5 * self._blotches(3, 4, rng) + 0.3 * self._blotches(24, 40, rng))
        self.room = (self._blotches(2, 14, rng) + self._blotches(2, 3, rng)).clip(0, 2)

    def add_flare(self, radiance: Floats, sun: Floats, weather: Conditions, strength: float) -> None:
        """Dirt that shines, ghosts, spikes, and the stripe that a CCD draws through the sun."""
        camera, light = self.scene.camera, (strength * weather.direct).astype(np.float32)
        away = 1 - self.scene.rays @ sun.astype(np.float32)
        radiance += DIRT_LIGHT * (self.dirt * np.exp(-away / DIRT_WIDTH))[..., None] * light
        if (ahead := float(sun @ camera.axes[2])) < 0.6:
            return
        middle, added = np.array(self.shape) / 2, np.zeros_like(radiance)
        row, column = place = camera.project((camera.eye + sun)[None])[0]
        for along, radius, *colour in self.ghosts:
            y, x = (middle + along * (place - middle)).astype(int).tolist()
            cv2.circle(added, (x, y), int(radius * camera.height), [GHOST_LIGHT * c for c in colour], -1)
        for turn in self.spikes:
            (y, x), (dy, dx) = (
                place.astype(int).tolist(),
                (int(camera.width * f(turn)) for f in (np.sin, np.cos)),
            )
            cv2.line(added, (x - dx, y - dy), (x + dx, y + dy), [SPIKE_LIGHT] * 3)
        if row > 0:
            stripe = np.exp(-(((np.arange(camera.width) - column) / (0.012 * camera.width)) ** 2))
            added += SMEAR_LIGHT * max(self.smear, 0) * stripe[:, None] * [1, 0.7, 1]
        radiance += ahead**4 * light * cv2.GaussianBlur(added, (0, 0), 2)

    def add_reflection(self, radiance: Floats, sun: Floats, weather: Conditions, strength: float) -> None:
        """The room is brightest while the sun shines into it."""
        light = 0.3 * weather.ambient + 2 * weather.direct * max(float(sun @ self.scene.camera.axes[2]), 0)
        radiance += self.room[..., None] * (strength * CURTAIN_LIGHT * light).astype(np.float32)

    def _blotches(self, rows: int, columns: int, rng: np.random.Generator) -> Floats:
        coarse = rng.standard_normal((rows, columns), np.float32)
        return np.asarray(cv2.resize(coarse, self.shape[::-1], interpolation=cv2.INTER_CUBIC))


def add_drops(radiance: Floats, rng: np.random.Generator) -> None:
    """Each blurs what lies behind it, and mixes in the light of the whole view."""
    height, width = radiance.shape[:2]
    cover = np.zeros((height, width), np.float32)
    for x, y, radius in rng.uniform(0, [width, height, height / 12], (rng.poisson(DROPS), 3)).astype(int):
        cv2.circle(cover, (x, y), radius, [1], -1)
    seen = 0.75 * cv2.blur(radiance, (height // 12 + 1,) * 2) + 0.25 * radiance.mean((0, 1))
    radiance += cv2.GaussianBlur(cover, (0, 0), 2)[..., None] * (seen - radiance)


def add_wet_lamps(radiance: Floats, scene: SpatialScene, rng: np.random.Generator) -> None:
    """Lamps and headlights on a dull day, each drawn out into a warm streak by the wet road."""
    rows, columns = np.indices(scene.sky.shape, np.float32)
    level = np.nan_to_num(scene.normal[..., 2]) > 0.99
    shine = np.zeros_like(rows)
    for row, column, metre in scene.spots[rng.permutation(len(scene.spots))[: rng.integers(LAMPS)]]:
        across, down = (columns - column) / metre, (rows - row) / metre
        shine += 2 * level * np.exp(-(across**2) - down**2 / 9) + 30 * np.exp(
            -8 * across**2 - 8 * (down + 3) ** 2
        )
    radiance += shine[..., None] * (radiance[~scene.sky].mean() * LAMP_COLOUR)
