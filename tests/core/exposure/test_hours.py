import numpy as np
import pytest
import xarray as xr

from heliomask.core import UsageError, open_result, sun_directions, synthetic
from heliomask.core.exposure import sun_exposure
from heliomask.core.sun import elevation
from support.archives import PLACE, Lapse, update

MONTHS = np.arange(12)


def true_hours(lit, place=PLACE):
    """(12, ...) hours a day for which `lit(sun)` holds, from three days of each month."""
    months = []
    for month in MONTHS:
        start = (np.datetime64("2013-01") + month).astype("datetime64[m]")
        minutes = np.concatenate(
            [1440 * day + np.arange(4 * i, 1440, 12) for i, day in enumerate((5, 15, 25))]
        )
        sun = sun_directions(start + minutes, *place)
        months.append(sum(np.asarray(lit(one), np.float32) for one in sun[sun[:, 2] > 0]) * 24 / len(sun))
    return np.array(months)


def uneven_times(count, seed=0, place=PLACE, days=365, start="2013-01-01", lowest=3):
    """Times of which mornings are three times as likely as afternoons."""
    times = synthetic.daytime_times(2 * count, *place, start, days, seed, lowest)
    chance = np.where(sun_directions(times, *place)[:, 0] > 0, 0.75, 0.25)
    return times[np.random.default_rng(seed).random(len(times)) < chance]


def result_of(times, lit, cloudy=None, place=PLACE):
    """A flawless result for pixels that are lit where `lit(sun)` is true."""
    sun = sun_directions(times, *place)
    masks = np.array([lit(one) for one in sun], np.uint8)
    if cloudy is not None:
        masks[cloudy] = 0
    variables = {
        "lit": (("time", "y", "x"), masks[:, None]),
        "sun": (("time", "enu"), sun),
        "sunny": ("time", masks.any(1)),
    }
    return xr.Dataset(variables, {"time": times}, {"latitude": place[0], "longitude": place[1]})


def walls(sun):
    """Open ground, a wall that faces east, and one that faces west."""
    return [True, sun[0] > 0, sun[0] < 0]


def measure(folder, seed, size=(192, 256)):
    """Errors in minutes a day, and which of them are in partly shaded pixel-months."""
    scene, times = synthetic.make_scene(*size, seed), uneven_times(600, seed)
    sun = sun_directions(times, *PLACE)
    lapse = Lapse(scene, times, sun, synthetic.render(scene, sun, synthetic.WEBCAM, seed, times=times))
    assert 0.15 < 1 - lapse.truth.sunny.mean() < 0.35
    update(lapse.write(folder / "archive"), folder / "out")
    exposure = sun_exposure(open_result(folder / "out", 1))
    truth = true_hours(scene.lit)[:, ~scene.sky]
    errors = 60 * np.abs(exposure["sun_hours"].values[:, ~scene.sky] - truth)
    share = truth / exposure["daylight_hours"].values[:, None]
    return errors, (share > 0.1) & (share < 0.9)


@pytest.mark.slow
def test_hours_from_the_real_pipeline_are_within_twenty_minutes(tmp_path):
    errors, partly = measure(tmp_path, 0)
    known = np.isfinite(errors)
    median, high, shaded = *np.percentile(errors[known], [50, 90]), np.median(errors[known & partly])
    print(f"minutes a day: median {median:.1f}, 90th percentile {high:.1f}, partly shaded {shaded:.1f}")
    assert known.mean() > 0.95
    assert median <= 20
    assert shaded <= 25


@pytest.mark.parametrize("place", [PLACE, (-33.9, 151.2), (1.3, -78.5)])
def test_uneven_sampling_and_clouds_bias_the_share_but_not_the_hours(place):
    times = uneven_times(1500, place=place)
    cloudy = np.random.default_rng(1).random(len(times)) < 0.4
    exposure = sun_exposure(result_of(times, walls, cloudy, place))
    assert exposure["sunlit_share"].values[0] == pytest.approx([1, 0.75, 0.25], abs=0.05)
    assert np.abs(exposure["sun_hours"].values[:, 0] - true_hours(walls, place)).max() < 0.4


def test_months_borrow_frames_with_the_same_sun_and_are_unknown_without_any():
    exposure = sun_exposure(result_of(uneven_times(400, days=31, start="2011-05-01"), walls))
    hours, truth = exposure["sun_hours"].values[:, 0], true_hours(walls)
    assert np.abs(hours - truth)[[4, 6]].max() < 0.4
    assert np.isnan(hours[[0, 1, 10, 11]]).all()
    assert exposure["coverage"].sel(month=7) > 0.95
    assert exposure["coverage"].sel(month=12) == 0


def test_mornings_alone_give_no_hours():
    result = result_of(uneven_times(600), walls)
    exposure = sun_exposure(result.isel(time=result["sun"].values[:, 0] > 0))
    assert exposure["sun_hours"].isnull().all()
    assert ((exposure["coverage"] > 0.45) & (exposure["coverage"] < 0.65)).all()


def test_a_valley_that_is_wholly_shaded_under_a_low_sun_gets_no_hours_then():
    def valley(sun):
        return [elevation(sun) > 25]

    times = uneven_times(4000)
    exposure = sun_exposure(result_of(times, valley, np.random.default_rng(1).random(len(times)) < 0.3))
    errors = (exposure["sun_hours"].values[:, 0] - true_hours(valley))[:, 0]
    assert np.isfinite(errors[3:9]).all()
    assert np.nanmax(np.abs(errors)) < 1
    assert np.isnan(errors[11])  # It has no sunny day to tell shade from cloud.


def test_a_yard_that_the_sun_leaves_for_the_winter_gets_zero_hours():
    def yard(sun):
        return elevation(sun) > np.linspace(25, 60, 30)

    exposure = sun_exposure(result_of(uneven_times(3000), yard))
    assert exposure["sun_hours"].sel(month=12).values == pytest.approx(0, abs=0.05)


def test_a_dull_winter_is_not_taken_for_shade():
    times = uneven_times(3000)
    month = times.astype("datetime64[M]").astype(int) % 12
    exposure = sun_exposure(result_of(times, walls, np.isin(month, [9, 10, 11, 0, 1])))
    assert exposure["sun_hours"].sel(month=12).isnull().all()


def test_a_pixel_that_is_often_unknown_has_no_hours_and_one_that_is_seldom_so_keeps_them():
    result = result_of(uneven_times(1000), lambda sun: [1, 1, 1, 1])
    masks = result["lit"].values
    masks[::20, 0, 1], masks[result["sun"].values[:, 0] < 0, 0, 2], masks[:, 0, 3] = 255, 255, 255
    exposure = sun_exposure(result)
    hours = exposure["sun_hours"].values[:, 0]
    assert hours[:, 1] == pytest.approx(hours[:, 0], abs=0.1)
    assert np.isnan(hours[:, 2:]).all()
    np.testing.assert_array_equal(exposure["sunlit_share"].values[0], [1, 1, 1, np.nan])


def test_polar_night_and_midnight_sun():
    place = (78.2, 15.6)
    exposure = sun_exposure(result_of(uneven_times(800, place=place), walls, place=place))
    assert exposure["sun_hours"].values[[11, 5], 0, 0] == pytest.approx([0, 24], abs=0.3)


def test_one_pixel_one_frame_and_no_sun():
    result = result_of(uneven_times(300), walls)
    xr.testing.assert_allclose(sun_exposure(result.isel(y=0, x=1)), sun_exposure(result).isel(y=0, x=1))
    assert sun_exposure(result.isel(time=[0]))["sun_hours"].isnull().all()
    assert sun_exposure(result.assign(sunny=result["sunny"] & False))["sunlit_share"].isnull().all()


def test_other_data_is_refused():
    result = result_of(uneven_times(10), walls)
    for wrong in result.drop_vars("sunny"), result.isel(time=0), result.isel(time=[]), result["lit"], "out":
        with pytest.raises(UsageError, match="sun exposure needs"):
            sun_exposure(wrong)
