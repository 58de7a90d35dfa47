import warnings
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from pysolar import solar

from heliomask.core.errors import UsageError
from heliomask.core.sun import elevation, sun_directions
from support.sequences import degrees_between


def direction(azimuth, height):
    azimuth, height = np.radians([azimuth, height])
    return np.array([np.sin(azimuth) * np.cos(height), np.cos(azimuth) * np.cos(height), np.sin(height)])


def test_the_published_example_of_the_solar_position_algorithm():
    # Reda and Andreas, NREL/TP-560-34302, appendix A.5: zenith 50.11162°, azimuth 194.34024°.
    when = datetime(2003, 10, 17, 12, 30, 30, tzinfo=timezone(timedelta(hours=-7)))
    (sun,) = sun_directions([when], 39.742476, -105.1786)
    assert degrees_between(sun, direction(194.34024, 90 - 50.11162)) < 0.05


@pytest.mark.parametrize(("latitude", "longitude"), [(-33.87, 151.21), (-34.6, -58.4), (-54.8, -68.3)])
@pytest.mark.parametrize(("solstice", "declination"), [("2013-06-21", 23.44), ("2013-12-21", -23.44)])
def test_the_southern_sun_crosses_the_north_from_east_to_west(latitude, longitude, solstice, declination):
    minutes = np.arange(1440) - round(4 * longitude)
    sun = sun_directions(np.datetime64(solstice) + minutes.astype("timedelta64[m]"), latitude, longitude)
    noon = sun[:, 2].argmax()
    assert elevation(sun[noon]) == pytest.approx(90 + latitude - declination, abs=0.1)
    assert sun[noon, 1] > 0 and sun[noon - 120, 0] > 0 > sun[noon + 120, 0]


def test_agrees_with_direct_calls_of_pysolar():
    rng, errors = np.random.default_rng(0), []
    for latitude, longitude, seconds in rng.uniform([-90, -180, 6e8], [90, 180, 1.7e9], (300, 3)):
        when = datetime.fromtimestamp(int(seconds), UTC)
        azimuth, height = solar.get_position(latitude, longitude, when)
        if abs(height + 0.5) > 1:  # refraction ends abruptly just below the horizon
            errors.append(
                degrees_between(sun_directions([when], latitude, longitude), direction(azimuth, height))
            )
    assert len(errors) > 250 and np.max(errors) < 0.02


def test_datetime64_is_utc():
    zoned = datetime(2013, 5, 1, 14, tzinfo=timezone(timedelta(hours=2)))
    expected = sun_directions([zoned], 47, 7)
    for unit in ("h", "s", "ns"):
        np.testing.assert_array_equal(sun_directions([np.datetime64("2013-05-01T12", unit)], 47, 7), expected)


@pytest.mark.parametrize(
    "time",
    [datetime.fromisoformat("2013-05-01T12:00"), "2013-05-01T12:00Z", 1.3e9, np.datetime64("NaT", "s")],
)
def test_times_that_name_no_instant_are_refused(time):
    with pytest.raises(UsageError, match=r"time zone|NaT"):
        sun_directions([time], 47, 7)


@pytest.mark.parametrize("place", [(91, 0), (0, -181), (np.nan, 0)])
def test_impossible_places_are_refused(place):
    with pytest.raises(UsageError, match="latitude"):
        sun_directions([np.datetime64("2013-05-01")], *place)


@pytest.mark.parametrize("latitude", [-90, 0, 90])
def test_no_warnings_beyond_the_known_leap_seconds_or_at_the_poles(latitude):
    # Each case has its own years, since the sun's place is cached.
    times = np.datetime64(f"{2140 + latitude}-01-01") + np.arange(0, 8760, 173).astype("timedelta64[h]")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sun = sun_directions(times, latitude, 180)
    assert not caught
    np.testing.assert_allclose(np.linalg.norm(sun, axis=1), 1)
