import numpy as np
import pytest

from heliomask.core.exposure.sampling import nearest_suns


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_are_those_that_comparing_all_pairs_gives(seed):
    rng = np.random.default_rng(seed)
    sun, among = rng.normal(size=(rng.choice([0, 1, 50]), 3)), rng.normal(size=(rng.choice([1, 3, 400]), 3))
    among[: len(among) // 2] = among[0]
    count = int(rng.choice([1, 4, 64]))
    apart = np.linalg.norm(sun[:, None] - among, axis=2)
    distance, nearest = nearest_suns(sun, among, count)
    np.testing.assert_allclose(distance, np.sort(apart)[:, :count], atol=1e-5, strict=True)
    np.testing.assert_allclose(distance, np.take_along_axis(apart, nearest, 1), atol=1e-5)
