"""Telling a camera's days from its nights, and what the clock check and the night check make of that."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from heliomask.core import synthetic
from heliomask.core.frames.clock import check_clock
from heliomask.core.frames.kinds import find_darkness
from heliomask.core.frames.night import Look, NightCheck
from heliomask.core.frames.signs import Signs
from heliomask.core.sun import directions_at, elevation
from support.archives import PLACE, STEADY, lapse
from support.nights import round_the_clock

NIGHTS = ["dark", *synthetic.LIT_NIGHTS]


def seen(town):
    signs = [Signs.of(image, Look.of(image)) for image in town.truth.images]
    return town.times.astype(np.int64), signs, elevation(town.sun)


@cache
def camera(night):
    return seen(round_the_clock(night))


def stated(times):
    return elevation(directions_at(times, *PLACE))


@pytest.mark.parametrize("night", synthetic.LIT_NIGHTS)
def test_lit_nights_are_in_colour_and_as_bright_as_day(night):
    _, signs, height = camera(night)
    middle, colour = np.array([(sign.look.middle, sign.look.colour) for sign in signs]).T
    assert np.median(middle[height < -12]) > 0.75 * np.median(middle[height > 0])
    assert colour[height < -12].min() > 3


@pytest.mark.parametrize("hours", [0, 4, 12])
@pytest.mark.parametrize("night", NIGHTS)
def test_nights_are_found_under_any_clock_and_only_a_wrong_one_is_doubted(night, hours):
    times, signs, height = camera(night)
    times = times + 3600 * hours
    darkness = find_darkness(times, signs, stated(times))
    assert darkness[height > 0].max() < 0.5 < darkness[height < -12].min()
    assert (check_clock(times, darkness, *PLACE) is None) == (hours == 0)


@pytest.mark.parametrize("night", NIGHTS)
def test_a_camera_that_rests_in_the_small_hours_is_not_doubted(night):
    times, signs, _ = camera(night)
    kept = np.flatnonzero(abs(times % 86_400 / 3600 - 12) < 8)
    darkness = find_darkness(times[kept], [signs[index] for index in kept], stated(times[kept]))
    assert check_clock(times[kept], darkness, *PLACE) is None


@pytest.mark.parametrize("night", NIGHTS)
def test_the_night_check_knows_nights_that_it_has_not_seen_and_loses_no_day(night):
    times, signs, height = camera(night)
    check = NightCheck.learn([sign.look for sign in signs[::2]], find_darkness(times[::2], signs[::2]))
    called = np.array([check.is_night(sign.look, 10) for sign in signs])
    assert called[height < -12].mean() > 0.9 and not called[height > 0].any()


@pytest.mark.parametrize("auto_exposure", [False, True])
def test_mornings_and_evenings_are_not_days_and_nights(auto_exposure):
    times, signs, _ = seen(lapse(optics=replace(STEADY, overcast=0.0, auto_exposure=auto_exposure)))
    for height in None, stated(times + 4 * 3600), stated(times - 4 * 3600):
        assert find_darkness(times, signs, height) is None


@pytest.mark.parametrize("count", [1, 2, 30])
def test_pictures_that_are_all_alike_have_no_kinds(count):
    times, signs, _ = camera("dark")
    assert find_darkness(times[:count], signs[:1] * count, stated(times[:count])) is None
