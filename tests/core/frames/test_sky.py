from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from heliomask.core.frames.sky import find_sky
from support.archives import STEADY, lapse
from support.scenes import make_landscape, render
from support.sequences import sun_path


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_sky_under_clouds(seed):
    town = lapse(seed=seed)
    assert town.scene.sky.mean() > 0.05
    assert np.mean(find_sky(town.truth.images) == town.scene.sky) > 0.985


@pytest.mark.parametrize("seed", range(3))
def test_finds_none_where_there_is_none(seed):
    assert not find_sky(lapse(20, seed=seed, sky=False).truth.images).any()


def test_finds_a_blue_sky_that_is_no_brighter_than_the_desert_below():
    town = lapse()
    images = (town.truth.images * [1.6, 1.3, 1.0] + 40).clip(0, 255).astype(np.uint8)
    images[:, town.scene.sky] = np.percentile(images[..., 2], 40, axis=(1, 2))[:, None, None] * [
        0.5,
        0.7,
        1.0,
    ]
    assert np.mean(find_sky(images) == town.scene.sky) > 0.97


def test_a_smooth_wall_at_the_top_is_no_sky():
    town = lapse(20, sky=False)
    images = town.truth.images.copy()
    shading = 40 + 190 * town.sun[:, 0].clip(0)
    images[:, :30] = shading[:, None, None, None] * [1.0, 0.98, 0.97]
    assert not find_sky(images).any()


@cache
def valley(seed, **options):
    scene = make_landscape(135, 180, seed, **options)
    return scene, render(scene, sun_path(24), STEADY, seed).images


def test_a_peak_that_is_now_brighter_and_now_darker_than_the_sky_is_no_sky():
    town = lapse(40, seed=1, size=(135, 180))
    images, peak = town.truth.images.astype(float), np.zeros((135, 180), bool)
    peak[8:30, 60:120] = True
    peak &= town.scene.sky
    relief = np.random.default_rng(0).normal(0, 0.04, peak.shape) * (
        np.random.default_rng(1).random(peak.shape) < 0.5
    )
    images *= 1 + (np.resize([1, 1, -1, -1], 40)[:, None, None] * relief * peak)[..., None]
    found = find_sky(images.clip(0, 255).astype(np.uint8))
    assert found[peak].mean() < 0.2 < 0.8 < found[town.scene.sky & ~peak].mean()


def covered(town, cover):
    """The pictures and the sky of a town, with its own ground laid over `cover`."""
    images = np.where(cover[..., None], town.truth.images[:, ::-1], town.truth.images)
    return images, town.scene.sky & ~cover


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_finds_the_sky_of_a_camera_on_its_side_or_upside_down(turns):
    town = lapse(seed=1)
    found = find_sky(np.rot90(town.truth.images, turns, (1, 2)))
    assert np.mean(found == np.rot90(town.scene.sky, turns)) > 0.985


@pytest.mark.parametrize(
    "cover",
    [np.s_[:13], np.s_[7:12], np.s_[:30, 30:90], np.s_[:4]],
    ids=["roof", "bridge", "tower", "eaves"],
)
def test_finds_the_sky_around_what_stands_before_it(cover):
    town = lapse(seed=1)
    mask = np.zeros_like(town.scene.sky)
    mask[cover] = True
    images, sky = covered(town, mask)
    found = find_sky(images)
    assert found[sky].mean() > 0.9 and found[mask].mean() < 0.05


@pytest.mark.parametrize("turns", range(3))
@pytest.mark.parametrize("haze", [0.06, 0.2])
def test_snowy_peaks_hazy_ridges_and_a_lake_are_no_sky(haze, turns):
    scene, images = valley(0, haze=haze)
    found = np.rot90(find_sky(np.rot90(images, turns, (1, 2))), -turns)
    assert found[scene.sky].mean() > 0.95 and found[~scene.sky].mean() < 0.03
    assert not found[scene.water].any()


def test_a_lake_is_no_sky_though_no_sky_is_in_view():
    scene, images = valley(0, haze=0.06)
    below = np.flatnonzero(scene.sky.any(1)).max() + 1
    assert not find_sky(images[:, below:])[scene.water[below:]].any()


def test_a_glass_front_that_mirrors_the_clouds_is_no_sky():
    town = lapse(seed=1)
    images = town.truth.images.copy()
    images[:, 34:44, 20:60] = 0.75 * images[:, :10, 20:60]
    found = find_sky(images)
    assert found[town.scene.sky].mean() > 0.95 and not found[34:44, 20:60].any()


@pytest.mark.parametrize("albedo", [60, 225], ids=["tarmac", "snow"])
def test_smooth_ground_is_no_sky(albedo):
    town = lapse(20, sky=False)
    level = town.scene.normal[..., 2] > 0.9
    level[:48] = False
    scene = replace(town.scene, albedo=np.where(level[..., None], np.float32(albedo), town.scene.albedo))
    assert not find_sky(render(scene, town.sun, STEADY).images).any()


def test_a_sensors_fixed_pattern_does_not_hide_the_sky():
    town = lapse()
    pattern = np.random.default_rng(0).normal(0, 1, (*town.scene.sky.shape, 1))
    images = (town.truth.images + pattern).clip(0, 255).astype(np.uint8)
    assert np.mean(find_sky(images) == town.scene.sky) > 0.985


@pytest.mark.parametrize("shape", [(1, 20, 30), (2, 1, 1), (3, 2, 40), (12, 30, 30)])
def test_blank_pictures_have_none(shape):
    assert not find_sky(np.full((*shape, 3), 200, np.uint8)).any()
