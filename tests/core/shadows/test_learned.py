"""The default method in whole runs."""

import shutil
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from heliomask.core import estimate_shadows, open_result
from heliomask.core.light.sunny import judge
from heliomask.core.results.model import RULES
from heliomask.core.results.stored_view import StoredView
from heliomask.core.stages.label_frames import batches
from heliomask.core.stages.plan_views import view_plan
from heliomask.core.vision.heads import shipped_heads
from heliomask.core.vision.weights import SHA256
from support import scenes
from support.archives import STEADY, Lapse, counting, lapse, masks, update

TOWN = {"frames": 30, "seed": 7, "optics": STEADY}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    with counting() as counts:
        update(lapse(**TOWN).write(folder / "archive"), folder / "out", method=None)
    return folder, counts


def later(seed=TOWN["seed"]):
    return lapse(6, seed, start="2013-05-01", days=20)


def test_labels_calls_and_their_chances(solved):
    truth, result = lapse(**TOWN).truth, open_result(solved[0] / "out", 1)
    assert result.attrs["method"] == "learned"
    assert np.mean((result["lit"].values == truth.lit)[truth.lit != 255]) > 0.95
    np.testing.assert_array_equal(result["sunny"], truth.sunny)
    np.testing.assert_array_equal(result["sunny"], result["sun_probability"] > 0.5)
    assert np.abs(result["sun_probability"] - truth.sunny).mean() < 0.1


def test_the_network_sees_a_surveyed_frame_once(solved):
    assert solved[1]["network_looks"] == TOWN["frames"] + 7  # The others are for the sky.


def test_a_model_says_what_made_it(solved):
    about = StoredView.open(solved[0] / "out", 1).model.attributes
    assert (about["rules"], about["network"], about["heads"]) == (RULES, SHA256, shipped_heads().digest)


def test_new_masks_depend_neither_on_batches_nor_on_a_later_releases_tables(solved, tmp_path):
    whole, single = (shutil.copytree(solved[0], tmp_path / name) for name in ("whole", "single"))
    assert not update(later().write(whole / "archive"), whole / "out", method=None)["1"].notes
    other = replace(shipped_heads(), sun=-shipped_heads().sun)
    batches.labeller_at.cache_clear()
    with (
        mock.patch.object(view_plan, "shipped_heads", lambda: other),
        mock.patch.object(judge, "SCALES", 2 * judge.SCALES),
    ):
        for part in slice(4, 6), slice(0, 1), slice(1, 4):
            update(later().write(single / "archive", part=part), single / "out", method=None)
    np.testing.assert_array_equal(masks(single / "out"), masks(whole / "out"))
    chances = (open_result(folder / "out", 1)["sun_probability"] for folder in (single, whole))
    np.testing.assert_array_equal(*chances)


def test_a_frame_that_is_replaced_gets_a_new_look(solved, tmp_path):
    folder, town = shutil.copytree(solved[0], tmp_path / "copy"), lapse(**TOWN)
    dull = np.flatnonzero(~town.truth.sunny)[:1]
    clear = scenes.render(town.scene, town.sun, replace(STEADY, overcast=0.0), TOWN["seed"], times=town.times)
    shutil.rmtree(folder / "archive")
    images = town.truth.images.copy()
    images[dull] = clear.images[dull]
    Lapse(town.scene, town.times, town.sun, replace(town.truth, images=images)).write(folder / "archive")
    with counting() as counts:
        update(folder / "archive", folder / "out", method=None)
    assert counts["network_looks"] == 1 and open_result(folder / "out", 1)["sunny"][dull].item()


def test_where_the_scene_has_changed_few_labels_are_surely_wrong(tmp_path):
    town, part, source = lapse(**TOWN), np.s_[20:, 45:90, 64:124], np.s_[20:, 30:75, 2:62]
    images, lit = town.truth.images.copy(), town.truth.lit.copy()
    images[part], lit[part] = images[source], lit[source]
    replace(town, truth=replace(town.truth, images=images)).write(tmp_path / "archive")
    update(tmp_path / "archive", tmp_path / "out", method=None)
    result = open_result(tmp_path / "out", 1).reindex(time=town.times, fill_value=255)
    wrong = (result["lit"].values == 1 - lit.astype(int))[part]
    assert np.mean(wrong & (result["lit_confidence"].values[part] == 3)) < 0.02


def test_on_arrays():
    town = lapse(14, 7, (54, 72), sky=False)
    found = estimate_shadows(town.truth.images, town.sun, "learned")
    assert np.mean((found.lit == town.truth.lit)[town.truth.lit != 255]) > 0.88
    assert not found.lit[~town.truth.sunny].any()
