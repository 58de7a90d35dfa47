"""Sunny or sunless, on rendered cameras with the hardships of real ones."""

from dataclasses import replace

import numpy as np
import pytest

from heliomask.core.light.fit.calibrate import calibrate
from heliomask.core.light.measure.meter import CONFIDENT_ODDS
from heliomask.core.light.sunny.cues import Cues
from heliomask.core.light.sunny.judge import SIGNS, FitSigns, discriminant
from support import scenes
from support.archives import STEADY, lapse

pytestmark = pytest.mark.slow

# A veiled sun may cast no shadow that can be seen, so it has a test of its own.
HARD = replace(scenes.HARSH, jitter=0.0, overlays=(), veiled=0.0)


def calibrated(town, images=None):
    images, sky = town.truth.images if images is None else images, town.scene.sky
    return calibrate(images, town.sun, ~sky, sky, town.times.astype("datetime64[s]").astype(np.int64))


def share_right(town, images=None):
    """Frames whose sun reaches next to none of the view may be called either way."""
    plain = ~town.truth.sunny | ((town.truth.lit == 1).mean((1, 2)) > 0.1)
    return np.mean(((calibrated(town, images).odds > 0) == town.truth.sunny)[plain])


def test_the_table_of_signs_follows_the_records():
    assert tuple(SIGNS) == Cues._fields + FitSigns._fields


@pytest.mark.parametrize("sky", [True, False])
@pytest.mark.parametrize("overcast", [0.0, 0.5, 0.95])
def test_forty_frames_of_any_climate(overcast, sky):
    assert share_right(lapse(40, seed=2, optics=replace(HARD, overcast=overcast), sky=sky, thin=True)) >= 0.92


@pytest.mark.parametrize("hardship", [{"snow": 0.4}, {"wet": 0.4}, {"haze": 1.5}, {"glare": 2.0}], ids=str)
def test_is_not_fooled_by(hardship):
    assert share_right(lapse(40, seed=3, optics=replace(STEADY, overcast=0.5, **hardship))) >= 0.95


def test_a_black_and_white_camera_is_not_taken_for_grey_weather():
    town = lapse(40, optics=replace(STEADY, overcast=0.3))
    assert share_right(town, np.repeat(town.truth.images[..., 1:2], 3, 3)) >= 0.95


def test_wrong_verdicts_are_doubtful_ones():
    town = lapse(80, seed=4, optics=replace(HARD, veiled=0.5), thin=True)
    odds = calibrated(town).odds
    right, sure = (odds > 0) == town.truth.sunny, np.abs(odds) > max(CONFIDENT_ODDS)
    assert sure.mean() > 0.4 and right[sure].mean() > max(0.95, right[~sure].mean())


def test_the_stored_meter_reads_a_frame_as_the_fit_did():
    town = lapse(40, seed=2, optics=replace(HARD, overcast=0.5), thin=True)
    found, times = calibrated(town), town.times.astype("datetime64[s]").astype(int).tolist()
    odds = [
        found.meter.measure(*frame).odds for frame in zip(town.truth.images, times, town.sun, strict=True)
    ]
    assert np.median(np.abs(odds - found.odds)) < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_a_camera_learns_which_signs_work_for_it_and_where_its_line_lies(seed):
    rng = np.random.default_rng(seed)
    sunny, bias = rng.random(200) < 0.5, rng.normal(0, 2, 3)
    signs = bias + np.outer(sunny, [1.5, 1, 0]) + rng.normal(0, [0.2, 0.2, 1], (200, 3))
    weights, offset = discriminant(signs, np.where(sunny ^ (rng.random(200) < 0.1), 0.9, 0.1))
    assert weights[2] < 0.2 * weights[:2].min()
    assert np.mean((signs @ weights + offset > 0) == sunny) > 0.97
