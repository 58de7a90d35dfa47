import numpy as np
import pytest

from heliomask.core.frames.sky import find_sky
from support.archives import lapse


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_sky_under_clouds(seed):
    town = lapse(seed=seed)
    assert town.scene.sky.mean() > 0.05
    assert np.mean(find_sky(town.truth.images) == town.scene.sky) > 0.985


@pytest.mark.parametrize("seed", range(3))
def test_finds_none_where_there_is_none(seed):
    assert not find_sky(lapse(20, seed=seed, sky=False).truth.images).any()


def test_finds_a_blue_sky_that_is_no_brighter_than_the_desert_below():
    town = lapse()
    images = (town.truth.images * [1.6, 1.3, 1.0] + 40).clip(0, 255).astype(np.uint8)
    images[:, town.scene.sky] = np.percentile(images[..., 2], 40, axis=(1, 2))[:, None, None] * [
        0.5,
        0.7,
        1.0,
    ]
    assert np.mean(find_sky(images) == town.scene.sky) > 0.97


def test_a_smooth_wall_at_the_top_is_no_sky():
    town = lapse(20, sky=False)
    images = town.truth.images.copy()
    shading = 40 + 190 * town.sun[:, 0].clip(0)
    images[:, :30] = shading[:, None, None, None] * [1.0, 0.98, 0.97]
    assert not find_sky(images).any()
