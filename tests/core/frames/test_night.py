"""Telling a camera's days from its nights, and what the clock check and the night check make of that."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from heliomask.core.frames.daylight.clock_check import check_clock
from heliomask.core.frames.daylight.day_or_night import NightCheck
from heliomask.core.frames.daylight.night_signs import Look, Signs
from heliomask.core.sun import directions_at, elevation
from support import scenes
from support.archives import PLACE, STEADY, lapse
from support.nights import round_the_clock

NIGHTS = ["dark", *scenes.LIT_NIGHTS]


def signs_of(images):
    return [Signs(image, Look.of(image)) for image in images]


def find_darkness(times, signs, height):
    check = NightCheck.learn(times, signs, height)
    return np.array(list(map(check.darkness, signs))) if len(check.nights) else None


def seen(town):
    return town.times.astype(np.int64), signs_of(town.truth.images), elevation(town.sun)


@cache
def camera(night):
    return seen(round_the_clock(night))


def stated(times):
    return elevation(directions_at(times, *PLACE))


@pytest.mark.parametrize("night", scenes.LIT_NIGHTS)
def test_lit_nights_are_in_colour_and_as_bright_as_day(night):
    _, signs, height = camera(night)
    middle, colour = np.array([(sign.look.middle, np.ptp(sign.small, axis=2).mean()) for sign in signs]).T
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
    check = NightCheck.learn(times[::2], signs[::2])
    called = np.array([check.is_night(sign, 10) for sign in signs])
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


ODD_DAYS = {
    "grey": lambda image: np.repeat(image.mean(2, keepdims=True), 3, 2),
    "dull": lambda image: 0.3 * image,
    "very_dull": lambda image: 0.12 * image,
    "veiled": lambda image: 0.25 * image + 20,
    "sepia": lambda image: image * [0.8, 0.5, 0.2],
    "no_sky": lambda image: 0.5 * image[len(image) // 2 :].repeat(2, 0),
    "upside_down": lambda image: 0.5 * image[::-1],
    "snow_above_water": lambda image: np.vstack([image[:16] // 4 + 190, image[16:] // 4]),
}


@pytest.mark.parametrize("learnt_with_them", [False, True])
@pytest.mark.parametrize("night", [None, *NIGHTS])
@pytest.mark.parametrize("form", ODD_DAYS)
def test_an_odd_day_is_no_night_and_casts_no_doubt_on_the_clock(form, night, learnt_with_them):
    town = round_the_clock(night or "dark")
    kept = (town.sun[:, 2] > 0) | bool(night)
    times, images, height = (
        town.times[kept].astype(np.int64),
        town.truth.images[kept],
        elevation(town.sun)[kept],
    )
    spell = np.flatnonzero(height > 0)[10:25]
    odd = images.copy()
    odd[spell] = [ODD_DAYS[form](image) for image in images[spell]]
    signs = signs_of(odd)
    check = NightCheck.learn(times, signs if learnt_with_them else signs_of(images), height)
    assert not any(check.is_night(signs[index], height[index]) for index in spell)
    assert check_clock(times, np.array(list(map(check.darkness, signs))), *PLACE) is None


def test_a_camera_that_has_shown_no_night_knows_one_that_is_black_or_dark_but_for_lamps():
    times, signs, height = camera("dark")
    days = np.flatnonzero(height > 0)
    check = NightCheck.learn(times[days], [signs[index] for index in days], height[days])
    black = np.random.default_rng(0).integers(0, 20, (1, 48, 64, 3), np.uint8)
    assert not len(check.nights)
    assert all(check.is_night(sign, 30) for sign in [*signs_of(black), signs[height.argmin()]])


@pytest.mark.parametrize("night", NIGHTS)
def test_the_layouts_of_an_earlier_format_still_tell_nights(night):
    times, signs, height = camera(night)
    learnt = NightCheck.learn(times[::2], signs[::2])
    check = NightCheck.of_layouts(learnt.days, learnt.nights, np.append(learnt.levels, [1, 0.1]))
    called = np.array([check.is_night(sign, 10) for sign in signs])
    assert called[height < -12].all() and not called[height > 0].any()
