from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from heliomask.core.archives.images.decoding import decode
from heliomask.core.frames.aligning.align import texture
from heliomask.core.frames.daylight.night_signs import Look
from heliomask.core.frames.resizing import to_grey
from heliomask.core.frames.views import Picture, find_views
from support import scenes as demo
from support.archives import lapse
from support.shared import DATA, needs_shared_data

TORN = [
    "20110507_112505",
    "20110507_212504",
    "20110513_185505",
    "20110515_112504",
    "20110516_205505",
    "20110517_215505",
    "20110519_192506",
]


def compressed(image):
    return decode(cv2.imencode(".jpg", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes())


def groups(images):
    return find_views([Picture(image, Look.of(image), image.shape[:2]) for image in images], None)


def damage(view, image):
    detail = texture(to_grey(image))
    return view.damage(image, detail, view.place(detail, Look.of(image), 0) or view.search(detail, 0), 0)


@cache
def camera(seed=0, size=(96, 128)):
    images = list(map(compressed, lapse(seed=seed, size=size).truth.images))
    return images, groups(images)[0].view


def spoilt(image, kind, row):
    image, band = image.copy(), len(image) // 4
    if kind == "slipped":
        image[row:] = np.roll(image[row:], image.shape[1] // 4, 1)
    elif kind == "repeated":
        image[row : row + band] = image[row - band : row]
    elif kind == "tinted":
        image[row:] = (image[row:] + np.array([25, -20, 25])).clip(0, 255)
    else:
        image[row:] = {"green": (0, 135, 0), "grey": 128, "black": 0, "smeared": image[row - 1]}[kind]
    return compressed(image)


@pytest.mark.parametrize("size", [(54, 72), (96, 128)])
@pytest.mark.parametrize("kind", ["green", "grey", "black", "smeared", "slipped", "repeated", "tinted"])
def test_damage_is_found_and_named(kind, size):
    images, view = camera(size=size)
    images = images[::2]
    rows = np.random.default_rng(0).integers(0.5 * size[0], 0.7 * size[0], len(images))
    found = [damage(view, spoilt(image, kind, row)) for image, row in zip(images, rows, strict=True)]
    word = {"slipped": "torn", "repeated": "torn", "tinted": "discoloured"}.get(kind, kind)
    share = np.mean([bool(text) and text.startswith(word) for text in found])
    assert share >= (0.5 if kind in ("slipped", "tinted") else 0.8)


@pytest.mark.parametrize("shift", [(0, 40), (0, -30), (25, 0)])
def test_a_picture_that_wraps_around_is_torn(shift):
    images, view = camera()
    found = [damage(view, compressed(np.roll(image, shift, (0, 1)))) for image in images[::4]]
    assert np.mean([bool(text) for text in found]) >= 0.8


def weathered(image, kind, rng):
    height, image = len(image), image.astype(float)
    if kind == "fog":
        veil = np.linspace(rng.uniform(1, 1.5), 0.4, height).clip(0, 1)[:, None, None]
        image += veil * (rng.uniform(150, 255) - image)
    elif kind == "glare":
        image *= rng.uniform(2, 6)
    elif kind == "black shadows":
        image -= np.percentile(image, rng.uniform(30, 70))
    elif kind == "level shadow":
        image[rng.integers(height // 3, height - 8) :] *= rng.uniform(0.5, 1.5) * np.array([0.35, 0.4, 0.5])
    elif kind == "another aim":
        image = cv2.warpAffine(
            image,
            np.array([[1, 0, rng.uniform(10, 25)], [0, 1, rng.uniform(-10, 10)]]),
            image.shape[1::-1],
            borderMode=cv2.BORDER_REFLECT,
        )
    return compressed(image.clip(0, 255).astype(np.uint8))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["fog", "glare", "black shadows", "level shadow", "another aim"])
def test_weather_and_aim_are_no_damage(kind, seed):
    (images, view), rng = camera(seed), np.random.default_rng(seed)
    assert not list(filter(None, (damage(view, weathered(image, kind, rng)) for image in images[::2])))


def test_a_level_horizon_and_bars_are_no_damage_when_the_camera_shakes():
    rng, images = np.random.default_rng(0), lapse().truth.images.copy()
    for index, image in enumerate(images):
        image[:30] = 255 if index % 3 else (90, 140, 230)
        image[:] = np.roll(image, rng.integers(-2, 3), 0)
        image[:10], image[-12:] = 0, (0, 135, 0)
    (group,) = groups(list(map(compressed, images)))
    assert len(group.warps) == len(images)


@pytest.mark.parametrize(("kind", "row"), [("green", 60), ("black", 24), ("smeared", 24), ("repeated", 60)])
def test_pictures_that_break_alike_are_in_no_view(kind, row):
    images, _ = camera()
    (group,) = groups([*images, *(spoilt(image, kind, row) for image in images[::4])])
    assert list(group.warps) == list(range(len(images)))


def test_snow_haze_and_overlays_are_no_damage():
    town = lapse(20, optics=replace(demo.HARSH, broken=0.0, snow=0.3))
    images = list(map(compressed, town.truth.images))
    view = groups(images)[0].view
    assert not list(filter(None, (damage(view, image) for image in images)))


@needs_shared_data
def test_real_torn_frames_are_found():
    files = sorted((DATA / "webcams/archive/orlando").glob("*.jpg"))
    days = [file for file in files if "1130" < file.stem[9:13] < "2300"][::3]
    days += [file for file in files if file.stem in TORN]
    images = {file.stem: decode(file.read_bytes()) for file in days}
    (group,) = groups(list(images.values())[::2])
    broken = {name for name, image in images.items() if damage(group.view, image)}
    assert broken >= set(TORN)
    assert len(broken) <= 0.2 * len(images)  # About one frame in eight is torn, model-labelled.
