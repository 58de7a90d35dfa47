from dataclasses import replace

import cv2
import numpy as np
import pytest

from support.scenes import HARSH, Optics, make_scene, render
from support.scenes.scoring import thin_shadow
from support.sequences import sun_path

SUN = sun_path(12)
NATURAL = Optics(natural_light=True)
GREY = replace(NATURAL, overcast=1.0)
AHEAD, BEHIND = [0, -0.94, 0.342], [0, 0.94, 0.342]  # 20° high, for a camera that looks south


@pytest.fixture(scope="module")
def scene():
    return make_scene(96, 128, 1, heading=180)


@pytest.fixture(scope="module")
def level(scene):
    return scene.normal[..., 2] == 1


def without_and_with(scene, sun=SUN, base=NATURAL, times=None, **hardship):
    """The pictures as floats, for a hardship that must leave the labels alone."""
    plain, hard = (render(scene, sun, optics, times=times) for optics in (base, replace(base, **hardship)))
    np.testing.assert_array_equal(plain.lit, hard.lit)
    np.testing.assert_array_equal(plain.sunny, hard.sunny)
    return plain.images.astype(float), hard.images.astype(float)


def blueness(pixels):
    return pixels[..., 2].mean(-1) / pixels[..., 0].mean(-1)


def test_fittings_cast_thin_shadows_on_the_same_town():
    bare, fitted = (make_scene(180, 240, 1, thin=thin) for thin in (False, True))
    same = (bare.points == fitted.points).all(-1) & ~bare.sky
    assert 0.9 < same[~bare.sky].mean() < 0.99
    before, after = render(bare, SUN).lit, render(fitted, SUN).lit
    assert not (same & (before == 0) & (after == 1)).any()
    added = same & (before == 1) & (after == 0)
    thin = added & np.array([thin_shadow(labels) for labels in after])
    assert thin.sum() > 0.5 * added.sum()
    for surface in bare.points[..., 2] == 0, (bare.normal[..., 2] == 0) & (bare.points[..., 2] > 3):
        assert thin[:, surface].sum() > 10 * len(SUN)


@pytest.mark.parametrize(("name", "least", "most"), [("snow", 1.5, np.inf), ("wet", 0, 0.85)])
def test_snow_brightens_and_rain_darkens_patches_in_any_weather(scene, level, name, least, most):
    base, sun = replace(NATURAL, overcast=0.5), sun_path(60)
    plain, hard = without_and_with(scene, sun, base, **{name: 0.4})
    hit, sunny = (plain != hard).any((1, 2, 3)), render(scene, sun, base).sunny
    assert 0.2 < hit[sunny].mean() < 0.6 and 0.2 < hit[~sunny].mean() < 0.6
    ratio = (hard / plain)[hit][:, level & (scene.depth < 60), 1]
    assert 0.3 < np.mean((ratio > least) & (ratio < most)) < 0.9 and np.mean(ratio == 1) > 0.05
    assert (plain == hard)[:, scene.normal[..., 2] == 0].all()


def test_wet_ground_glints_towards_the_sun(scene, level):
    plain, wet = without_and_with(scene, [AHEAD] * 4 + [BEHIND] * 4, wet=1.0)
    gain = (wet - plain)[:, level & (scene.depth < 80)]
    assert gain[:4].max() > 100 and gain[4:].max() < 30


def test_plants_are_brown_in_winter_and_leaves_lie_in_autumn(scene, level):
    times = np.array(["2013-01-15", "2013-05-15", "2013-11-01"], "datetime64[s]")
    plain, hard = without_and_with(scene, [BEHIND] * 3, Optics(), times, seasons=True)
    plants = scene.albedo[..., 1] > 1.3 * scene.albedo[..., 0]
    winter, spring, _ = hard[:, plants, 1].mean(1) / hard[:, plants, 0].mean(1)
    assert winter < 1 and spring > 1.3
    littered = (
        (abs(hard - plain)[:, level & (scene.albedo[..., 0] > scene.albedo[..., 1])] > 10).any(-1).mean(1)
    )
    assert littered[1] == 0 and littered[2] > 0.2


def test_parked_things_stay_a_while_are_unknown_and_cast_shadows(scene):
    times = np.datetime64("2013-05-01T12:00:00") + np.array([0, 60, 30 * 86400])
    plain, hard = (render(scene, [AHEAD] * 3, Optics(parked=n), times=times) for n in (0, 10))
    hidden = (hard.lit == 255) & ~scene.sky
    assert hidden[0].any() and (hidden[0] == hidden[1]).all() and (hidden[0] != hidden[2]).any()
    shaded = (plain.lit == 1) & (hard.lit == 0)
    assert shaded.sum() > 50 and (hard.images[shaded] < plain.images[shaded]).all()
    assert (hard.images == plain.images)[~(hidden | shaded | scene.sky)].all()


def test_haze_grows_with_distance(scene):
    plain, hazy = without_and_with(scene, base=GREY, haze=1.0)
    bands = [(scene.depth > near) & (scene.depth < 2 * near) & ~scene.sky for near in (25, 100, 500)]
    near, middle, far = ((hazy - plain)[:, band].mean() for band in bands)
    assert 0 < 2 * near < middle < far / 2


def test_glare_veils_the_picture_and_brightens_the_sky_only_when_backlit(scene):
    plain, hard = without_and_with(scene, [AHEAD, BEHIND], glare=1.0)
    veil = hard - plain
    assert veil[0, scene.sky].mean() > 3 * veil[0, ~scene.sky].mean() > 15 and veil[1].max() <= 1
    np.testing.assert_array_equal(*without_and_with(scene, [AHEAD], GREY, glare=1.0))


def test_veiled_sun_casts_weak_shadows_under_a_white_sky(scene, level):
    plain, veiled = without_and_with(scene, [AHEAD] * 6, veiled=1.0)
    lit = scene.lit(AHEAD)
    before, after = (
        x[:, level & lit].mean((1, 2)) / x[:, level & ~lit].mean((1, 2)) for x in (plain, veiled)
    )
    assert (after > 1.02).all() and (after - 1 < (before - 1) / 2).all()
    assert (blueness(veiled[:, scene.sky]) < 1.3).all() and (blueness(plain[:, scene.sky]) > 1.4).all()


def test_sunless_frames_can_have_blue_sky(scene):
    plain, gaps = without_and_with(scene, sun_path(40), GREY, blue_gaps=0.5)
    before, after = ((x[:, scene.sky, 2] > 1.4 * x[:, scene.sky, 0]).mean(1) for x in (plain, gaps))
    assert not before.any() and 0.3 < np.mean(after > 0.05) < 0.7


def test_uneven_overcast_is_brighter_on_the_suns_side(scene, level):
    plain, uneven = without_and_with(scene, [[0.94, 0, 0.342]] * 12, GREY, uneven=1.0)
    gain, east = (uneven / plain)[..., 1], scene.normal[..., 0]
    assert gain[:, east > 0.7].mean() > 1.3 * gain[:, east < -0.7].mean()
    assert gain[:, 0, :20].mean() > 1.05 * gain[:, 0, -20:].mean()
    assert gain[:, level].std(1).min() > 0.05


def test_grey_world_makes_the_mean_colour_grey(scene):
    plain, balanced = (x.mean((1, 2)) for x in without_and_with(scene, grey_world=1.0))
    assert abs(balanced / balanced[:, 1:2] - 1).max() < 0.02 and abs(plain / plain[:, 1:2] - 1).max() > 0.1


def test_tone_mapping_flattens_wide_areas_and_keeps_detail(scene):
    plain, mapped = (np.log(x[0, ..., 1]) for x in without_and_with(scene, [AHEAD], tone_mapping=0.5))
    assert cv2.blur(mapped, (31, 31)).std() < 0.65 * cv2.blur(plain, (31, 31)).std()
    assert np.diff(mapped).std() == pytest.approx(np.diff(plain).std(), rel=0.05)


def test_blur_mixes_edge_pixels_and_sharpening_overshoots_them(scene, level):
    lit = scene.lit(AHEAD)
    shaded_edge = level & ~lit & np.roll(level & lit, 1, 0)
    for hardship, sign in ("blur", 1), ("sharpening", -1):
        plain, hard = without_and_with(scene, [AHEAD], **{hardship: 0.8})
        assert sign * (hard - plain)[0, shaded_edge].mean() > 3
        assert hard.mean() == pytest.approx(plain.mean(), rel=0.01)


@pytest.mark.filterwarnings("error")
def test_harsh_frames_by_day_and_night_depend_only_on_their_own_time(scene):
    sun = np.vstack([SUN, [0, 0.8, -0.6]])
    times = np.datetime64("2013-05-01T12:00:00") + 200_000 * np.arange(len(sun))
    whole, part = render(scene, sun, HARSH, times=times), render(scene, sun[7:], HARSH, times=times[7:])
    np.testing.assert_array_equal(whole.images[7:], part.images)
    np.testing.assert_array_equal(whole.lit[7:], part.lit)
    assert np.median(whole.images[-1]) < 40 < np.median(whole.images[:-1], (1, 2, 3)).min()
