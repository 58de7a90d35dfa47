"""The fit of the sun to days and nights, on darkness that is made from the sun itself."""

import numpy as np
import pytest

from heliomask.core.frames.daylight.sun_fit import UNEXPLAINED, distance_km, fit_place
from heliomask.core.sun import DAY, directions_at, elevation, elevations_at


def camera(seed, days):
    """A random place and times, and their darkness under a random dusk, with clouds and stale pictures."""
    rng = np.random.default_rng(seed)
    place = rng.uniform(-55, 65), 179.9 if seed == 0 else rng.uniform(-180, 180)
    times = 1_357_000_000 + rng.integers(365 - days + 1) * DAY + rng.integers(days * DAY, size=300)
    height = elevation(directions_at(times, *place)) + rng.normal(0, 1, 300)
    darkness = (0.5 + (rng.uniform(-8, -2) - height) / 3).clip(0, 1)
    return place, times, np.where(rng.random(300) < 0.04, rng.permutation(darkness), darkness)


@pytest.mark.parametrize("days", [365, 30])
@pytest.mark.parametrize("seed", range(3))
def test_the_true_place_is_within_the_radius_which_is_small_only_for_a_long_span(seed, days):
    place, times, darkness = camera(seed, days)
    found = fit_place(times, darkness)
    assert distance_km(*place, found.latitude, found.longitude) < found.radius_km
    assert found.radius_km < 1000 if days == 365 else found.radius_km > 400
    assert abs(found.longitude) <= 180


def test_no_place_explains_darkness_that_is_unrelated_to_the_time():
    _, times, darkness = camera(1, 365)
    assert fit_place(times, darkness[::-1]).score < UNEXPLAINED * 300 < fit_place(times, darkness).score


def test_elevations_at_many_places_are_those_at_each():
    place, times, _ = camera(2, 365)
    one = elevation(directions_at(times, *place))
    many = elevations_at(times, [0, place[0]], [0, place[1]])[1]
    np.testing.assert_allclose(many[abs(one) > 10], one[abs(one) > 10], atol=0.1)


def test_a_known_distance():
    assert distance_km(0, 170, 0, -100) == pytest.approx(10_007.5, abs=1)
