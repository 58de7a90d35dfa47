from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy import ndimage

from heliomask.core import synthetic
from heliomask.core.frames.align import Aligner, texture
from heliomask.core.frames.pixels import resized, to_grey, unshifted, visible_mask
from support.archives import lapse

SIZE = (180, 240)


@pytest.fixture(scope="module")
def frames():
    return lapse(24, size=SIZE).truth.images


@pytest.fixture(scope="module")
def aligner(frames):
    return Aligner(np.mean([texture(to_grey(image)) for image in frames[:16]], 0))


def moved(image, shift):
    return (
        ndimage.shift(image, (*shift, 0), order=3, mode="nearest", output=float).clip(0, 255).astype(np.uint8)
    )


def test_finds_sub_pixel_shifts_large_and_small_under_other_shadows(frames, aligner):
    shifts = np.random.default_rng(0).uniform(-1, 1, (8, 2)) * np.geomspace(0.5, 11, 8)[:, None]
    for image, shift in zip(frames[16:], shifts, strict=True):
        assert aligner.match(texture(to_grey(moved(image, shift)))).shift == pytest.approx(shift, abs=0.2)


@pytest.mark.parametrize("row", [12, 90, 172])
def test_a_caption_does_not_hold_the_shift_at_zero(frames, row):
    def captioned(image):
        return cv2.putText(image.copy(), "TOWN SQUARE CAM 1", (4, row), 0, 0.6, (255, 255, 255), 2)

    aligner = Aligner(np.mean([texture(to_grey(captioned(image))) for image in frames[:16]], 0))
    match = aligner.match(texture(to_grey(captioned(moved(frames[20], (5.4, -7))))))
    assert match.shift == pytest.approx((5.4, -7), abs=0.25)


def test_another_scene_a_far_shift_a_zoom_and_a_turn_do_not_match(frames, aligner):
    def warped(angle, scale):
        return cv2.warpAffine(frames[20], cv2.getRotationMatrix2D((120, 90), angle, scale), SIZE[::-1])

    others = [
        lapse(2, seed=3, size=SIZE).truth.images[0],
        moved(frames[20], (0, 30)),
        warped(0, 1.08),
        warped(5, 1),
    ]
    assert [aligner.match(texture(to_grey(image))) for image in others] == [None] * 4


def test_shifts_follow_the_contracts_sign():
    shaky = lapse(12, size=SIZE, optics=replace(synthetic.WEBCAM, jitter=2.0))
    aligner = Aligner(np.mean([texture(to_grey(image)) for image in lapse(24, size=SIZE).truth.images], 0))
    found = [aligner.match(texture(to_grey(image))).shift for image in shaky.truth.images]
    assert np.abs(found - shaky.truth.shift).max() < 0.25


@pytest.mark.parametrize("seed", range(20))
def test_unshifting_is_bilinear_with_repeated_edges(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 30, 2), 3)[: 2 + seed % 2]
    image, shift = rng.integers(0, 256, shape, np.uint8), rng.normal(0, [1, 25][seed % 3 == 0], 2)
    sixteenths = np.rint(16 * shift) / 16
    expected = ndimage.shift(image.astype(float), (*-sixteenths, 0)[: image.ndim], order=1, mode="nearest")
    assert np.abs(unshifted(image, shift) - expected).max() <= 0.501


def test_the_visible_part_is_what_the_frame_shows():
    assert visible_mask((3, 4), np.array([1.2, -1.8])).astype(int).tolist() == [[0, 0, 1, 1]] * 2 + [[0] * 4]
    assert not visible_mask((3, 4), np.array([9, -9])).any()


@pytest.mark.parametrize("size", [(96, 128), (48, 64), (30, 40), (24, 32), (12, 16), (100, 130)])
@pytest.mark.parametrize("channels", [(), (3,)])
def test_resizing_by_halves_gives_what_resizing_at_once_does(size, channels):
    image = np.random.default_rng(0).integers(0, 256, (96, 128, *channels), np.uint8)
    at_once = cv2.resize(
        image, size[::-1], interpolation=cv2.INTER_AREA if size[0] < 96 else cv2.INTER_LINEAR
    )
    assert np.abs(resized(image, size).astype(int) - at_once).max() <= 1


@pytest.mark.parametrize("size", [(20, 37), (4, 4), (1, 5), (6, 1)])
def test_texture_is_a_band_pass_of_log_brightness(size):
    grey = np.random.default_rng(1).integers(0, 256, size, np.uint8)
    level = np.log(grey + 16.0)
    band = (cv2.blur(level, (3, 3)) + level) / 2 - cv2.blur(level, (7, 7))
    assert texture(grey) == pytest.approx(band / (np.abs(band) + 0.03), abs=1e-3)
