from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from heliomask.core.demo.scoring import label_accuracy
from support.scenes import Rendering
from support.scenes.scoring import score, thin_shadow

TIMES = np.arange(3).astype("datetime64[s]")
SCENE = SimpleNamespace(normal=np.tile([0.0, 0, 1], (10, 20, 1)), sky=np.zeros((10, 20), bool))
# Shadows four and five pixels wide, and one of a pixel beside something unknown.
STRIPES = np.tile(np.uint8([1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 255, 255, 255, 255, 1, 1, 1]), (10, 1))
DARK = np.where(STRIPES == 255, 255, 0).astype(np.uint8)
TRUTH = Rendering(None, np.array([STRIPES, STRIPES, DARK]), np.array([True, True, False]), None, ("", "", ""))


@dataclass
class Stored:
    """Stands in for a stored view, from each labelled frame's mask by its second."""

    masks: dict
    stereo = None

    def __post_init__(self):
        self.model = {"normal": SCENE.normal}
        self.records = [SimpleNamespace(time=t, sunny=(lit == 1).any()) for t, lit in self.masks.items()]

    def mask(self, record):
        return self.masks[record.time]


def test_thin_shadow_is_under_five_pixels_wide():
    assert np.flatnonzero(thin_shadow(STRIPES).any(0)).tolist() == [1, 2, 3, 4]


def test_a_frame_called_sunless_finds_no_thin_shadow():
    half = np.where(np.arange(20) < 3, 1, STRIPES)
    found = score(Stored({0: half, 1: DARK, 2: DARK}), SCENE, TRUTH, TIMES)
    assert (found.thin_shadows, found.sunny_calls, found.accuracy) == pytest.approx((2 / 8, 2 / 3, 40 / 48))


@pytest.mark.parametrize(("damage", "expected"), [("", (1 / 2, 2 / 3, 2 / 3)), ("green", (1, 1, 1))])
def test_a_missing_frame_is_wrong_unless_it_is_broken(damage, expected):
    found = score(Stored({0: STRIPES, 2: DARK}), SCENE, replace(TRUTH, damage=("", damage, "")), TIMES)
    assert (found.thin_shadows, found.sunny_calls, found.accuracy) == pytest.approx(expected)


def test_the_demo_counts_a_missing_frame_as_wrong():
    assert label_accuracy(Stored({0: STRIPES, 2: DARK}), TRUTH, TIMES) == pytest.approx(2 / 3)
