"""The default method's masks in whole runs on rendered cameras with the hardships of real ones."""

from dataclasses import replace

import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.results.stored_view import StoredView
from support import scenes
from support.archives import STEADY, lapse, update
from support.scenes.scoring import score

pytestmark = pytest.mark.slow

# Large enough for votes to be taken at half size and then refined.
LARGE = (330, 440)


def solved(town, folder):
    assert update(town.write(folder / "archive"), folder / "out")["1"].status == "done"
    return score(StoredView.open(folder / "out", 1), town.scene, town.truth, town.times), open_result(
        folder / "out", 1
    )


@pytest.fixture(scope="module")
def harsh(tmp_path_factory):
    town = lapse(40, seed=5, size=LARGE, optics=replace(scenes.HARSH, veiled=0.0), thin=True)
    return town, *solved(town, tmp_path_factory.mktemp("harsh"))


def test_labels_and_thin_shadows(harsh):
    _, found, _ = harsh
    assert found.accuracy >= 0.89 and found.thin_shadows >= 0.45


def test_sure_labels_are_right_and_guesses_often_not(harsh):
    town, _, result = harsh
    lit, grades = result["lit"].values, result["lit_confidence"].values
    known = (lit != 255) & (town.truth.lit != 255)
    right = [np.mean((lit == town.truth.lit)[known & (grades == grade)]) for grade in range(4)]
    assert max(right[:2]) < min(right[2], 0.85) and right[3] > max(right[2], 0.96)


@pytest.mark.parametrize("change", [{"snow": 0.3}, {"wet": 0.3, "seasons": True}], ids=str)
def test_shade_stays_shade_where_the_grounds_look_has_changed(change, tmp_path):
    town = lapse(80, seed=6, optics=replace(STEADY, **change))
    shade = (town.truth.lit == 0) & town.truth.sunny[:, None, None]
    share = np.mean(solved(town, tmp_path)[1]["lit"].values[shade] == 0)
    assert share >= 0.95
