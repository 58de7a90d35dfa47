"""The light and the sky of one daytime frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import Flags, Floats
from .kernels import shade

DEPTH = np.array([0.09, 0.13, 0.2])  # the optical depth of a clear atmosphere for red, green and blue
SKY_SIZE = (128, 32)  # columns and rows; clouds are smooth, so they are drawn small
SKY_TINT = np.array([-0.22, 0, 0.32])  # how a clear sky's light departs from white
OVERCAST_TINT = np.array([0.97, 1, 1.05])
GLOW = 0.4  # a clear sky is brightest around the sun
# These are linear grey levels.
CLEAR_TOP = np.array([62, 112, 205])
CLEAR_HORIZON = np.array([150, 182, 222])
CLOUD_WHITE = 228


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

    def with_glow(self, skylight: Floats, cosine: Floats) -> Floats:
        """The (h, w) skylight of surfaces whose L·N is `cosine`."""
        return skylight * (1 + self.glow * cosine) if self.glow else skylight

    def shine(self, radiance: Floats, albedo: Floats, skylight: Floats, cosine: Floats, lit: Flags) -> None:
        """Fill the (h, w, 3) `radiance` with the light that the surfaces send back, in linear grey levels."""
        direct = self.direct.astype(np.float32)
        ambient = self.ambient.astype(np.float32)
        skylight = skylight.astype(np.float32, copy=False).ravel()
        shade(radiance.ravel(), albedo.ravel(), skylight, cosine.ravel(), lit.ravel(), direct, ambient)


def daytime_weather(sun: Floats, overcast: bool, rng: np.random.Generator) -> Weather:
    """The sun dims and warms when low, and the bluish skylight follows it."""
    haze = np.exp(rng.normal(0, 0.15))
    gloom = rng.uniform(0.8, 1.3)
    fair = rng.uniform(-0.5, 0.45)
    daylight = 0.1 + 0.9 * np.sqrt(sun[2])
    if overcast:
        return Weather(np.zeros(3), 1.5 * gloom * daylight * OVERCAST_TINT, 0.0, 1.0, daylight)
    cloud = max(fair, 0.0)  # About half of the sunny frames have none.
    air_mass = 1 / (sun[2] + 0.025 * np.exp(-11 * sun[2]))  # Rozenberg's formula
    direct = 1.1 * np.exp(DEPTH - haze * DEPTH * air_mass)
    blue = SKY_TINT * (0.6 + 0.4 * sun[2]) * (1 - cloud)
    return Weather(direct, 0.75 * haze * daylight * (1 + blue), GLOW, cloud, daylight)


def sky_colours(cloud: float, rng: np.random.Generator) -> Floats:
    """A picture of `SKY_SIZE`, from the top of the view down to the horizon, in full daylight."""
    columns, rows = SKY_SIZE
    billows = np.zeros((rows, columns, 1), np.float32)
    for octave in range(4):
        coarse = rng.standard_normal((3 << octave, 5 << octave), np.float32)
        billows[..., 0] += 0.55**octave * cv2.resize(coarse, SKY_SIZE, interpolation=cv2.INTER_CUBIC)
    low = np.linspace(0, 1, rows)[:, None, None] ** 1.5
    if cloud == 1:
        return np.asarray((165 + 20 * billows.clip(-3, 3) + 15 * low) * OVERCAST_TINT)
    clear = (1 - low) * CLEAR_TOP + low * CLEAR_HORIZON
    cover = np.clip(billows - 1.5 + 3 * cloud, 0, 1) * (cloud > 0)
    return np.asarray(clear + cover * (CLOUD_WHITE - clear))
