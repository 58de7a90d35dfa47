"""The light and the sky of one frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import Floats

NIGHT = np.array([0.004, 0.005, 0.008])
# Optical depth of a clear atmosphere for red, green and blue.
DEPTH = np.array([0.09, 0.13, 0.2])
SKY_SIZE = (128, 32)  # columns and rows; clouds are smooth, so they are drawn small


@dataclass(frozen=True)
class Weather:
    """The light of one frame.

    Attributes:
        direct: (3,) RGB strength of the sun.
        ambient: (3,) RGB strength of the skylight.
        glow: how much more skylight a surface gets for facing the sun, per unit of L·N.
        cloud: the share of the sky that is covered, roughly.
        daylight: the sky's brightness, 1 by day.
    """

    direct: Floats
    ambient: Floats
    glow: float
    cloud: float
    daylight: float


def make_weather(sun: Floats, overcast: bool, natural: bool, rng: np.random.Generator) -> Weather:
    haze, gloom, fair = np.exp(rng.normal(0, 0.15)), rng.uniform(0.8, 1.3), rng.uniform(-0.5, 0.45)
    cloud = 1.0 if overcast else max(fair, 0.0)
    if sun[2] <= 0:
        dusk = 0.1 * np.exp(60 * sun[2]) if natural else 0.0
        return Weather(np.zeros(3), NIGHT + dusk * np.array([0.8, 1, 1.4]), 0.0, cloud, dusk + 0.002)
    daylight = 0.1 + 0.9 * np.sqrt(sun[2]) if natural else 1.0
    if overcast:
        return Weather(np.zeros(3), 1.5 * gloom * daylight * np.array([0.97, 1, 1.05]), 0.0, cloud, daylight)
    if not natural:
        return Weather(np.ones(3), np.ones(3), 0.0, cloud, daylight)
    air_mass = 1 / (sun[2] + 0.025 * np.exp(-11 * sun[2]))  # Rozenberg's formula
    direct = 1.1 * np.exp(DEPTH - haze * DEPTH * air_mass)
    blue = np.array([-0.22, 0, 0.32]) * (0.6 + 0.4 * sun[2]) * (1 - cloud)
    return Weather(direct, 0.75 * haze * daylight * (1 + blue), 0.4, cloud, daylight)


def draw_sky(weather: Weather, height: int, width: int, rng: np.random.Generator) -> Floats:
    """(height, width, 3) linear grey levels, from the top of the picture down to the horizon."""
    columns, rows = SKY_SIZE
    billows = np.zeros((rows, columns, 1), np.float32)
    for octave in range(4):
        coarse = rng.standard_normal((3 << octave, 5 << octave), np.float32)
        billows[..., 0] += 0.55**octave * cv2.resize(coarse, SKY_SIZE, interpolation=cv2.INTER_CUBIC)
    low = np.linspace(0, 1, rows)[:, None, None] ** 1.5
    clear = (1 - low) * np.array([62, 112, 205]) + low * np.array([150, 182, 222])
    if weather.cloud == 1:
        sky = (165 + 20 * billows.clip(-3, 3) + 15 * low) * np.array([0.97, 1, 1.05])
    else:
        cover = np.clip(billows - 1.5 + 3 * weather.cloud, 0, 1) * (weather.cloud > 0)
        sky = clear + cover * (228 - clear)
    return np.asarray(cv2.resize((weather.daylight * sky).astype(np.float32), (width, height)))
