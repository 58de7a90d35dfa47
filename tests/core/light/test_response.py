import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from heliomask.core.light.fit.calibrate import calibrate
from heliomask.core.light.response import KNOTS, log_response, response_parameters, response_table
from support import scenes
from support.archives import STEADY, lapse

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(5))
def test_any_parameters_give_a_monotonic_curve_with_right_derivatives(seed):
    parameters = np.random.default_rng(seed).normal(0.5, 0.5, len(KNOTS))
    table = response_table(parameters)
    assert (np.diff(table) > 0).all() and table[255] == 1
    assert response_parameters(table) == pytest.approx(parameters, abs=1e-3)
    logs, derivatives = log_response(parameters)
    for knot, step in enumerate(1e-6 * np.eye(len(KNOTS))):
        assert (log_response(parameters + step)[0] - logs) / 1e-6 == pytest.approx(
            derivatives[:, knot], abs=1e-3
        )


@pytest.mark.parametrize("gamma", [1.0, 1.6, 2.4])
def test_calibration_recovers_the_gamma(gamma):
    town = lapse(60, optics=scenes.Optics(**vars(STEADY) | {"response": gamma, "overcast": 0.0}))
    response = calibrate(town.truth.images, town.sun, ~town.scene.sky).light.response
    assert np.log(response[160] / response[50]) / np.log(160 / 50) == pytest.approx(gamma, rel=0.12)


@pytest.mark.parametrize(("overcast", "sky"), [(0.0, True), (0.3, False), (0.75, True), (1.0, True)])
def test_tells_sunny_from_sunless_under_auto_exposure(overcast, sky):
    town = lapse(60, seed=1, optics=scenes.Optics(**vars(STEADY) | {"overcast": overcast}), sky=sky)
    light = calibrate(town.truth.images, town.sun, ~town.scene.sky).light
    assert np.mean((light.direct > 0) == town.truth.sunny) >= 0.97


def test_the_number_of_blas_threads_changes_nothing_and_is_left_as_it_was():
    town, tables = lapse(100), []
    for threads in 1, 2:
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            tables.append(calibrate(town.truth.images, town.sun, ~town.scene.sky).light.table)
            assert threadpool_info() == before
    np.testing.assert_array_equal(*tables)
