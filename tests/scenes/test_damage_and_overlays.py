from dataclasses import replace

import numpy as np
import pytest

from support.scenes import DAMAGE, OVERLAYS, WEBCAM, Optics, make_scene, render
from support.sequences import sun_path

SUN = sun_path(6)


@pytest.fixture(scope="module")
def scene():
    return make_scene(96, 128, 1, sky=False)


def test_only_the_frames_called_broken_change(scene):
    sound, result = (render(scene, sun_path(100), replace(WEBCAM, broken=share)) for share in (0, 0.3))
    np.testing.assert_array_equal((result.images != sound.images).any((1, 2, 3)), result.broken)
    assert 0.2 < result.broken.mean() < 0.4 and set(result.damage) == {"", *DAMAGE}


def is_displaced(image, sound, first):
    row = image[first].astype(float)
    return np.argmin([(row - np.roll(sound[first], by, 0)).std(0).sum() for by in range(len(row))]) > 10


LOOKS = {
    "displaced": is_displaced,
    "repeated": lambda image, sound, first: (image[first:, None] == sound[:first]).all((2, 3)).any(1).all(),
    "green": lambda image, sound, first: (image[first:] == (0, 135, 0)).all(),
    "grey": lambda image, sound, first: (image[first:] == 128).all(),
    "smeared": lambda image, sound, first: (image[first:] == sound[first - 1]).all(),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_runs_from_a_row_on_and_is_unknown(scene, kind):
    result = render(scene, SUN, Optics(broken=1, damage=(kind,)))
    for image, lit, sound in zip(result.images, result.lit, render(scene, SUN).images, strict=True):
        first = (image != sound).any((1, 2)).argmax()
        assert 16 <= first <= 80 and LOOKS[kind](image, sound, first)
        assert (lit[first:] == 255).all() and (lit[:first] != 255).all()


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_overlays_are_unknown_where_the_shaken_camera_hides_the_scene(scene, overlay):
    plain, result = (render(scene, SUN, Optics(jitter=2, overlays=names)) for names in ((), (overlay,)))
    for image, lit, shift, before in zip(result.images, result.lit, result.shift, plain.images, strict=True):
        places = np.rint(np.argwhere((image != before).any(-1)) - shift).astype(int)
        rows, columns = places[((places >= 0) & (places < lit.shape)).all(1)].T
        assert len(rows) > 100 and (lit[rows, columns] == 255).all()
        assert (lit == 255).mean() < 0.13


def test_the_bar_is_black_with_changing_text_and_the_scene_shows_through_the_logo(scene):
    plain, result = render(scene, SUN), render(scene, SUN, Optics(overlays=("bar", "logo")))
    bar = result.images[:, :7]
    assert np.median(bar) == 0 and (bar[0] != bar[1]).any()
    logo = (result.lit[0] == 255) & (np.arange(96) > 48)[:, None]
    opacity = (result.images[:, logo].astype(float) - plain.images[:, logo]) / (255 - plain.images[:, logo])
    assert np.median(opacity) == pytest.approx(0.5, abs=0.02)
