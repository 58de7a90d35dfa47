import numpy as np
import pytest

from heliomask.core.demo import film, town_square
from support.scenes import WEBCAM, make_scene, render
from support.sequences import sun_path


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_films_what_the_tests_call_a_webcam(seed):
    """So what the tests of `render` show also holds for the demo."""
    sun = sun_path(20, seed=seed)
    filmed = film(town_square(60, 80, seed), sun, seed)
    rendered = render(make_scene(60, 80, seed), sun, WEBCAM, seed)
    assert 0 < rendered.sunny.sum() < len(sun)
    np.testing.assert_array_equal(filmed.images, rendered.images)
    np.testing.assert_array_equal(filmed.lit, rendered.lit)
