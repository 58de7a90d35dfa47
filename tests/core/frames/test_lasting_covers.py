import cv2
import numpy as np
import pytest

from heliomask.core.frames.captions import find_captions
from support.archives import lapse

SIZE = (96, 128)
OUTLINES = {
    "plot": [(60, 48), (118, 42), (122, 86), (66, 90)],
    "notched": [(20, 40), (60, 38), (40, 55), (62, 75), (22, 72)],
    "window": [(50, 50), (64, 50), (64, 62), (50, 62)],
    "corner": [(80, 60), (127, 60), (127, 95), (80, 95)],
}


def compressed(images):
    files = (cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1] for image in images)
    return np.array([cv2.imdecode(file, cv2.IMREAD_COLOR) for file in files])


def beyond(mask, pixels):
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * pixels + 1,) * 2)) == 0


@pytest.mark.parametrize("outline", OUTLINES)
@pytest.mark.parametrize("colour", [(0, 0, 0), (128, 128, 128), (255, 255, 255), (200, 30, 40)])
def test_finds_a_painted_patch(colour, outline):
    images = lapse().truth.images.copy()
    patch = cv2.fillPoly(np.zeros(SIZE, np.uint8), [np.array(OUTLINES[outline])], 1) > 0
    images[:, patch] = colour
    found = find_captions(compressed(images))
    assert found[patch].mean() > 0.98 and not found[beyond(patch, 3)].any()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("gain", "offset"), [(4, 0), (1, -60), (1, -100)])
def test_what_is_always_clipped_is_scene(gain, offset, seed):
    images = (lapse(seed=seed).truth.images.astype(int) * gain + offset).clip(0, 255).astype(np.uint8)
    assert not find_captions(compressed(images)).any()


def test_finds_black_paint_beside_shade_that_is_nearly_black():
    images = (255 * (lapse().truth.images / 255) ** 2.2).astype(np.uint8) + np.uint8(2)
    images[:, 50:85, 60:115] = 0
    assert find_captions(images)[50:85, 60:115].all()


def test_shade_that_hardly_changes_is_scene():
    images = lapse().truth.images.copy()
    images[:, 50:90, 60:120] = np.linspace(48, 54, len(images))[:, None, None, None]
    assert not find_captions(compressed(images)).any()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("centre", [(25, 80), (70, 55)])
def test_finds_a_dark_leaf_that_stays_on_the_lens(centre, seed):
    images = lapse(seed=seed).truth.images
    leaf = cv2.ellipse(np.zeros(SIZE, np.float32), centre, (30, 20), 20, 0, 360, 1, -1)
    leaf = cv2.GaussianBlur(leaf, (0, 0), 2.5)
    glow = np.random.default_rng(seed).uniform(0.5, 1.5, (len(images), 1, 1, 1)) * (20, 26, 12)
    found = find_captions(compressed((images + leaf[..., None] * (glow - images)).astype(np.uint8)))
    assert found[leaf > 0.3].mean() > 0.95 and not found[beyond(leaf > 0.3, 10)].any()
