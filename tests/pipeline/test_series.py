"""The series and the training data that a result gives."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from heliomask.core import estimate_shadows, open_result, region_series, sun_directions
from heliomask.pipeline.cli import main
from support import scenes
from support.archives import PLACE, STEADY, Lapse, lapse, update

BOX = (10, 50, 120, 96)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    update(lapse().write(folder / "archive", quality=None), folder / "out")
    return folder / "out"


def greenness(town, label):
    """In the box, by the true masks."""
    images, lit = (planes[:, 50:96, 10:120] for planes in (town.truth.images, town.truth.lit))
    sums = (images * (lit == label)[..., None]).sum((1, 2), dtype=float)
    return sums[:, 1] / np.where((lit == label).mean((1, 2)) > 0.1, sums.sum(1), np.nan)


def test_sun_and_shade_have_their_true_greenness(out):
    frames, _ = region_series(out, 1, BOX)
    for column, label in ("sun_gcc", 1), ("shade_gcc", 0):
        errors = np.abs(frames[column] - greenness(lapse(), label))[lapse().truth.sunny]
        print(column, errors.median(), errors.quantile(0.9))
        assert errors.count() > 10 and errors.quantile(0.9) < 0.005
    assert (
        np.abs(frames["sunlit_share"] - (lapse().truth.lit[:, 50:96, 10:120] == 1).mean((1, 2))).median()
        < 0.03
    )


def test_the_command_writes_the_same_tables_for_a_box_and_for_both_kinds_of_mask(out, tmp_path):
    mask = np.zeros((96, 128), np.uint8)
    mask[50:96, 10:120] = 255
    (
        Image.fromarray(mask).save(tmp_path / "white.png"),
        Image.fromarray(255 - mask).save(tmp_path / "site_DB_1000_01.tif"),
    )
    frames, days = region_series(out, 1, BOX)
    for number, region in enumerate(
        ["10,50,120,96", tmp_path / "white.png", tmp_path / "site_DB_1000_01.tif"]
    ):
        dest = tmp_path / str(number)
        assert main(["series", str(out), str(dest), f"--region={region}"]) == 0
        for name, table, column in ("frames", frames, "shade_gcc"), ("days", days, "gcc_90_3day"):
            written = pd.read_csv(next(dest.rglob(f"*-{name}.csv")))
            assert list(written) == list(table)
            np.testing.assert_allclose(written[column], table[column], atol=1e-5)
        assert np.asarray(Image.open(next(dest.rglob("*.png")))).std() > 10


def test_frames_that_have_left_keep_their_share_and_lose_their_colours(out, tmp_path):
    shutil.copytree(out.parent / "archive", tmp_path / "moved")
    min((tmp_path / "moved").glob("*/*.zip")).unlink()
    frames, _ = region_series(out, 1, archive=tmp_path / "moved")
    assert frames["sunlit_share"].notna().all() and 0 < frames["gcc"].isna().sum() < 10


@pytest.mark.slow
def test_daily_sunshine_and_greenness_from_a_frame_every_half_hour(tmp_path):
    dates = np.datetime64("2013-01-04T00:10:00") + np.array(
        [0, 1, 2, 90, 160, 161, 250, 330]
    ) * np.timedelta64(1, "D")
    times = (dates[:, None] + np.arange(48) * np.timedelta64(30, "m")).ravel()
    times = times[sun_directions(times, *PLACE)[:, 2] > 0]
    scene, sun = scenes.make_scene(96, 128, 1), sun_directions(times, *PLACE)
    truth = scenes.render(scene, sun, replace(STEADY, overcast=0.4), 1, times=times)
    update(Lapse(scene, times, sun, truth).write(tmp_path / "archive"), tmp_path / "out")
    frames, days = region_series(tmp_path / "out", 1)
    true = pd.Series(truth.sunny / 2).groupby(times.astype("datetime64[D]")).sum()
    filmed = days[days["coverage"] > 0.9]
    errors = np.abs(filmed["sunshine_hours"].to_numpy() - true.to_numpy())
    print("hours", np.median(errors), errors.max())
    assert np.median(errors) < 1 and days["sunshine_hours"].count() == len(dates)
    first = frames[(frames["doy"] <= 6) & (frames["solar_elev"] >= 10)]
    assert list(days["gcc_90_3day"][:3]) == pytest.approx([np.percentile(first["gcc"], 90)] * 3)


def test_training_data_has_only_sunny_frames_and_white_for_shadow(out, tmp_path):
    assert main(["export", str(out), str(tmp_path), "--what=training"]) == 0
    folder, result = tmp_path / "training" / "1", open_result(out, 1)
    result, index = result.isel(time=result["sunny"].values), pd.read_csv(folder / "index-view0.csv")
    assert list(index["name"]) == [f"1-{name[:-4]}" for name in result["frame"].values] and len(index) < 40

    def pictures(kind):
        assert len(list((folder / kind).iterdir())) == len(index)
        return np.array([Image.open(next((folder / kind).glob(f"{name}.*"))) for name in index["name"]])

    lit, kinds = result["lit"].values, pictures("kind")
    np.testing.assert_array_equal(pictures("train_B"), 255 * (lit == 0))
    np.testing.assert_array_equal(pictures("ShadowMasks"), 255 * (lit == 0))
    np.testing.assert_array_equal(pictures("confidence") == 0, lit == 255)
    assert pictures("train_A").shape == pictures("train_C").shape == pictures("ShadowImages").shape
    faces_sun = np.einsum("yxc,tc->tyx", lapse().scene.normal, result["sun"].values) > 0
    assert faces_sun[kinds == 255].mean() > 0.9 and faces_sun[kinds == 170].mean() < 0.1


@pytest.mark.parametrize("method", ["learned", "helio"])
def test_estimate_shadows_gives_a_runs_masks(tmp_path, method):
    town = lapse(24, optics=replace(STEADY, overcast=0.2), sky=False)
    update(town.write(tmp_path / "archive", quality=None), tmp_path / "out", method=method)
    stored = open_result(tmp_path / "out", 1)["lit"].values
    same = (estimate_shadows(town.truth.images, town.sun, method).lit == stored)[stored != 255]
    print(same.mean())
    assert same.mean() > 0.98
