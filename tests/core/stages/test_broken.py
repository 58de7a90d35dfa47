"""Broken pictures, and sound ones in odd weather, among the frames of a camera."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.results.stored_view import StoredView
from support import scenes
from support.archives import lapse, update

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

MINUTE = np.timedelta64(1, "m")


def spoilt(image, kind, row):
    image, band = cv2.add(image, (2, 2, 2, 0)), len(image) // 4  # Or it would repeat the sound frame.
    if kind == "slipped":
        image[row:] = np.roll(image[row:], image.shape[1] // 4, 1)
    elif kind == "repeated":
        image[row : row + band] = image[row - band : row]
    else:
        image[row:] = {"green": (0, 135, 0), "grey": 128, "black": 0, "smeared": image[row - 1]}[kind]
    return image


def weathered(image, kind, rng):
    height, image = len(image), image.astype(float)
    if kind == "fog":
        veil = np.linspace(rng.uniform(1, 1.5), 0.4, height).clip(0, 1)[:, None, None]
        image += veil * (rng.uniform(150, 255) - image)
    elif kind == "glare":
        image *= rng.uniform(2, 6)
    elif kind == "black shadows":
        image -= np.percentile(image, rng.uniform(30, 70))
    elif kind == "another aim":
        move = np.array([[1, 0, rng.uniform(10, 25)], [0, 1, rng.uniform(-10, 10)]])
        image = cv2.warpAffine(image, move, image.shape[1::-1], borderMode=cv2.BORDER_REFLECT)
    return image.clip(0, 255).astype(np.uint8)


def added(folder, town, images):
    """The records of pictures that are taken a minute after every fourth frame of a fitted camera."""
    update(archive := town.write(folder / "archive"), folder / "out")
    times = town.times[::4] + MINUTE
    scenes.write_camera(archive, "1", times, images, layout="flat")
    update(archive, folder / "out")
    records = {record.time: record for record in StoredView.open(folder / "out", 1).ledger}
    return [records[time] for time in times.astype("datetime64[s]").astype(int).tolist()]


@pytest.mark.parametrize("kind", ["green", "grey", "black", "smeared", "slipped", "repeated"])
def test_what_is_lost_gets_no_labels(tmp_path, kind):
    town, size = lapse(), (96, 128)
    images = town.truth.images[::4]
    rows = np.random.default_rng(0).integers(0.5 * size[0], 0.7 * size[0], len(images))
    records = added(tmp_path, town, [spoilt(i, kind, row) for i, row in zip(images, rows, strict=True)])
    lit = open_result(tmp_path / "out", 1)["lit"]
    caught = [
        record.reason or np.mean(lit.sel(time=np.datetime64(record.time, "s"))[row : row + 12] == 255) > 0.8
        for record, row in zip(records, rows, strict=True)
    ]
    assert np.mean(list(map(bool, caught))) >= (0.7 if kind == "repeated" else 0.85)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["fog", "glare", "black shadows", "another aim"])
def test_weather_and_aim_are_no_damage(tmp_path, kind, seed):
    town, rng = lapse(seed=seed), np.random.default_rng(seed)
    records = added(tmp_path, town, [weathered(image, kind, rng) for image in town.truth.images[::4]])
    assert "broken" not in {record.reason for record in records}


def test_a_level_horizon_and_bars_are_no_damage_when_the_camera_shakes(tmp_path):
    town, rng = lapse(), np.random.default_rng(0)
    images = town.truth.images.copy()
    for index, image in enumerate(images):
        image[:30] = 255 if index % 3 else (90, 140, 230)
        image[:] = np.roll(image, rng.integers(-2, 3), 0)
        image[:10], image[-12:] = 0, (0, 135, 0)
    scenes.write_camera(archive := town.write(tmp_path / "archive", part=slice(0)), "1", town.times, images)
    assert update(archive, tmp_path / "out")["1"].frames.labelled == len(images)


def test_snow_haze_and_overlays_are_no_damage(tmp_path):
    town = lapse(20, optics=replace(scenes.HARSH, broken=0.0, snow=0.3))
    assert "broken" not in update(town.write(tmp_path / "archive"), tmp_path / "out")["1"].frames.skipped


@pytest.mark.parametrize(("kind", "row"), [("green", 60), ("black", 24), ("smeared", 24)])
def test_pictures_that_break_alike_make_no_view_and_are_not_fitted(tmp_path, kind, row):
    town = lapse()
    archive, times = town.write(tmp_path / "archive"), town.times[::4] + MINUTE
    images = [spoilt(image, kind, row) for image in town.truth.images[::4]]
    scenes.write_camera(archive, "1", times, images, layout="flat")
    assert update(archive, tmp_path / "out")["1"].frames.skipped == {"broken": len(times)}
    assert open_result(tmp_path / "out", 1).attrs["views"] == 1
    fitted = StoredView.open(tmp_path / "out", 1).model["fit_time"]
    assert not np.isin(times.astype("datetime64[s]").astype(int), fitted).any()
