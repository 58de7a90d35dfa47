from datetime import UTC, datetime

import numpy as np
import pytest

from heliomask.core import UsageError, open_result, predict_mask, sun_directions
from heliomask.core.sun import elevation
from support.archives import PLACE, update
from support.shared import DATA, needs_shared_data
from support.spots import result_of, uneven_times, walls

NOON = np.datetime64("2013-06-21T11:30")


def test_a_shadows_edge_moves_between_those_of_two_frames():
    def wall(sun):
        return np.arange(400) > 200 + 100 * sun[0]

    result = result_of(NOON + np.array([-20, 20]), wall)
    masks = result["lit"].values
    truth = wall(sun_directions(NOON, *PLACE)[0])
    assert (masks != truth).sum((1, 2)).min() >= 7
    assert (predict_mask(result, NOON) != truth).sum() <= 1
    np.testing.assert_array_equal(predict_mask(result, NOON - 20), masks[0])


@pytest.mark.parametrize("seed", range(5))
def test_what_passes_is_outvoted_but_a_poles_shadow_stays(seed):
    rng, times = np.random.default_rng(seed), NOON + 10 * np.arange(-10, 11)
    result = result_of(times, lambda sun: np.abs(np.arange(400) - 200 - 150 * sun[0]) > 2)
    truth = result["lit"].values.copy()
    frame, start = rng.integers(2, 19), rng.choice([0, 340])
    result["lit"].values[frame, :, start : start + 60] = 0
    assert not (truth[frame] == 0)[truth[frame + 1] == 0].any()
    np.testing.assert_array_equal(predict_mask(result, times[frame]), truth[frame])


def test_a_gap_between_frames_gets_an_answer():
    result = result_of(NOON + np.array([-200, -190, -20, -10]), walls)
    assert predict_mask(result, NOON - 100).tolist() == [[1, 1, 0]]
    assert predict_mask(result, NOON + 240).tolist() == [[255] * 3]


def test_another_year_is_known_and_an_unseen_sun_is_not():
    times = uneven_times(200, days=31, start="2013-05-01")
    result = result_of(times, walls, cloudy=np.arange(len(times)) % 2 == 0)
    assert predict_mask(result, datetime(2040, 7, 25, 8, tzinfo=UTC)).tolist() == [[1, 1, 0]]
    assert predict_mask(result, np.datetime64("2013-12-21T11:30")).tolist() == [[255] * 3]
    assert predict_mask(result.isel(time=~result["sunny"].values), NOON).tolist() == [[255] * 3]


def test_night_is_shade_and_the_sky_stays_unknown():
    result = result_of(uneven_times(200), walls).assign(sky=(("y", "x"), [[False, False, True]]))
    result["lit"].values[..., 2] = 255
    assert predict_mask(result, NOON + 720).tolist() == [[0, 0, 255]]
    assert predict_mask(result, NOON - 180).tolist() == [[1, 1, 255]]


def test_a_valley_under_a_low_sun_is_in_shade():
    result = result_of(uneven_times(3000), lambda sun: [elevation(sun) > 25])
    assert [predict_mask(result, NOON - early).item() for early in (0, 390)] == [1, 0]


@pytest.mark.parametrize(
    ("time", "cause"),
    [(datetime(2013, 6, 1, 12), "time zone"), ("noon", "neither"), ([NOON] * 2, "one time")],  # noqa: DTZ001
)
def test_a_wrong_time_is_refused(time, cause):
    with pytest.raises(UsageError, match=cause):
        predict_mask(result_of(uneven_times(10), walls), time)


@pytest.mark.slow
@needs_shared_data
def test_withheld_frames_of_the_streets_are_predicted(tmp_path):
    update(DATA / "street/archive", tmp_path)
    for camera, least in (92001, 0.86), (92002, 0.875):
        result, truth = open_result(tmp_path, camera), np.load(DATA / f"street/truth/{camera:08}.npz")
        times, sunny = result["time"].values, np.flatnonzero(result["sunny"].values)
        lit, right = truth["lit"][np.searchsorted(truth["time"].astype(times.dtype), times)], []
        for withheld in (sunny[first::5] for first in range(5)):
            for frame in withheld:
                mask = predict_mask(result.drop_isel(time=withheld), times[frame])
                right.append((mask == lit[frame])[lit[frame] != 255].mean())
        print(f"{camera}: {np.mean(right):.1%} right in {len(sunny)} frames, with unknown counted as wrong")
        assert np.mean(right) >= least
