"""Whole runs on rendered valleys, with the sun ahead of the camera and behind it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from heliomask.core import open_result, sun_directions
from support import scenes
from support.archives import PLACE, STEADY, Lapse, update
from support.sequences import degrees_between

pytestmark = pytest.mark.slow

FAR = 1500  # metres


@pytest.fixture(scope="module", params=[(1, 20), (3, 175)], ids=["front-lit", "backlit"])
def valley(request, tmp_path_factory):
    (seed, heading), folder = request.param, tmp_path_factory.mktemp("valley")
    scene = scenes.make_landscape(120, 160, seed, heading=heading, roll=2)
    times = scenes.daytime_times(60, *PLACE, "2013-01-01", 365, seed)
    sun = sun_directions(times, *PLACE)
    truth = scenes.render(scene, sun, replace(STEADY, passers_by=0.0), seed, times=times)
    update(Lapse(scene, times, sun, truth).write(folder / "archive"), folder / "out")
    result = open_result(folder / "out", 1)
    far, sunny = (scene.depth > FAR) & ~scene.water & ~scene.sky, truth.sunny[:, None, None]
    right = result["lit"].values == truth.lit
    return SimpleNamespace(**locals())


def test_far_land_and_water_are_labelled(valley):
    lit, right = valley.truth.lit, valley.right
    assert right[lit != 255].mean() > 0.92
    assert right[valley.far & (lit == 1)].mean() > 0.85
    assert right[valley.far & valley.sunny & (lit == 0)].mean() > 0.68
    assert right[valley.scene.water & valley.sunny].mean() > 0.85


def test_labels_on_water_are_less_sure_than_nearby_and_few_are_surely_wrong(valley):
    sure = (valley.result["lit_confidence"].values == 3) & valley.sunny & (valley.truth.lit != 255)
    assert sure[:, valley.scene.water].mean() < sure[:, valley.scene.depth < 500].mean() / 4
    assert (sure & ~valley.right).mean() < 0.02


def test_normals_face_the_camera_water_is_level_and_hills_keep_their_slope(valley):
    normal, scene = valley.result["normal"].values, valley.scene
    error = degrees_between(normal, scene.normal)
    assert np.mean((normal * scene.rays).sum(2)[~scene.sky] > np.sin(np.radians(10))) < 0.02
    assert np.nanmedian(error[scene.water]) < 6 and np.nanmedian(error[~scene.sky]) < 8
    slopes = (np.nanmedian(np.arccos(x[valley.far, 2])) for x in (normal, scene.normal))
    assert next(slopes) == pytest.approx(next(slopes), rel=0.4)


def test_the_heading_is_within_its_stated_error(valley):
    miss = abs((float(valley.result["heading"]) - valley.heading + 180) % 360 - 180)
    assert miss < float(valley.result["heading_error"]) < 30
