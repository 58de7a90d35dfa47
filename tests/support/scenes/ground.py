"""How the seasons, snow and rain change what the scene's surfaces look like."""

import numpy as np

from heliomask.core.arrays import Floats
from heliomask.core.demo.scene import WHITE

from .spatial import SpatialScene

YEAR = 365.25
# The days of the year, in the northern hemisphere, on which each look is at its height.
BARE_DAY, DROUGHT_DAY, LEAF_FALL_DAY = 15, 225, 305
BARE, STRAW, FALLEN_LEAVES = (0.4, 0.33, 0.24), (0.72, 0.64, 0.36), (0.5, 0.28, 0.12)
SNOW = (0.95, 0.96, 1.0)
# Town paving is painted twice as pale as real paving, so snow must exceed 1 to stand out as it does.
SNOW_GAIN = 1.6
STEEPEST_SNOW = 0.65  # the upward part of a normal; snow slides off slopes over 50°
WET_DARKENING = 0.45  # a film of water traps light, so porous ground loses about half its reflectance
WATER_REFLECTANCE = 0.02  # seen from straight above
GLINT, GLINT_WIDTH = 1.5, 0.01  # in whites, and in 1 − cos: rough wet ground spreads the sun over 8°
PATCH_METRES = (3.0, 30.0)  # wavelengths, so that patches are about as large as cast shadows
WAVES = 16


class Ground:
    """Where the plants, hollows and drifts of a scene are. Albedos are (h, w, 3)."""

    def __init__(self, scene: SpatialScene, rng: np.random.Generator) -> None:
        self.scene = scene
        self.up = np.nan_to_num(scene.normal[..., 2])
        self.level = self.up > 0.99
        red, green, blue = np.moveaxis(scene.albedo, -1, 0)
        self.plants = green > 1.15 * np.maximum(red, blue)
        self.hollows, self.drifts = _patches(scene.points, rng), _patches(scene.points, rng)

    def in_season(self, albedo: Floats, day: float) -> Floats:
        """Plants dry in patches in summer and are brown in winter, and leaves lie about in autumn."""
        albedo = _cover(albedo, STRAW, self.plants * _near(day, DROUGHT_DAY, 40) * _ramp(self.drifts))
        albedo = _cover(albedo, BARE, self.plants * 0.85 * _near(day, BARE_DAY, 70))
        heaps = self.level * _ramp(self.hollows)
        return _cover(albedo, FALLEN_LEAVES, 0.8 * heaps * _near(day, LEAF_FALL_DAY, 30))

    def under_snow(self, albedo: Floats, rng: np.random.Generator) -> Floats:
        """From the last patches of a thaw to nearly whole cover, with crisp edges as shadows have."""
        depth = self._pattern(rng) + rng.uniform(-0.6, 1.3)
        return _cover(albedo, SNOW_GAIN * np.array(SNOW), (self.up > STEEPEST_SNOW) * _ramp(6 * depth))

    def wetness(self, rng: np.random.Generator) -> Floats:
        """(h, w) from 0 for dry to 1: level ground dries in patches."""
        return np.asarray(self.level * _ramp(3 * (self._pattern(rng) + rng.uniform(-0.3, 1.5))), np.float32)

    def sheen(self, sky: Floats, sun: Floats, sunlight: Floats) -> Floats:
        """(h, w, 3) what level water mirrors of a (3,) sky colour and of (h, w, 3) sunlight."""
        rays = self.scene.rays
        fresnel = WATER_REFLECTANCE + (1 - WATER_REFLECTANCE) * (1 - np.abs(rays[..., 2:])) ** 5  # Schlick
        glint = GLINT * WHITE * np.exp(((rays * sun * [1, 1, -1]).sum(-1, keepdims=True) - 1) / GLINT_WIDTH)
        # Rough ground mirrors about half as much as a pond.
        return np.asarray(0.5 * fresnel * sky + glint * sunlight)

    def _pattern(self, rng: np.random.Generator) -> Floats:
        """Patches that differ from frame to frame but favour the same places."""
        turn = rng.uniform(-1.2, 1.2)
        return np.asarray(np.cos(turn) * self.hollows + np.sin(turn) * self.drifts)


def _patches(points: Floats, rng: np.random.Generator) -> Floats:
    """(h, w) smooth noise over the ground plan, with a standard deviation of 1."""
    total = np.zeros(points.shape[:2], np.float32)
    for metres in np.geomspace(*PATCH_METRES, WAVES):
        turn, phase = rng.uniform(0, 2 * np.pi, 2)
        along = points[..., 0] * np.cos(turn) + points[..., 1] * np.sin(turn)
        total += np.sin(2 * np.pi * along / metres + phase)
    return np.asarray(total / np.sqrt(WAVES / 2))


def _cover(albedo: Floats, reflectance: tuple[float, ...] | Floats, share: Floats) -> Floats:
    colour = WHITE * np.array(reflectance, np.float32)
    return np.asarray(albedo + share.astype(np.float32)[..., None] * (colour - albedo))


def _near(day: float, peak: float, width: float) -> float:
    """1 on the `peak` day of each year, and falling off over `width` days."""
    return float(np.exp(-((((day - peak + YEAR / 2) % YEAR - YEAR / 2) / width) ** 2)))


def _ramp(values: Floats) -> Floats:
    return np.asarray(np.clip(values + 0.5, 0, 1))
