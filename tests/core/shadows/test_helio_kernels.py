import cv2
import numpy as np
import pytest

from heliomask.core.shadows import helio_kernels as kernels


@pytest.mark.parametrize("seed", range(12))
def test_neighbourhood_sums_equal_box_filters(seed):
    rng = np.random.default_rng(seed)
    votes, near = rng.integers(4, 253, rng.integers(1, 40, 2), np.uint8), int(rng.integers(1, 4))
    wide = near + int(rng.integers(0, 30))
    lit, confidence = np.empty((2, *votes.shape), np.uint8)
    kernels.count_rows(votes, near, wide, lit, confidence)
    means = [
        cv2.blur(votes.astype(float), (2 * r + 1,) * 2, borderType=cv2.BORDER_REPLICATE)
        for r in (0, near, wide)
    ]
    odds = (np.tensordot([kernels._OWN, kernels._NEAR, kernels._WIDE], means, 1) - 128) / kernels.VOTE_STEPS
    clear = np.abs(np.abs(odds)[..., None] - [0, 0.4, 1, 2]).min(-1) > 1e-4
    assert (lit == (odds > 0))[clear].all()
    assert (confidence == np.digitize(np.abs(odds), [0.4, 1, 2]))[clear].all()


def test_colour_codes_are_the_log_ratio_of_red_to_blue():
    pixels = np.random.default_rng(0).integers(0, 256, (5000, 3), np.uint8)
    grey, colour = np.empty((2, len(pixels)), np.uint8)
    kernels.split_colours(pixels.ravel(), grey, colour)
    clipped = pixels.max(1) > 252
    expected = (128 + 64 * np.log((pixels[:, 0] + 8.0) / (pixels[:, 2] + 8.0))).clip(1, 254)
    assert np.abs(grey - pixels @ [0.299, 0.587, 0.114]).max() <= 0.501
    assert ((colour == kernels.CLIPPED) == clipped).all()
    assert np.abs(colour - expected)[~clipped].max() < 1
