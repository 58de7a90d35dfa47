"""Nights in a lit town, as a camera with a long exposure or a high gain shows them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from heliomask.core.arrays import Flags, Floats, Integers
from heliomask.core.errors import UsageError
from heliomask.core.frames.resizing import shape_of

from .skies import DUSK_TINT, Conditions, draw_sky
from .spatial import SpatialScene

Tint = tuple[float, float, float]

SODIUM, WARM_WHITE, COLD_WHITE = (1.45, 0.9, 0.35), (1.15, 1.0, 0.75), (0.92, 1.0, 1.12)
EXPOSED = 0.4  # the light, as a share of a day's, that the lengthened exposure makes of any night
TENFOLD_DEGREES = 2.5  # twilight fades tenfold while the sun sinks this far
CLEAR_GLOW = 0.55  # clouds throw the town's light back, and a clear sky much less of it
STOREY, BAY = 3.0, 2.6  # metres from one window to the next
WINDOW, BULB = 330.0, 2500.0  # linear grey levels
LAMP_HEIGHT, LAMP_REACH = 5.0, 60.0  # metres; the reach is how far off the nearer lamps stand


@dataclass(frozen=True)
class LitNight:
    """A town's lights, and what the camera makes of them.

    Attributes:
        sky: the brightness of the glowing sky against the land; at 1 it is as under an overcast day.
        tint: the RGB colour of the lamps and the glow.
        lamps: the number of street lamps in view.
        windows: the share of the windows that are lit at one time.
        noise: what the gain adds, in grey levels.
        brightness: the exposure against a day's, in linear light.
        dusk: the sun's elevation in degrees at which the town is as bright as the twilight.
    """

    sky: float = 0.6
    tint: Tint = SODIUM
    lamps: int = 12
    windows: float = 0.25
    noise: float = 5.0
    brightness: float = 1.0
    dusk: float = -5.0

    def __post_init__(self) -> None:
        if not min(self.sky, *self.tint, self.lamps, self.windows, self.noise, self.brightness) >= 0:
            raise UsageError(f"only the dusk of a lit night may be negative: {self}")

    def share(self, sun: Floats) -> float:
        """How much of the light is the town's, for a (3,) sun below the horizon."""
        return float(1 / (1 + 10 ** ((np.degrees(np.arcsin(sun[2])) - self.dusk) / TENFOLD_DEGREES)))

    def twilight(self, weather: Conditions, sun: Floats) -> Conditions:
        """The rest of the light."""
        level = EXPOSED * (1 - self.share(sun))
        return replace(weather, ambient=level * DUSK_TINT, daylight=level)


LIT_NIGHTS = {
    "sodium": LitNight(),
    "white": LitNight(sky=0.8, tint=COLD_WHITE, lamps=20, windows=0.35, noise=3, dusk=-3.5),
    "floodlit": LitNight(sky=0.1, tint=WARM_WHITE, lamps=40, windows=0.1, noise=2, brightness=1.3, dusk=-2.5),
    "suburb": LitNight(sky=1.0, tint=WARM_WHITE, lamps=3, windows=0.06, noise=9, brightness=0.85, dusk=-8),
}


class TownLights:
    """The lamps and windows of one scene."""

    def __init__(self, scene: SpatialScene, night: LitNight, rng: np.random.Generator) -> None:
        self.scene, self.night = scene, night
        self.steady = scene.albedo * (scene.skylight + _lamplight(scene, night.lamps, rng))[..., None]
        self.steady += _bulbs(scene, night.lamps, rng)[..., None]
        self.panes, self.rooms = _windows(scene)

    def add(self, radiance: Floats, sun: Floats, weather: Conditions, rng: np.random.Generator) -> None:
        """Add the town's light to a frame's (h, w, 3) twilight."""
        night, sky = self.night, self.scene.sky
        glow = night.sky * rng.lognormal(0, 0.2) * (CLEAR_GLOW + (1 - CLEAR_GLOW) * weather.cloud)
        light = self.steady.copy()
        light[sky] += glow * draw_sky(replace(weather, cloud=1.0, daylight=1.0), *shape_of(sky), rng)[sky]
        light *= np.array(night.tint, np.float32)
        count = self.rooms.max(initial=0) + 1
        rooms = (rng.random(count) < night.windows) * rng.uniform(0.4, 1.6, count)
        light[self.panes] += WINDOW * rooms[self.rooms, None] * WARM_WHITE
        radiance += EXPOSED * night.share(sun) * light


def _lamplight(scene: SpatialScene, lamps: int, rng: np.random.Generator) -> Floats:
    """(h, w) the pools of light under lamps, by the inverse square law."""
    near = scene.points[~scene.sky & (scene.depth < np.median(scene.depth[~scene.sky]) + LAMP_REACH)]
    light = np.zeros_like(scene.skylight)
    for foot in rng.choice(near, lamps):
        away = scene.points - np.array([foot[0], foot[1], LAMP_HEIGHT], np.float32)
        light += LAMP_HEIGHT**2 / ((away**2).sum(-1) + LAMP_HEIGHT**2)
    return light


def _bulbs(scene: SpatialScene, lamps: int, rng: np.random.Generator) -> Floats:
    """(h, w) lamps that shine into the lens, each a point with a halo."""
    points = np.zeros_like(scene.skylight)
    points.flat[rng.choice(np.flatnonzero(~scene.sky), lamps)] = BULB * rng.uniform(0.3, 1.5, lamps)
    radius = len(points) / 200
    core, halo = (cv2.GaussianBlur(points, (0, 0), width * radius) for width in (1, 4))
    return np.asarray(2 * np.pi * radius**2 * (core + halo), np.float32)


def _windows(scene: SpatialScene) -> tuple[Flags, Integers]:
    """(h, w) where the walls have panes, and the number of the room behind each of those pixels."""
    normal, (east, north, up) = np.nan_to_num(scene.normal, nan=1), np.moveaxis(scene.points, -1, 0)
    bay, across = np.divmod((east * normal[..., 1] - north * normal[..., 0]) / BAY, 1)
    storey, upward = np.divmod(up / STOREY, 1)
    panes = (abs(normal[..., 2]) < 0.1) & (across < 0.45) & (abs(upward - 0.55) < 0.25)
    return panes, np.unique((bay + 1j * storey)[panes], return_inverse=True)[1]
