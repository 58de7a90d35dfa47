from unittest import mock

import numpy as np
import pytest

from heliomask.core.vision import sky
from heliomask.core.vision.heads import shipped_heads
from support.archives import lapse


@pytest.mark.parametrize("mistake", ["half missed", "land taken", "no sky"])
def test_large_mistakes_of_the_rules_are_mended(mistake):
    town = lapse(16, 4, sky=mistake != "no sky")
    wrong = town.scene.sky.copy()
    wrong[:, 64:] = False if mistake == "half missed" else wrong[:, 64:] | (np.arange(96) < 60)[:, None]
    with mock.patch.object(sky, "find_sky", lambda *_: wrong):
        found = sky.see_sky(town.truth.images, np.zeros_like(wrong), shipped_heads(), None)
    assert np.mean(found == town.scene.sky) > 0.98 > np.mean(wrong == town.scene.sky) + 0.03
