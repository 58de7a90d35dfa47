"""The skies that the demo lacks: night, constant light, a veiled sun, blue gaps and uneven cloud."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from heliomask.core.arrays import Flags, Floats
from heliomask.core.demo.weather import CLEAR_HORIZON, GLOW, SKY_TINT, Weather, daytime_weather, sky_colours

OVERHEAD = np.array([0.0, 0, 1])
NIGHT = np.array([0.004, 0.005, 0.008])
DUSK_TINT = np.array([0.8, 1, 1.4])
GREY_HORIZON = np.array([175, 180, 189])  # linear grey levels
VEILED_SUN = (0.15, 0.55)  # the share that passes thin cloud; sunshine recorders stop at about 0.15
VEIL_LIGHT = 1.7  # what the cloud takes from the sun comes down as skylight, more than a grey day's 1.5
VEIL_WHITE = np.array([215, 220, 228])  # linear grey levels
GAP_CLOUD = (0.35, 0.75)  # the fewer the clouds, the less likely that one hides the sun
GAP_LIGHT = 1.1  # sunlit clouds add to a clear sky's 0.75
SIDE_SPREAD = 0.6  # about 35° between the sun and the brightest part of an overcast sky
MOTTLING = 0.15  # of log brightness, across a town under uneven cloud


@dataclass(frozen=True)
class Conditions(Weather):
    """`Weather` that may be veiled, or brighter on one side.

    Attributes:
        veil: how far thin cloud whitens the sky, from 0 to 1.
        bright_side: (3,) the direction that `glow` comes from when the sun is hidden.
    """

    veil: float = 0.0
    bright_side: Floats | None = None

    @property
    def horizon(self) -> Floats:
        """(3,) the colour of the sky low down, in linear grey levels."""
        grey = max(self.cloud, self.veil)
        return np.asarray(self.daylight * (CLEAR_HORIZON + grey * (GREY_HORIZON - CLEAR_HORIZON)), np.float32)

    def side_gain(self, rays: Floats) -> Floats | float:
        """(..., 1) how much brighter the sky is along (..., 3) unit rays than opposite `bright_side`."""
        if self.bright_side is None:
            return 1.0
        towards = np.einsum("...k,k", rays, self.bright_side.astype(np.float32))[..., None]
        return np.asarray(1 + self.glow * ((1 + towards) / 2) ** 2)


def make_conditions(sun: Floats, overcast: bool, natural: bool, rng: np.random.Generator) -> Conditions:
    """Unless it is `natural`, the light does not depend on how high the sun is."""
    day = daytime_weather(sun if natural and sun[2] > 0 else OVERHEAD, overcast, rng)
    if sun[2] <= 0:
        dusk = 0.1 * np.exp(60 * sun[2]) if natural else 0.0
        return Conditions(np.zeros(3), NIGHT + dusk * DUSK_TINT, 0.0, day.cloud, dusk + 0.002)
    return (
        Conditions(**vars(day))
        if natural or overcast
        else Conditions(np.ones(3), np.ones(3), 0.0, day.cloud, 1.0)
    )


def draw_sky(weather: Conditions, height: int, width: int, rng: np.random.Generator) -> Floats:
    """(height, width, 3) linear grey levels, from the top of the picture down to the horizon."""
    sky = sky_colours(weather.cloud, rng)
    if weather.veil:
        sky += weather.veil * (VEIL_WHITE - sky)
    return np.asarray(cv2.resize((weather.daylight * sky).astype(np.float32), (width, height)))


def veil_sun(weather: Conditions, rng: np.random.Generator) -> Conditions:
    """A sunny frame under thin, high cloud, which turns sunlight into white skylight."""
    through = rng.uniform(*VEILED_SUN)
    ambient = weather.ambient + (1 - through) * (VEIL_LIGHT * weather.daylight - weather.ambient)
    return replace(weather, direct=through * weather.direct, ambient=ambient, veil=1 - through**2)


def open_gaps(weather: Conditions, sun: Floats, rng: np.random.Generator) -> Conditions:
    """A sunless frame in which a cloud hides the sun, and the rest of the sky is partly blue."""
    cloud = rng.uniform(*GAP_CLOUD)
    ambient = GAP_LIGHT * weather.daylight * (1 + (1 - cloud) * SKY_TINT)
    return replace(weather, ambient=ambient, cloud=cloud, glow=GLOW, bright_side=sun)


def make_uneven(weather: Conditions, sun: Floats, strength: float, rng: np.random.Generator) -> Conditions:
    """An overcast sky that is brighter on one side, which is more often than not the sun's."""
    side = sun + rng.normal(0, SIDE_SPREAD, 3)
    side[2] = abs(side[2])
    return replace(weather, glow=strength * rng.uniform(0.3, 1.7), bright_side=side / np.linalg.norm(side))


def cloud_shade(shape: tuple[int, ...], strength: float, rng: np.random.Generator) -> Floats:
    """(h, w) smooth gains about 1, for the light under thicker and thinner cloud."""
    coarse = np.exp(MOTTLING * strength * rng.standard_normal((3, 4), np.float32))
    return np.asarray(cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC))


def cloud_edge(points: Floats, lit: Flags, sun: Floats, rng: np.random.Generator) -> Floats:
    """(h, w) the share of sun that passes a cloud, whose soft edge crosses the `lit` (h, w, 3) points."""
    turn, phase = rng.uniform(0, 2 * np.pi, 2)
    x, y = np.moveaxis(points[..., :2] - points[..., 2:] * sun[:2] / max(sun[2], 0.1), -1, 0)
    along = (
        x * np.cos(turn) + y * np.sin(turn) + 6 * np.sin((x * np.sin(turn) - y * np.cos(turn)) / 17 + phase)
    )
    edge = np.percentile(along[lit], rng.uniform(10, 90))
    return np.asarray((0.5 + (along - edge) / rng.uniform(2, 20)).clip(0, 1), np.float32)
