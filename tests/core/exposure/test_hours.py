import numpy as np
import pytest
import xarray as xr

from heliomask.core import UsageError, open_result, sun_directions
from heliomask.core.exposure import sun_exposure
from heliomask.core.exposure.estimate import clear_frames
from heliomask.core.exposure.horizon import AZIMUTHS, Shading
from heliomask.core.exposure.hours import next_to_film, sun_path
from heliomask.core.exposure.sampling import directions
from heliomask.core.sun import elevation
from support import scenes
from support.archives import PLACE, Lapse, update
from support.spots import patches, result_of, true_hours, uneven_times, walls


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """A scene, and the real pipeline's result for a year of it."""
    folder, scene, times = (
        tmp_path_factory.mktemp("year"),
        scenes.make_scene(192, 256, 0),
        uneven_times(600),
    )
    sun = sun_directions(times, *PLACE)
    lapse = Lapse(scene, times, sun, scenes.render(scene, sun, scenes.WEBCAM, 0, times=times))
    assert 0.15 < 1 - lapse.truth.sunny.mean() < 0.35
    update(lapse.write(folder / "archive"), folder / "out")
    return scene, open_result(folder / "out", 1)


@pytest.mark.slow
def test_horizons_from_the_real_pipeline_are_within_three_degrees(year):
    scene, result = year
    spots = tuple(np.random.default_rng(0).permutation(np.argwhere(~scene.sky))[:200].T)
    heights = np.arange(0.5, 90)
    hidden = np.array([[~scene.lit(directions(a, h))[spots] for h in heights] for a in AZIMUTHS])
    truth = (hidden * (heights + 0.5)[:, None]).max(1).T
    frames, _ = clear_frames(result, "a horizon")
    errors, is_crossed = [], []
    for labels, true in zip(result["lit"].values[:, *spots].T, truth, strict=True):
        if (known := labels[frames.numbers] != 255).any():
            found = Shading(frames[known], labels.astype(float), PLACE[0]).horizon()
            passed, span = np.isfinite(found.lowest), (found.lowest, found.highest)
            errors += np.abs(found.elevation.clip(*span) - true.clip(*span))[passed].tolist()
            is_crossed += ((true > found.lowest) & (true < found.highest))[passed].tolist()
    crossed = np.array(errors)[is_crossed]
    print("degrees: all", np.percentile(errors, [50, 90]), "crossed", np.percentile(crossed, [50, 90]))
    assert len(crossed) > 2000
    assert np.median(crossed) <= 3


@pytest.mark.slow
def test_hours_from_the_real_pipeline_are_within_twenty_minutes(year):
    scene, result = year
    exposure, truth = sun_exposure(result), true_hours(scene.lit)[:, ~scene.sky]
    errors = 60 * np.abs(exposure["sun_hours"].values[:, ~scene.sky] - truth)
    share = truth / exposure["daylight_hours"].values[:, None]
    partly = (share > 0.1) & (share < 0.9)
    known = np.isfinite(errors)
    median, high, shaded = *np.percentile(errors[known], [50, 90]), np.median(errors[known & partly])
    print(f"minutes a day: median {median:.1f}, 90th percentile {high:.1f}, partly shaded {shaded:.1f}")
    assert known.mean() > 0.95
    assert median <= 20
    assert shaded <= 25
    least, most, true = map(
        patches, (exposure["least_sun_hours"], exposure["most_sun_hours"], true_hours(scene.lit))
    )
    assert np.mean(((least - 0.05 < true) & (true < most + 0.05))[np.isfinite(least)]) >= 0.88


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


@pytest.mark.parametrize(("days", "widest"), [(1, 2), (7, 2), (90, 1), (365, 1)])
def test_every_month_has_a_range_that_is_narrow_only_where_the_sun_was_seen(days, widest):
    def spots(sun):
        return [*walls(sun), elevation(sun) > 10]

    result = result_of(uneven_times(60 + 4 * days, days=days, start="2013-10-09", lowest=1), spots)
    exposure, truth = sun_exposure(result), true_hours(spots)
    least, most = (exposure[f"{end}_sun_hours"].values[:, 0] for end in ("least", "most"))
    assert np.mean((least - 0.05 < truth) & (truth < most + 0.05)) >= 0.85
    assert np.median((most - least)[9]) <= widest and (days == 365 or (most - least)[5].min() > 12)
    advice = next_to_film(clear_frames(result, "")[0], sun_path(result), result["time"].values.max())
    assert advice is None if days == 365 else advice.split()[1] in ("April", "May")


def test_an_unsteady_spot_has_a_wider_range():
    result = result_of(uneven_times(1500), lambda sun: [1, 1])
    result["lit"].values[:, 0, 1] = np.random.default_rng(0).random(result.sizes["time"]) < 0.5
    exposure = sun_exposure(result)
    steady, unsteady = (exposure["most_sun_hours"] - exposure["least_sun_hours"]).values[5, 0]
    assert unsteady > steady + 1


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
