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
    for camera, least in (92001, 0.87), (92002, 0.89):
        result, truth = open_result(tmp_path, camera), np.load(DATA / f"street/truth/{camera:08}.npz")
        times, sunny = result["time"].values, np.flatnonzero(result["sunny"].values)
        lit, right = truth["lit"][np.searchsorted(truth["time"].astype(times.dtype), times)], []
        for withheld in (sunny[first::5] for first in range(5)):
            for frame in withheld:
                mask = predict_mask(result.drop_isel(time=withheld), times[frame])
                if (known := (mask != 255) & (lit[frame] != 255)).any():
                    right.append((mask == lit[frame])[known].mean())
        print(f"{camera}: {np.mean(right):.1%} right, in {len(right)} of {len(sunny)} frames")
        assert np.mean(right) >= least and len(right) > 0.8 * len(sunny)
