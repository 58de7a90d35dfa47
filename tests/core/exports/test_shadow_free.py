from dataclasses import replace

import cv2
import numpy as np
import pytest

from heliomask.core.exports.shadow_free import ShadowRemover
from heliomask.core.results.stored_view import StoredView
from heliomask.core.settings import METHODS
from support.archives import STEADY, lapse, update

pytestmark = pytest.mark.slow


def shadow_depth(picture, overcast, lit, ground):
    """How much darker the shadows are than the lit ground beside them, in log grey level."""
    ratio = np.log(picture.mean(2) + 5) - np.log(overcast.mean(2) + 5)
    sun, shade = ((lit == label) & ground for label in (1, 0))
    near_sun, near_shade = (cv2.dilate(part.view(np.uint8), np.ones((5, 5))) > 0 for part in (sun, shade))
    return ratio[sun & near_shade].mean() - ratio[shade & near_sun].mean()


@pytest.mark.parametrize("method", METHODS)
def test_shadow_edges_disappear_and_the_rest_stays(tmp_path, method):
    shots = lapse(optics=replace(STEADY, passers_by=0))
    update(shots.write(tmp_path / "archive"), tmp_path / "out", method=method)
    stored = StoredView.open(tmp_path / "out", 1)
    remover, seconds = ShadowRemover(stored), shots.times.astype(int).tolist()
    overcast, ground = shots.truth.images[~shots.truth.sunny].mean(0), shots.scene.normal[..., 2] > 0.99
    depths = []
    for record in stored.records:
        index = seconds.index(record.time)
        before, lit = shots.truth.images[index], shots.truth.lit[index]
        after = remover.remove(record, before)
        if not record.sunny:
            np.testing.assert_array_equal(after, before)
        elif shots.truth.sunny[index] and 0.1 < lit[ground].mean() < 0.9:
            depths.append([shadow_depth(picture, overcast, lit, ground) for picture in (before, after)])
            assert np.abs(after.astype(int) - before)[stored.model["sky"]].mean() < 1
            assert after.mean() == pytest.approx(before.mean(), rel=0.15)
    before, after = np.abs(depths).mean(0)
    # Sunlit ground that a weaker method calls shadow stays bright.
    assert after < (0.1 if method == "helio" else 0.5) * before
