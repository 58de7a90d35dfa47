import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from heliomask.core.frames.daylight.clock_check import check_clock
from heliomask.core.frames.selection import path_breadth, spread, sun_cells
from heliomask.core.sun import directions_at

PLACE = (47.0, 8.0)
TIMES = np.sort(np.random.default_rng(0).integers(1_356_998_400, 1_388_534_400, 180))
NIGHT = directions_at(TIMES, *PLACE)[:, 2] < -0.05


def offsets(message):
    """The ends of the range of hours that a warning says to add."""
    first, last = re.search(r"adding (\S+)(?: to (\S+))? h", message).groups()
    return float(first), float(last or first)


def test_a_right_clock_passes_even_with_some_stale_nights():
    stale = NIGHT | (np.arange(len(TIMES)) % 12 == 0)
    assert check_clock(TIMES, 1.0 * stale, *PLACE) is None


@pytest.mark.parametrize("hours", [-9, -4, 3, 4, 7])
def test_names_the_offset(hours):
    message = check_clock(TIMES + 3600 * hours, 1.0 * NIGHT, *PLACE)
    first, last = offsets(message)
    assert first <= -hours <= last and last - first <= 1
    assert ("ahead" if hours > 0 else "behind") in message


def stamped(times, zone, read_as=UTC):
    """The times that a clock in one zone gives if it is read in another."""
    return np.array([int(datetime.fromtimestamp(t, zone).replace(tzinfo=read_as).timestamp()) for t in times])


@pytest.mark.parametrize("minutes", [-20, 30])
def test_names_that_are_minutes_off_pass(minutes):
    assert check_clock(TIMES + 60 * minutes, 1.0 * NIGHT, *PLACE) is None


@pytest.mark.parametrize("hours", [-12, -5, 5, 12])
def test_days_alone_give_a_range_that_holds_the_offset(hours):
    days = TIMES[directions_at(TIMES, *PLACE)[:, 2] > 0.2]
    message = check_clock(days - 3600 * hours, np.zeros(len(days)), *PLACE)
    first, last = offsets(message)
    assert first < (12 if hours == -12 else hours) < last and 2 < last - first < 6
    assert ("AM and PM" in message) == (abs(hours) == 12)


@pytest.mark.parametrize(
    ("zone", "place", "hours"),
    [
        ("America/Denver", PLACE, (6, 7)),
        ("America/Chicago", (38.6, -90.2), (5, 6)),
        ("Australia/Sydney", (-33.9, 151.2), (-11, -10)),
    ],
)
def test_local_time_with_daylight_saving_gets_its_zone(zone, place, hours):
    darkness = 1.0 * (directions_at(TIMES, *place)[:, 2] < -0.08)
    message = check_clock(stamped(TIMES, ZoneInfo(zone)), darkness, *place)
    assert f"daylight saving: --timezone {zone} fits" in message
    first, last = offsets(message)
    assert first <= hours[0] and hours[1] <= last


def test_stamps_in_utc_that_were_read_as_local_time_get_utc():
    place, zone = (38.6, -90.2), ZoneInfo("America/Chicago")
    darkness = 1.0 * (directions_at(TIMES, *place)[:, 2] < -0.08)
    assert "zone: --timezone UTC fits" in check_clock(stamped(TIMES, UTC, zone), darkness, *place, zone)


def test_the_wrong_hemisphere_gets_no_offset():
    assert "no clock offset" in check_clock(TIMES, 1.0 * NIGHT, -PLACE[0], PLACE[1])


def test_pictures_unrelated_to_the_sun_get_no_offset():
    night = np.random.default_rng(1).permutation(NIGHT)
    assert "no clock offset" in check_clock(TIMES, 1.0 * night, *PLACE)


def test_a_selection_covers_the_suns_path_although_most_frames_are_from_one_week():
    week = TIMES[90] + np.arange(0, 7 * 86400, 300)
    times = np.sort(np.concatenate([TIMES, week]))
    times = times[directions_at(times, *PLACE)[:, 2] > 0]
    sun = directions_at(times, *PLACE)
    chosen = spread(sun, times, 50)
    assert len(set(chosen)) == 50
    assert sun_cells(sun[chosen]) > 1.25 * sun_cells(sun[:: len(sun) // 50])
    assert path_breadth(sun[chosen]) > 10 > 1 > path_breadth(directions_at(week, *PLACE))
