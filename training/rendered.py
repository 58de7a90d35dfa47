"""Random rendered cameras to learn from. One number fixes a camera's scene, place, optics and frames."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from heliomask.core import sun_directions
from heliomask.core.arrays import Array, Floats
from support import scenes

SHAPES = ((240, 320), (216, 384), (288, 384))
FIRST_SEED = 10_000  # Above those of every scene that is used for scoring.


@dataclass(frozen=True)
class RenderedCamera:
    scene: scenes.Scene
    place: tuple[float, float]
    times: Array
    sun: Floats
    truth: scenes.Rendering


def rendered_camera(number: int, frames: int, sunless: float | None = None) -> RenderedCamera:
    """Half of all cameras cover a day or two, and the others up to a year."""
    seed = FIRST_SEED + number
    rng = np.random.default_rng([seed, 1])
    place = rng.uniform(25, 58), 0.0
    start = np.datetime64("2013-01-01") + rng.integers(365)
    times = scenes.daytime_times(frames, *place, start, rng.choice([1, 1, 2, 20, 365, 365]), seed, 2)
    sun = sun_directions(times, *place)
    scene, optics = _scene(seed, rng), _optics(seed, rng)
    if isinstance(scene, scenes.Landscape):
        optics = replace(optics, haze=optics.haze / 4, parked=0)
    optics = replace(optics, overcast=optics.overcast if sunless is None else sunless)
    truth = scenes.render(scene, sun, optics, seed, times=times)
    _finish(truth.images, rng)
    return RenderedCamera(scene, place, times, sun, truth)


def _scene(seed: int, rng: np.random.Generator) -> scenes.Scene:
    shape, kind = SHAPES[rng.integers(len(SHAPES))], rng.random()
    if kind < 0.25:
        lens = {"pitch": rng.uniform(-9, 3), "fov": rng.uniform(35, 70), "haze": rng.uniform(0.02, 0.08)}
        return scenes.make_landscape(*shape, seed, **lens)
    if kind < 0.35:
        return scenes.make_scene(*shape, seed, sky=rng.random() < 0.7, thin=True)
    return scenes.make_street(*shape, seed)


def _optics(seed: int, rng: np.random.Generator) -> scenes.Optics:
    def some(chance: float, most: float) -> float:
        return float(rng.uniform(0, most) * (rng.random() < chance))

    return replace(
        scenes.HARSH,
        response=scenes.response_curves(1, seed)[0] if rng.random() < 0.6 else rng.uniform(1.6, 2.4),
        overcast=rng.choice([0.05, 0.3, 0.5, 0.7, 0.95]),
        overlays=(),
        jitter=0.0,
        snow=some(0.25, 0.3),
        wet=some(0.6, 0.3),
        parked=0,
        haze=some(0.7, 0.5),
        glare=some(0.6, 1.5),
        veiled=some(0.8, 0.45),
        grey_world=rng.uniform(0, 0.9),
        tone_mapping=some(0.6, 0.45),
        sharpening=some(0.7, 1.0),
        blur=rng.uniform(0.3, 0.8),
        traffic=some(0.6, 10),
        flare=some(0.5, 1.5),
        window=some(0.25, 1.5),
        rain=some(0.6, 0.5),
        spells=rng.uniform(0.3, 4),
        cloud_shadows=some(0.7, 0.4),
        exposure=np.exp(rng.uniform(-0.3, 0.7)),
    )


def _finish(images: Array, rng: np.random.Generator) -> None:
    """A maker's taste in colour and black level, dark corners, and JPEG."""
    height, width = images.shape[1:3]
    y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    corners = (1 - rng.uniform(0, 0.15) * (x * x + y * y))[..., None]
    saturation, black, cast = rng.uniform(0.5, 1.5), rng.uniform(-25, 15), np.exp(rng.normal(0, 0.03, 3))
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 95))]
    for image in images:
        grey = image.mean(2, keepdims=True)
        toned = (grey + saturation * (image - grey)) * cast * corners
        toned = (black + toned * (1.05 - black / 255)).clip(0, 255).astype(np.uint8)
        image[:] = cv2.imdecode(cv2.imencode(".jpg", toned[..., ::-1], quality)[1], cv2.IMREAD_COLOR_RGB)
