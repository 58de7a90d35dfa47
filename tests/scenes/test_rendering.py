import cv2
import numpy as np
import pytest

from heliomask.core.errors import UsageError
from support.scenes import WEBCAM, Optics, make_scene, render, render_frames, response_curves
from support.sequences import sun_path

SUN = sun_path(12)


@pytest.fixture(scope="module")
def scene():
    return make_scene(96, 128, 1)


@pytest.mark.parametrize(
    ("response", "curve"),
    [(1, lambda x: x), (2.2, lambda x: x ** (1 / 2.2)), (np.linspace(0, 1, 999) ** 2, np.square)],
)
def test_pixels_are_the_papers_model_through_the_response(scene, response, curve):
    result, land = render(scene, SUN, Optics(response)), ~scene.sky
    shading = (SUN @ scene.normal[land].T) * result.lit[:, land] + scene.skylight[land]
    expected = 255 * curve(shading[..., None] * scene.albedo[land] / 255)
    assert abs(result.images[:, land] - expected).max() < (0.501 if np.all(response == 1) else 0.55)
    assert (result.lit[:, scene.sky] == 255).all() and result.sunny.all() and not result.shift.any()


def test_a_frame_depends_only_on_its_own_time(scene):
    times = np.datetime64("2013-05-01T12:00:00") + 1800 * np.arange(len(SUN))
    whole = render(scene, SUN, WEBCAM, 4, times=times)
    for t, frame in enumerate(render_frames(scene, SUN[7:], WEBCAM, 4, times=times[7:]), 7):
        np.testing.assert_array_equal(frame.image, whole.images[t])
        np.testing.assert_array_equal(frame.lit, whole.lit[t])
    assert (render(scene, SUN, WEBCAM, 5, times=times).shift != whole.shift).all()


def test_shift_says_where_the_frame_shows_the_scene(scene):
    still, moved = render(scene, SUN), render(scene, SUN, Optics(jitter=3))
    np.testing.assert_array_equal(still.lit, moved.lit)
    for before, after, shift in zip(still.images, moved.images, moved.shift, strict=True):
        match = cv2.matchTemplate(after, before[20:-20, 20:-20], cv2.TM_SQDIFF)
        found = np.array(np.unravel_index(match.argmin(), match.shape)) - 20
        np.testing.assert_allclose(found, shift, atol=0.7)


def test_overcast_frames_have_clouds_and_no_sun(scene):
    result = render(scene, sun_path(80), Optics(overcast=0.4))
    assert 0.25 < (~result.sunny).mean() < 0.55
    np.testing.assert_array_equal((result.lit == 1).any((1, 2)), result.sunny)
    assert result.images[~result.sunny, 0, :, 1].std(1).min() > 2


@pytest.mark.parametrize("optics", [Optics(passers_by=20), Optics(caption=True)])
def test_what_hides_the_scene_is_unknown(optics):
    scene = make_scene(96, 128, sky=False)
    result = render(scene, SUN, optics)
    changed = (result.images != render(scene, SUN).images).any(-1)
    assert changed.any((1, 2)).all() and (result.lit[changed] == 255).all()
    assert (result.lit == 255).mean() < 0.1


def test_auto_exposure_evens_out_the_frames(scene):
    fixed, auto = (
        render(scene, sun_path(40), Optics(natural_light=True, auto_exposure=on)).images.mean((1, 2, 3))
        for on in (False, True)
    )
    assert auto.std() / auto.mean() < fixed.std() / fixed.mean() / 2


def test_natural_light_is_blue_in_the_shade_and_warm_when_low(scene):
    sun = np.array([[0, -0.5, 0.866], [0, -0.985, 0.174]])
    result = render(scene, sun, Optics(natural_light=True))

    def blueness(t, label):
        here = (result.lit[t] == label) & (scene.normal[..., 2] == 1)
        red, _, blue = (result.images[t][here] / scene.albedo[here]).mean(0)
        return blue / red

    assert blueness(0, 0) > 1.3 > blueness(0, 1) > blueness(1, 1)


def test_noise_and_white_balance_have_the_stated_size(scene):
    sun = sun_path(60)
    clean = render(scene, sun).images.astype(float)
    assert (render(scene, sun, Optics(noise=3)).images - clean).std() == pytest.approx(3, rel=0.05)
    gain = render(scene, sun, Optics(white_balance=0.05)).images.mean((1, 2)) / clean.mean((1, 2))
    np.testing.assert_allclose(np.log(gain).std(0), [0.05, 0, 0.05], atol=0.015)


@pytest.mark.parametrize("optics", [Optics(), WEBCAM])
def test_night_is_dark_but_for_lamps(scene, optics):
    night = render(scene, [[0, 0.8, -0.6]], optics)
    assert np.median(night.images) < 35 and night.images[0, 20:].max() > 100
    assert not night.sunny.any() and not (night.lit == 1).any()


def test_response_curves_rise_and_vary():
    curves = response_curves(200)
    assert (np.diff(curves) > 0).all()
    np.testing.assert_allclose(curves[:, [0, -1]], [[0, 1]] * 200)
    assert curves[:, 512].min() < 0.4 and curves[:, 512].max() > 0.95
    assert Optics(curves[0]) == Optics(curves[0].copy()) != Optics(curves[1])


@pytest.mark.parametrize(
    "options",
    [
        {"response": 0},
        {"response": [0, 255]},
        {"overcast": 30},
        {"noise": -1},
        {"jitter": np.nan},
        {"broken": 2},
        {"overlays": "bar"},
        {"damage": ("blue",)},
        {"damage": (), "broken": 0.1},
    ],
)
def test_impossible_optics_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        Optics(**options)


def test_wrong_shapes_are_refused(scene):
    with pytest.raises(UsageError, match="sun"):
        render(scene, SUN[0])
    with pytest.raises(UsageError, match="times"):
        render(scene, SUN, times=[np.datetime64("2013-05-01")])
