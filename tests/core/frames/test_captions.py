from dataclasses import replace

import cv2
import numpy as np
import pytest

from heliomask.core.frames.aligning.warp import Warp
from heliomask.core.frames.captions import find_captions, hidden_part, in_view
from heliomask.core.frames.sky import find_sky
from support import scenes
from support.archives import STEADY, lapse
from support.scenes.overlays import burn_in


def assert_covers(found, overlay, share=0.99):
    assert found[overlay].mean() >= share
    assert (found & ~(cv2.dilate(overlay.astype(np.uint8), np.ones((9, 9))) > 0)).mean() < 0.01


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", scenes.OVERLAYS)
def test_finds_an_overlay_and_little_else(kind, seed):
    town = lapse(seed=seed)
    images = town.truth.images.copy()
    touched = [burn_in(image, (kind,), str(time)) for image, time in zip(images, town.times, strict=True)]
    assert_covers(find_captions(images), np.any(touched, 0), 0.9)


def test_finds_all_of_a_box_whose_text_changes():
    images = lapse(optics=replace(STEADY, caption=True)).truth.images
    assert_covers(find_captions(images), (images != lapse().truth.images).any(3).all(0))


@pytest.mark.parametrize("bar", [np.s_[:14], np.s_[-5:], np.s_[:, :16], np.s_[:, -9:]])
@pytest.mark.parametrize("opacity", [1.0, 0.5])
def test_finds_a_dark_bar_along_any_edge(bar, opacity):
    images, overlay = lapse().truth.images.copy(), np.zeros((96, 128), bool)
    overlay[bar] = True
    images[:, overlay] = images[:, overlay] * (1 - opacity)
    assert_covers(find_captions(images), overlay)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("look", ["plain", "clipped", "dark corner", "white sky", "sign", "same light"])
def test_leaves_the_scene_alone(look, seed):
    images = lapse(seed=seed).truth.images.copy()
    if look == "clipped":
        images = (images * 2.5).clip(0, 255).astype(np.uint8)
    elif look == "dark corner":
        images[:, :20] = 255
        images[:, np.add(*np.indices((96, 128))) < 30] = 0
    elif look == "white sky":
        images[:, :15] = 255
    elif look == "sign":
        paint = cv2.putText(np.full((96, 128), 255, np.uint8), "HOTEL", (70, 86), 0, 0.5, [70], 1)
        images = (images * (paint[..., None] / 255)).astype(np.uint8)
    elif look == "same light":
        images = (images[5] + np.random.default_rng(seed).normal(0, 2, images.shape)).clip(0, 255)
    assert not find_captions(images.astype(np.uint8)).any()


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (9, 2), (8, 8), (13, 30)])
def test_tiny_pictures_have_none(shape):
    assert not find_captions(np.random.default_rng(0).integers(0, 255, (12, *shape, 3), np.uint8)).any()


def test_a_caption_is_covered_as_the_camera_shakes_and_follows_a_frame_that_has_moved():
    covered = np.zeros((20, 20), bool)
    covered[10, 10] = True
    warps = [Warp.of_shift(shift) for shift in ([0, 0], [2.9, -2], [3, -2.2], [0, 6])]
    assert np.argwhere(in_view(covered, warps)).tolist() == [[7, 12], [10, 10]]
    hidden = hidden_part(covered, warps[-1], (20, 20))
    assert hidden[:, 14:].all() and np.argwhere(hidden[:, :14]).tolist() == [[10, 4]]


def test_sky_is_found_below_a_bar():
    town = lapse(seed=1)
    images = np.pad(town.truth.images, ((0, 0), (20, 0), (0, 0), (0, 0)))
    assert np.mean(find_sky(images, find_captions(images))[20:] == town.scene.sky) > 0.98


@pytest.mark.parametrize("kind", ["text", "logo"])
def test_finds_an_overlay_in_mid_picture(kind):
    town = lapse()
    images, shift = town.truth.images, {"text": (35, -32), "logo": (25, 45)}[kind]
    images = np.roll(images, shift, (1, 2))
    touched = [burn_in(image, (kind,), str(time)) for image, time in zip(images, town.times, strict=True)]
    back = np.negative(shift)
    assert_covers(
        find_captions(np.roll(images, back, (1, 2))), np.roll(np.any(touched, 0), back, (0, 1)), 0.9
    )


@pytest.mark.parametrize("sun", ["steady", "clouded"])
@pytest.mark.parametrize("seed", range(2))
def test_far_land_under_changing_haze_is_no_watermark(seed, sun):
    images, rng = lapse(seed=seed).truth.images.astype(float), np.random.default_rng(seed)
    far = cv2.resize(rng.uniform(20, 160, (12, 64)), (128, 24), interpolation=cv2.INTER_NEAREST)
    veil, light = rng.uniform(0, 0.5, (len(images), 1, 1)), 1
    if sun == "clouded":
        light = np.where(rng.random(veil.shape) < 0.3, 0.75, 1)
    else:  # One facade is bold enough for a watermark, among fainter ones.
        facade, far = far[6:18, 20:60], np.tile(np.where(np.arange(128) % 6 < 3, 40.0, 66.0), (24, 1))
        far[6:18, 20:60] = facade
    images[:, :24] = (light * far * (1 - veil) + 255 * veil + rng.normal(0, 2, images[:, :24, :, 0].shape))[
        ..., None
    ]
    assert not find_captions(images.clip(0, 255).astype(np.uint8)).any()


def test_a_dark_column_at_the_side_does_not_draw_a_caption_out():
    town = lapse()
    images = town.truth.images.copy()
    sky = 220 + np.random.default_rng(0).normal(0, 6, (len(images), 1, 1, 1))
    images[:, :20] = sky * np.where(np.arange(128) == 0, 0.45, 1)[:, None]
    touched = [burn_in(image, ("bar",), str(time)) for image, time in zip(images, town.times, strict=True)]
    assert_covers(find_captions(images), np.any(touched, 0))
