from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy import ndimage

from heliomask.core.frames.aligning.align import Aligner
from heliomask.core.frames.aligning.warp import Warp
from heliomask.core.frames.resizing import resized, to_grey
from heliomask.core.frames.texture import texture
from support import scenes
from support.archives import lapse
from support.moving import filmed, swung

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
        assert aligner.match(texture(to_grey(moved(image, shift)))).warp.shift(SIZE) == pytest.approx(
            shift, abs=0.2
        )


@pytest.mark.parametrize("row", [12, 90, 172])
def test_a_caption_does_not_hold_the_shift_at_zero(frames, row):
    def captioned(image):
        return cv2.putText(image.copy(), "TOWN SQUARE CAM 1", (4, row), 0, 0.6, (255, 255, 255), 2)

    aligner = Aligner(np.mean([texture(to_grey(captioned(image))) for image in frames[:16]], 0))
    match = aligner.match(texture(to_grey(captioned(moved(frames[20], (5.4, -7))))))
    assert match.warp.shift(SIZE) == pytest.approx((5.4, -7), abs=0.25)


def found(aligner, image):
    detail = texture(to_grey(image))
    return aligner.match(detail) or aligner.search(detail)


MOVES = {
    "slight turn": Warp.of_turn(0.4, 1, SIZE),
    "slight zoom": Warp.of_turn(0, 1.01, SIZE),
    "far shift": Warp.of_shift((-20, 55)),
    "turn": Warp.of_turn(-11, 1, SIZE),
    "zoom in": Warp.of_turn(0, 1.2, SIZE),
    "zoom out": Warp.of_turn(0, 0.85, SIZE),
    "knock": Warp.of_shift((15, -25)) @ Warp.of_turn(7, 1.08, SIZE),
    "pan": swung(9, SIZE),
}


@pytest.mark.parametrize("move", MOVES)
def test_finds_turns_zooms_and_pans_under_other_shadows(frames, aligner, move):
    ground = np.array([(80, 70), (80, 170), (150, 70), (150, 170)])
    for image in frames[16::2]:
        warp = found(aligner, filmed(image, MOVES[move])).warp
        assert np.abs(warp.moved(ground) - MOVES[move].moved(ground)).max() < 0.5


def test_moving_shadows_are_not_taken_for_a_turn(frames, aligner):
    assert all(found(aligner, image).warp.is_shift for image in frames[16:])


def test_another_scene_and_a_picture_with_under_half_of_the_view_do_not_match(frames, aligner):
    others = [
        *lapse(4, seed=3, size=SIZE).truth.images,
        frames[20][:, ::-1].copy(),
        moved(frames[20], (50, 90)),
        filmed(frames[20], Warp.of_turn(0, 1.6, SIZE)),
    ]
    assert not any(found(aligner, image) for image in others)


def test_a_warp_is_the_same_at_any_size():
    warp, large = MOVES["knock"] @ MOVES["pan"], (720, 720)
    points, scale = np.array([(0.0, 0), (100, 30), (179, 239)]), np.divide(large, SIZE)
    expected = (warp.moved(points) + 0.5) * scale - 0.5
    assert warp.scaled(SIZE, large).moved((points + 0.5) * scale - 0.5) == pytest.approx(expected)


def test_shifts_follow_the_contracts_sign():
    shaky = lapse(12, size=SIZE, optics=replace(scenes.WEBCAM, jitter=2.0))
    aligner = Aligner(np.mean([texture(to_grey(image)) for image in lapse(24, size=SIZE).truth.images], 0))
    found = [aligner.match(texture(to_grey(image))).warp.shift(SIZE) for image in shaky.truth.images]
    assert np.abs(found - shaky.truth.shift).max() < 0.25


@pytest.mark.parametrize("seed", range(20))
def test_unshifting_is_bilinear_with_repeated_edges(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 30, 2), 3)[: 2 + seed % 2]
    image, shift = rng.integers(0, 256, shape, np.uint8), rng.normal(0, [1, 25][seed % 3 == 0], 2)
    sixteenths = np.rint(16 * shift) / 16
    expected = ndimage.shift(image.astype(float), (*-sixteenths, 0)[: image.ndim], order=1, mode="nearest")
    assert np.abs(Warp.of_shift(shift).aligned(image) - expected).max() <= 0.501


def test_the_visible_part_is_what_the_frame_shows():
    assert Warp.of_shift([1.2, -1.8]).seen((3, 4)).astype(int).tolist() == [[0, 0, 1, 1]] * 2 + [[0] * 4]
    assert not Warp.of_shift([9, -9]).seen((3, 4)).any()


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
