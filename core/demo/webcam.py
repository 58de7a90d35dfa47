"""An ordinary webcam's time-lapse of a scene, with the true label of every pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import UNKNOWN, Bytes, Floats
from .imager import Chance, Imager, write_caption
from .passers_by import add_passers_by
from .scene import Scene
from .weather import Weather, daytime_weather, sky_colours

GAMMA = 2.2
WHITE_BALANCE = 0.03  # the standard deviation of each frame's log gains of red and blue
NOISE = 1.5  # its standard deviation, in grey levels
JITTER = 0.6  # the standard deviation of the shift along each axis, in pixels
OVERCAST = 0.25  # the share of frames with no sun
PASSERS_BY = 8  # the mean number in a frame


@dataclass(frozen=True)
class TimeLapse:
    """Pictures and their ground truth.

    Attributes:
        images: (n, h, w, 3) RGB.
        lit: (n, h, w) in the unshifted view: 1 in direct sun, 0 not, 255 for sky and for whatever hides the
            scene.
    """

    images: Bytes
    lit: Bytes


def film(scene: Scene, suns: Floats, seed: int = 0) -> TimeLapse:
    """A frame for each of (n, 3) unit vectors to a sun that is above the horizon."""
    imager = Imager(scene.albedo.size, lambda linear: linear ** (1 / GAMMA), NOISE, seed)
    images = np.empty((len(suns), *scene.albedo.shape), np.uint8)
    labels = np.empty(images.shape[:3], np.uint8)
    for i, sun in enumerate(suns):
        rng = np.random.default_rng([seed, i])
        overcast = rng.random() < OVERCAST
        chance = Chance.draw(JITTER, WHITE_BALANCE, rng)
        radiance, labels[i] = _light(scene, sun, daytime_weather(sun, overcast, rng), rng)
        images[i] = imager.record(radiance, chance.balance * imager.auto_exposure(radiance, chance), chance)
        write_caption(images[i], labels[i], chance.shift, f"{i:06}")
    return TimeLapse(images, labels)


def _light(scene: Scene, sun: Floats, weather: Weather, rng: np.random.Generator) -> tuple[Floats, Bytes]:
    """The (h, w, 3) radiance that reaches the camera, and the (h, w) labels."""
    lit, cosine = scene.sunlight(sun)
    lit &= weather.direct.any()
    radiance = np.empty_like(scene.albedo)
    weather.shine(radiance, scene.albedo, weather.with_glow(scene.skylight, cosine), cosine, lit)

    sky = (weather.daylight * sky_colours(weather.cloud, rng)).astype(np.float32)
    rows, width = np.flatnonzero(scene.sky.any(1))[-1] + 1, scene.sky.shape[1]
    np.copyto(radiance[:rows], cv2.resize(sky, (width, int(rows))), where=scene.sky[:rows, :, None])

    labels = np.where(scene.sky, UNKNOWN, lit).astype(np.uint8)
    add_passers_by(radiance, labels, lit, rng.choice(scene.spots, rng.poisson(PASSERS_BY)), weather, rng)
    return radiance, labels
