"""The learnt call, on made-up scores and odds."""

import numpy as np
import pytest

from heliomask.core.light.sunny import call
from heliomask.core.vision.heads import shipped_heads
from heliomask.core.vision.witness import Witness

FRAMES = 100


def called(wholes, judged, seconds=86_400):
    time = seconds * np.arange(len(wholes))
    witness = call.taught(
        Witness(shipped_heads(), *[None] * 2, time, *[None] * 2, wholes, None, None), judged
    )
    return call.called_odds(witness, wholes, judged, time)


@pytest.mark.parametrize("bias", [-0.6, 0.6])
def test_a_networks_bias_on_one_camera_is_taken_out(bias):
    rng = np.random.default_rng(0)
    sunny = rng.random(10 * FRAMES) < 0.5
    wholes, judged = rng.normal(1.1 * sunny - 0.4 + bias, 0.2), rng.normal(8 * sunny - 4, 3)
    assert np.mean((called(wholes, judged) > 0) == (called(wholes - bias, judged) > 0)) > 0.95
    assert np.mean((wholes > 0.15) == (wholes - bias > 0.15)) < 0.75


@pytest.mark.parametrize("sunny", [False, True])
def test_an_archive_of_one_kind_is_not_split(sunny):
    rng = np.random.default_rng(1)
    wholes, judged = rng.normal(1.1 * sunny - 0.4, 0.25, FRAMES), rng.normal(5 * sunny - 2.5, 3, FRAMES)
    assert np.mean((called(wholes, judged) > 0) == sunny) >= 0.97 > np.mean((judged > 0) == sunny)


def test_neighbours_settle_a_doubtful_frame_but_not_a_plain_one_or_one_of_another_day():
    sunny = np.arange(FRAMES) < FRAMES // 2
    wholes, judged = 1.1 * sunny - 0.4, 10.0 * sunny - 5
    wholes[[10, 80, 30]], judged[[10, 80, 30]] = (0, 0, -0.4), (0, 0, -5)
    close, apart = called(wholes, judged, 300), called(wholes, judged)
    assert close[10] > 0 > close[80] and close[30] < 0
    assert apart[10] == pytest.approx(apart[80])
