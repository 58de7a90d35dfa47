from dataclasses import replace

import numpy as np
import pytest

from heliomask.core.errors import UsageError
from support.scenes import HARSH, Optics, make_landscape, render
from support.sequences import sun_path

POSE = {"heading": 120.0, "pitch": -5.0, "roll": 3.0, "fov": 55.0}
FAR = 1500


def towards(azimuth, elevation):
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.array([np.sin(azimuth), np.cos(azimuth), np.tan(elevation)]) * np.cos(elevation)


@pytest.fixture(scope="module")
def scene():
    return make_landscape(90, 120, 1, **POSE)


def test_the_pose_is_that_of_the_rays(scene):
    assert scene.pose == tuple(POSE.values())
    centre = scene.rays[44:46, 59:61].mean((0, 1))
    np.testing.assert_allclose(centre, towards(120, -5), atol=1e-4)
    left, right = scene.rays[45, 0], scene.rays[45, -1]
    assert np.degrees(np.arccos(left @ right)) == pytest.approx(55, abs=0.5)
    # A camera whose top leans right has its right side lower.
    assert np.degrees(np.arcsin((left - right)[2] / np.linalg.norm(left - right))) == pytest.approx(
        3, abs=0.05
    )


def test_it_has_a_village_a_level_lake_and_snowy_mountains(scene):
    far, upright = ~scene.sky & (scene.depth > FAR), np.abs(scene.normal[..., 2]) < 0.01
    assert min(part.mean() for part in (scene.sky, scene.water, far, scene.depth < 400)) > 0.1
    assert upright.mean() > 0.01 and scene.depth[~scene.sky].max() > 10_000
    assert np.isinf(scene.depth[scene.sky]).all() and (scene.normal[scene.water] == [0, 0, 1]).all()
    snow = far & (scene.albedo.min(2) > 150)
    assert snow.any() and scene.points[snow, 2].min() > 700


def test_normals_face_the_camera_and_are_square_to_the_land(scene):
    assert np.mean((scene.normal * scene.rays).sum(2)[~scene.sky] < 0.05) > 0.995
    step = np.diff(scene.points, axis=1)
    leaving = np.abs((step * scene.normal[:, 1:]).sum(2)) / np.linalg.norm(step, axis=2)
    assert np.nanmedian(leaving[(scene.depth > FAR)[:, 1:]]) < 0.05


def test_ridges_cast_shadows_when_the_sun_is_low(scene):
    def shaded(elevation):
        lit, cosine = scene.sunlight(towards(130, elevation))
        return np.mean(~lit[(scene.depth > FAR) & (cosine > 0)])

    assert shaded(6) > 0.5 and shaded(60) < 0.01


def test_clouds_shade_far_land_but_not_the_village_and_the_pictures_show_it(scene):
    sun = towards(300, 50)
    result, clear = render(replace(scene, haze=0), [sun] * 30), scene.lit(sun)
    clouded = clear & (result.lit == 0)
    assert not (result.lit == 1)[:, ~clear].any() and not clouded[:, scene.depth < 400].any()
    assert 0.01 < clouded[:, scene.depth > FAR].mean() < 0.3
    land = ~scene.sky & ~scene.water
    shading = (scene.normal[land] @ sun) * result.lit[:, land] + scene.skylight[land]
    assert np.abs(result.images[:, land] - shading[..., None] * scene.albedo[land]).max() < 0.51


def test_haze_grows_with_distance_is_blue_changes_daily_and_glows_toward_the_sun(scene):
    def added(sun, where):
        hazy, clean = (render(view, [sun] * 8).images for view in (scene, replace(scene, haze=0)))
        return (hazy.astype(float) - clean)[:, where].mean(1)

    far = (scene.depth > 3000) & ~scene.sky & (scene.albedo.max(2) < 80)
    behind, ahead = added(towards(300, 25), far), added(towards(120, 25), far)
    assert behind.mean() > 10 * np.abs(added(towards(300, 25), scene.depth < 200)).mean()
    assert (behind[:, 2] > behind[:, 0]).all() and behind[:, 1].max() > 1.5 * behind[:, 1].min()
    assert ahead.mean() > 1.5 * behind.mean()


def test_in_thick_haze_far_land_is_as_bright_as_the_sky(scene):
    images = render(replace(scene, haze=5), [towards(300, 40)] * 3).images.astype(float)
    far = ~scene.sky & (scene.depth > 5000)
    np.testing.assert_allclose(images[:, far].mean(1), images[:, scene.sky].mean(1), rtol=0.03)


def test_the_lake_mirrors_more_far_off_and_glitters_under_the_sun(scene):
    clean = replace(scene, haze=0)
    behind, ahead = (render(clean, [towards(azimuth, 15)] * 6).images.mean((0, 3)) for azimuth in (300, 120))
    near = scene.depth < np.median(scene.depth[scene.water])
    assert behind[scene.water & ~near].mean() > 1.1 * behind[scene.water & near].mean()
    under_sun = scene.water & (np.abs(np.arange(120) - 60) < 5)
    assert ahead[under_sun].mean() > 3 * behind[under_sun].mean()
    rows = np.nonzero(scene.water)[0]
    sees_land = np.isfinite(scene.mirrored[:, 0])
    assert sees_land.mean() > 0.3 and (scene.mirrored[sees_land, 0] < rows[sees_land] + 0.5).all()


def test_every_hardship_applies_and_a_frame_depends_only_on_its_own_time(scene):
    sun = np.vstack([sun_path(11), [0, 0.8, -0.6]])
    times = np.datetime64("2013-05-01T12:00:00") + 40_000 * np.arange(12)
    whole, part = render(scene, sun, HARSH, times=times), render(scene, sun[7:], HARSH, times=times[7:])
    np.testing.assert_array_equal(part.images, whole.images[7:])
    assert 0 < whole.sunny.sum() < 11 and not (whole.lit[~whole.sunny] == 1).any()
    assert (render(scene, sun, Optics()).lit[:, scene.sky] == 255).all()


def test_another_seed_gives_other_land(scene):
    other = make_landscape(90, 120, 2, **POSE)
    land = ~scene.sky & ~other.sky & (scene.depth > FAR) & ~scene.water
    assert np.median(np.abs(scene.normal - other.normal)[land].sum(1)) > 0.2


@pytest.mark.parametrize("options", [{"height": 0}, {"fov": 180}, {"haze": -1}])
def test_impossible_landscapes_are_refused(options):
    with pytest.raises(UsageError):
        make_landscape(**{"height": 9, "width": 12} | options)
