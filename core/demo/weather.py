"""The light and the sky of one frame."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..arrays import Floats

NIGHT = np.array([0.004, 0.005, 0.008])
DUSK_TINT = np.array([0.8, 1, 1.4])
# Optical depth of a clear atmosphere for red, green and blue.
DEPTH = np.array([0.09, 0.13, 0.2])
SKY_SIZE = (128, 32)  # columns and rows; clouds are smooth, so they are drawn small
SKY_TINT = np.array([-0.22, 0, 0.32])  # how a clear sky's light departs from white
GLOW = 0.4  # a clear sky is brightest around the sun
CLEAR_HORIZON, GREY_HORIZON = np.array([150, 182, 222]), np.array([175, 180, 189])  # linear grey levels
VEILED_SUN = (0.15, 0.55)  # the share that passes thin cloud; sunshine recorders stop at about 0.15
VEIL_LIGHT = 1.7  # what the cloud takes from the sun comes down as skylight, more than a grey day's 1.5
VEIL_WHITE = np.array([215, 220, 228])  # linear grey levels
GAP_CLOUD = (0.35, 0.75)  # the fewer the clouds, the less likely that one hides the sun
GAP_LIGHT = 1.1  # sunlit clouds add to a clear sky's 0.75
SIDE_SPREAD = 0.6  # about 35° between the sun and the brightest part of an overcast sky
MOTTLING = 0.15  # of log brightness, across a town under uneven cloud


@dataclass(frozen=True)
class Weather:
    """The light of one frame.

    Attributes:
        direct: (3,) RGB strength of the sun.
        ambient: (3,) RGB strength of the skylight.
        glow: how much more skylight a surface gets for facing the sun, per unit of L·N.
        cloud: the share of the sky that is covered, roughly.
        daylight: the sky's brightness, 1 by day.
        veil: how far thin cloud whitens the sky, from 0 to 1.
        bright_side: (3,) the direction that `glow` comes from when the sun is hidden.
    """

    direct: Floats
    ambient: Floats
    glow: float
    cloud: float
    daylight: float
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


def make_weather(sun: Floats, overcast: bool, natural: bool, rng: np.random.Generator) -> Weather:
    haze, gloom, fair = np.exp(rng.normal(0, 0.15)), rng.uniform(0.8, 1.3), rng.uniform(-0.5, 0.45)
    cloud = 1.0 if overcast else max(fair, 0.0)
    if sun[2] <= 0:
        dusk = 0.1 * np.exp(60 * sun[2]) if natural else 0.0
        return Weather(np.zeros(3), NIGHT + dusk * DUSK_TINT, 0.0, cloud, dusk + 0.002)
    daylight = 0.1 + 0.9 * np.sqrt(sun[2]) if natural else 1.0
    if overcast:
        return Weather(np.zeros(3), 1.5 * gloom * daylight * np.array([0.97, 1, 1.05]), 0.0, cloud, daylight)
    if not natural:
        return Weather(np.ones(3), np.ones(3), 0.0, cloud, daylight)
    air_mass = 1 / (sun[2] + 0.025 * np.exp(-11 * sun[2]))  # Rozenberg's formula
    direct = 1.1 * np.exp(DEPTH - haze * DEPTH * air_mass)
    blue = SKY_TINT * (0.6 + 0.4 * sun[2]) * (1 - cloud)
    return Weather(direct, 0.75 * haze * daylight * (1 + blue), GLOW, cloud, daylight)


def draw_sky(weather: Weather, height: int, width: int, rng: np.random.Generator) -> Floats:
    """(height, width, 3) linear grey levels, from the top of the picture down to the horizon."""
    columns, rows = SKY_SIZE
    billows = np.zeros((rows, columns, 1), np.float32)
    for octave in range(4):
        coarse = rng.standard_normal((3 << octave, 5 << octave), np.float32)
        billows[..., 0] += 0.55**octave * cv2.resize(coarse, SKY_SIZE, interpolation=cv2.INTER_CUBIC)
    low = np.linspace(0, 1, rows)[:, None, None] ** 1.5
    clear = (1 - low) * np.array([62, 112, 205]) + low * CLEAR_HORIZON
    if weather.cloud == 1:
        sky = (165 + 20 * billows.clip(-3, 3) + 15 * low) * np.array([0.97, 1, 1.05])
    else:
        cover = np.clip(billows - 1.5 + 3 * weather.cloud, 0, 1) * (weather.cloud > 0)
        sky = clear + cover * (228 - clear)
    if weather.veil:
        sky += weather.veil * (VEIL_WHITE - sky)
    return np.asarray(cv2.resize((weather.daylight * sky).astype(np.float32), (width, height)))


def veil_sun(weather: Weather, rng: np.random.Generator) -> Weather:
    """A sunny frame under thin, high cloud, which turns sunlight into white skylight."""
    through = rng.uniform(*VEILED_SUN)
    ambient = weather.ambient + (1 - through) * (VEIL_LIGHT * weather.daylight - weather.ambient)
    return replace(weather, direct=through * weather.direct, ambient=ambient, veil=1 - through**2)


def open_gaps(weather: Weather, sun: Floats, rng: np.random.Generator) -> Weather:
    """A sunless frame in which a cloud hides the sun, and the rest of the sky is partly blue."""
    cloud = rng.uniform(*GAP_CLOUD)
    ambient = GAP_LIGHT * weather.daylight * (1 + (1 - cloud) * SKY_TINT)
    return replace(weather, ambient=ambient, cloud=cloud, glow=GLOW, bright_side=sun)


def make_uneven(weather: Weather, sun: Floats, strength: float, rng: np.random.Generator) -> Weather:
    """An overcast sky that is brighter on one side, which is more often than not the sun's."""
    side = sun + rng.normal(0, SIDE_SPREAD, 3)
    side[2] = abs(side[2])
    return replace(weather, glow=strength * rng.uniform(0.3, 1.7), bright_side=side / np.linalg.norm(side))


def cloud_shade(shape: tuple[int, ...], strength: float, rng: np.random.Generator) -> Floats:
    """(h, w) smooth gains about 1, for the light under thicker and thinner cloud."""
    coarse = np.exp(MOTTLING * strength * rng.standard_normal((3, 4), np.float32))
    return np.asarray(cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC))
