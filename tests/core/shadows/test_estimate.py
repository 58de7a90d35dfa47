from dataclasses import replace

import numpy as np
import pytest

from heliomask.core import UsageError, estimate_shadows
from heliomask.core.demo.scoring import degrees_off
from heliomask.core.settings import METHODS
from support import scenes
from support.archives import STEADY, lapse

pytestmark = pytest.mark.slow

CLEAR = replace(STEADY, overcast=0.0)


def accuracy(town, method):
    known = town.truth.lit != 255
    return np.mean(estimate_shadows(town.truth.images, town.sun, method).lit[known] == town.truth.lit[known])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("grey", [False, True])
def test_every_method_gives_the_contracts_arrays(method, grey):
    town = lapse(20, optics=CLEAR)
    found = estimate_shadows(town.truth.images[..., 1] if grey else town.truth.images, town.sun, method)
    assert (found.lit.shape, found.lit.dtype, set(np.unique(found.lit))) == ((20, 96, 128), np.uint8, {0, 1})
    assert (found.normal.shape, found.albedo.shape, found.skylight.shape) == (
        (96, 128, 3),
        (96, 128, 3),
        (96, 128),
    )
    lengths = np.linalg.norm(found.normal, axis=-1)
    assert lengths[np.isfinite(lengths)] == pytest.approx(1, abs=1e-4)


def test_helio_makes_under_a_third_of_the_papers_errors_on_a_webcam():
    town = lapse(60, optics=CLEAR, sky=False)
    assert 1 - accuracy(town, "helio") < (1 - accuracy(town, "em")) / 3


def test_helio_recovers_normals_albedo_and_skylight():
    town = lapse(80, optics=scenes.Optics(), sky=False)
    found = estimate_shadows(town.truth.images, town.sun, "helio")
    paper = estimate_shadows(town.truth.images, town.sun, "em")
    assert np.median(degrees_off(found.normal, town.scene.normal)) < 1
    ratio = found.albedo / paper.albedo  # The response is known only up to a scale.
    assert np.nanmedian(np.abs(ratio / np.nanmedian(ratio) - 1)) < 0.05
    known = found.normal[..., 2] > 0.9
    assert np.median(found.skylight[known] / town.scene.skylight[known]) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("seed", range(4))
def test_no_response_curve_costs_two_points(seed):
    curve = scenes.response_curves(4)[seed]
    linear, curved = (lapse(60, optics=scenes.Optics(response=r), sky=False) for r in (1.0, curve))
    assert accuracy(curved, "helio") > accuracy(linear, "helio") - 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 128, 255])
def test_blank_pictures_give_labels_without_any_warning(method, level, recwarn):
    found = estimate_shadows(np.full((12, 9, 7, 3), level, np.uint8), lapse(12).sun, method)
    assert found.lit.max() <= 1
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


@pytest.mark.parametrize(
    ("images", "sun", "method", "message"),
    [
        (np.zeros((5, 4, 4)), np.ones((5, 3)), "em", "must be uint8"),
        (np.zeros((5, 4, 4, 4), np.uint8), np.ones((5, 3)), "em", r"not uint8 \(5, 4, 4, 4\)"),
        (np.zeros((5, 4, 4), np.uint8), np.ones((4, 3)), "em", r"shape \(5, 3\)"),
        (np.zeros((5, 4, 4), np.uint8), np.full((5, 3), np.nan), "em", "not finite"),
        (np.zeros((2, 4, 4), np.uint8), np.ones((2, 3)), "em", "at least 4"),
        (np.zeros((5, 4, 4), np.uint8), np.ones((5, 3)), "EM", "not one of learned, helio, em, ftlv, hs"),
    ],
)
def test_wrong_arguments_are_named(images, sun, method, message):
    with pytest.raises(UsageError, match=message):
        estimate_shadows(images, sun, method)
