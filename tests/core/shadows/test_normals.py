import numpy as np
import pytest

from heliomask.core.shadows import em
from heliomask.core.shadows.normals import normal_confidence
from support.scenes import Optics, make_scene, render
from support.sequences import degrees_between, stack_of, sun_path

SCALED = np.array([0.0, 60, 80])


@pytest.mark.parametrize("spread", [(3, 3, 3), (10, 10, 10), (25, 25, 25), (15, 4, 4), (2, 20, 5)])
def test_confidence_is_near_the_sampled_probability(spread):
    samples = np.random.default_rng(0).normal(SCALED, spread, (20_000, 3))
    expected = (degrees_between(samples, SCALED) < 10).mean()
    assert normal_confidence(SCALED, np.diag(np.square(spread))) == pytest.approx(expected, abs=0.08)


def test_limits():
    assert normal_confidence(SCALED, np.zeros((3, 3))) == 1
    assert normal_confidence(SCALED, np.full((3, 3), np.inf)) == 0
    assert normal_confidence(SCALED, 1e4 * np.outer(SCALED, SCALED)) == 0
    assert np.isnan(normal_confidence(SCALED, np.full((3, 3), np.nan)))
    assert np.isnan(normal_confidence(np.zeros(3), np.eye(3)))


def fit_town(days, optics):
    scene, sun = make_scene(48, 64, 3, sky=False), sun_path(80, days, start="2013-05-01T15")
    planes = em.fit(stack_of(render(scene, sun, optics).images, sun)).planes
    return np.nan_to_num(planes["normal_confidence"]), degrees_between(planes["normal"], scene.normal) < 10


@pytest.mark.parametrize("days", [1 / 12, 0.3, 2])
def test_a_short_sun_path_gives_no_confidence(days):
    assert np.percentile(fit_town(days, Optics(noise=2))[0], 99) < 0.1


@pytest.mark.parametrize("days", [14, 60, 365])
def test_confidence_is_the_share_that_is_right_under_light_that_the_model_lacks(days):
    confidence, right = fit_town(days, Optics(natural_light=True, noise=2))
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.15)
    assert ((confidence > 0.8) & ~right).mean() < 0.05
