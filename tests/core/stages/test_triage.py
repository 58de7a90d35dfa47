"""Messy archives, through all stages."""

import io
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result, sun_directions
from heliomask.core.results.stored_view import StoredView
from support import scenes
from support.archives import PLACE, STEADY, lapse, masks, update
from support.nights import round_the_clock
from support.scenes.scoring import score

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]


def jpeg(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=85)
    return file.getvalue()


def night_picture(town):
    return scenes.render(town.scene, np.array([[0, 0.8, -0.6]]), STEADY).images[0]


def card(text):
    return cv2.putText(np.full((96, 128, 3), 200, np.uint8), text, (8, 50), 0, 0.4, (0, 0, 0))


def warnings(outcome):
    return [warning.code for warning in outcome.warnings]


def test_junk_is_named_and_changes_no_mask(tmp_path):
    town = lapse()
    update(town.write(tmp_path / "clean", layout="flat"), tmp_path / "expected")
    archive = town.write(tmp_path / "messy", layout="flat")
    folder = next(path for path in archive.iterdir() if path.is_dir())
    first = min(folder.iterdir()).read_bytes()
    junk = {
        "20140601_000000.jpg": (jpeg(night_picture(town)), "night"),
        "20140601_100000.jpg": (b"", "undecodable"),
        "20140601_101000.jpg": (bytes(999), "undecodable"),
        "20140601_102000.jpg": (b"<html>404</html>", "undecodable"),
        "20140601_103000.jpg": (first[: len(first) // 2], "truncated"),
        "20140601_104000.jpg": (first, "repeated"),
        "20140601_105000.jpg": (jpeg(night_picture(town)[:, ::-1]), "stale"),
        "20140601_110000.jpg": (jpeg(card("offline")), "placeholder"),
        "20140601_111000.jpg": (jpeg(lapse(seed=1).truth.images[20]), "other_view"),
        "picture.jpg": (first, "no_time"),
        "2014.07.zip": (b"PK\3\4 and no more", "unreadable_zip"),
    }
    for name, (data, _) in junk.items():
        (folder / name).write_bytes(data)
    outcome = update(archive, tmp_path / "out")["1"]
    ledger = StoredView.open(tmp_path / "out", 1).ledger
    assert {r.name: r.reason for r in ledger if r.reason} == {
        name: reason for name, (_, reason) in junk.items()
    }
    assert (outcome.status, outcome.frames.found, outcome.frames.labelled, warnings(outcome)) == (
        "done",
        51,
        40,
        ["many_frames_skipped"],
    )
    assert sum(outcome.frames.skipped.values()) == 11
    assert "2014.07.zip" in outcome.unreadable[0] and any(
        "20140601_102000.jpg" in line for line in outcome.unreadable
    )
    np.testing.assert_array_equal(masks(tmp_path / "out"), masks(tmp_path / "expected"))


def test_a_placeholder_with_a_running_clock_is_no_view(tmp_path):
    archive = lapse().write(tmp_path / "archive")
    later = scenes.daytime_times(15, *PLACE, np.datetime64("2014-02-01"), 30)
    scenes.write_camera(archive, "1", later, (card(f"offline {i}") for i in range(15)))
    assert update(archive, tmp_path / "out")["1"].frames.skipped == {"placeholder": 15}
    assert open_result(tmp_path / "out", 1).attrs["views"] == 1


def test_frames_at_other_resolutions_are_resized(tmp_path):
    town = lapse(size=(144, 192))
    sizes = [(384, 288), (96, 72), (256, 144), *[(192, 144)] * 7] * 4
    archive = town.write(tmp_path / "archive", part=slice(0))
    scenes.write_camera(archive, "1", town.times, map(cv2.resize, town.truth.images, sizes))
    assert update(archive, tmp_path / "out")["1"].frames.labelled == 40
    assert score(StoredView.open(tmp_path / "out", 1), town.scene, town.truth, town.times).accuracy > 0.96


def test_fog_is_a_sunless_frame_of_the_same_view(tmp_path):
    town = lapse()
    archive = town.write(tmp_path / "archive")
    fog = (cv2.GaussianBlur(town.truth.images[~town.truth.sunny][0], (0, 0), 5) * 0.3 + 120).astype(np.uint8)
    scenes.write_camera(archive, "1", np.array(["2014-01-10T11:00"], "datetime64[s]"), [fog])
    assert update(archive, tmp_path / "out")["1"].frames.labelled == 41
    assert set(np.unique(masks(tmp_path / "out")[-1])) == {0, 255}


@pytest.mark.parametrize("multiplexed", [False, True])
def test_each_lasting_view_gets_its_own_model(tmp_path, multiplexed):
    first, second = lapse(), lapse(seed=1, start="2013-01-20" if multiplexed else "2014-01-01")
    outcome = update(second.write(first.write(tmp_path / "archive")), tmp_path / "out")["1"]
    assert (outcome.frames.labelled, warnings(outcome)) == (80, ["several_views"])
    # Where they alternate, the first has most of the last twelve frames.
    earlier, usual = (second, first) if multiplexed else (first, second)
    for view, town in enumerate([earlier, usual]):
        assert (
            score(StoredView.open(tmp_path / "out", 1, view), town.scene, town.truth, town.times).accuracy
            > 0.96
        )
    assert (open_result(tmp_path / "out", 1)["time"].values == usual.times).all()


def test_a_shaking_camera_is_aligned_and_what_it_did_not_show_is_unknown(tmp_path):
    town = lapse(size=(144, 192), optics=replace(scenes.WEBCAM, jitter=1.5))
    update(town.write(tmp_path / "archive"), tmp_path / "out")
    result = open_result(tmp_path / "out", 1)
    error = result["shift"].values - town.truth.shift
    assert np.percentile(np.hypot(*(error - np.median(error, 0)).T), 95) < 0.3
    lowest = result.isel(time=int(result["shift"].values[:, 0].argmax()))
    assert (lowest["lit"].values[-1] == 255).all() and (lowest["lit"].values[-10, 10:-10] != 255).all()


def test_users_masks_replace_the_sky_and_exclude_more(tmp_path):
    archive = lapse().write(tmp_path / "archive")
    sky, caption = np.zeros((2, 48, 64), np.uint8)
    sky[:5], caption[40:, :20] = 255, 255
    Image.fromarray(sky).save(archive / "00000001" / "sky_mask.png")
    Image.fromarray(caption).save(archive / "00000001" / "exclude_mask.png")
    update(archive, tmp_path / "out")
    result = open_result(tmp_path / "out", 1)
    assert result["sky"].values.sum(0).tolist() == [10] * 128
    assert ((result["lit"].values == 255) == (np.kron(sky | caption, np.ones((2, 2))) > 0)).all()
    (archive / "00000001" / "sky_mask.png").write_text("no picture")
    assert "sky_mask.png is no usable picture" in update(archive, tmp_path / "out")["1"].reason


@pytest.mark.parametrize("with_nights", [False, True])
@pytest.mark.parametrize("hours", [0, 4, -4])
def test_moved_time_stamps_are_noticed(tmp_path, with_nights, hours):
    town = lapse()
    times, images = town.times, town.truth.images
    if with_nights:
        times = np.datetime64("2013-01-01", "s") + np.arange(80) * np.timedelta64(6537, "m")
        images = scenes.render(town.scene, sun_directions(times, *PLACE), STEADY).images
    archive = town.write(tmp_path / "archive", part=slice(0))
    scenes.write_camera(archive, "1", times + np.timedelta64(hours, "h"), images)
    assert ("clock_or_place" in warnings(update(archive, tmp_path / "out")["1"])) == (hours != 0)


def test_lit_nights_under_a_wrong_clock_are_stale(tmp_path):
    town = round_the_clock("floodlit")
    archive = town.write(tmp_path / "archive", part=slice(0))
    times = town.times + np.timedelta64(4, "h")
    scenes.write_camera(archive, "1", times, town.truth.images)
    assert "clock_or_place" in warnings(update(archive, tmp_path / "out")["1"])
    reasons = np.array([record.reason or "" for record in StoredView.open(tmp_path / "out", 1).ledger])
    named_day = sun_directions(times, *PLACE)[:, 2] > 0
    assert set(reasons[named_day & (town.sun[:, 2] < -0.1)]) == {"stale"}
    assert "stale" not in reasons[named_day & (town.sun[:, 2] > 0)]


@pytest.mark.parametrize("seed", range(3))
def test_two_days_give_masks_and_say_that_they_give_no_normals(tmp_path, seed):
    town = lapse(seed=seed, days=2, start=f"2013-0{3 + 2 * seed}-10", optics=replace(STEADY, overcast=0.0))
    assert warnings(update(town.write(tmp_path / "archive"), tmp_path / "out")["1"]) == ["short_sun_path"]
    assert score(StoredView.open(tmp_path / "out", 1), town.scene, town.truth, town.times).accuracy > 0.93
    assert np.isnan(open_result(tmp_path / "out", 1)["normal"]).all()


@pytest.mark.parametrize("method", ["helio", "em"])
def test_a_camera_without_any_sun_gets_masks_without_any(tmp_path, method):
    archive = lapse(optics=replace(STEADY, overcast=1.0)).write(tmp_path / "archive")
    assert warnings(update(archive, tmp_path / "out", method=method)["1"]) == ["few_sunny_frames"]
    assert set(np.unique(masks(tmp_path / "out"))) == {0, 255}


def test_too_few_frames_is_a_skip_with_the_reason(tmp_path):
    outcome = update(lapse().write(tmp_path / "archive", part=slice(4)), tmp_path / "out")["1"]
    assert (outcome.status, outcome.frames.skipped) == ("skipped", {"too_few_frames": 4})
    assert outcome.reason.startswith("too few usable daytime frames: 4 of 4")


def test_confidence_orders_labels_and_normals_by_their_errors(tmp_path):
    town = lapse(60, size=(144, 192))
    update(town.write(tmp_path / "archive"), tmp_path / "out")
    result = open_result(tmp_path / "out", 1)
    known = (town.truth.lit != 255) & (result["lit"].values != 255)
    wrong, grade = (result["lit"].values != town.truth.lit)[known], result["lit_confidence"].values[known]
    rates = [wrong[grade == level].mean() for level in range(4)]
    assert rates == sorted(rates, reverse=True) and rates[0] > 0.15 and rates[3] < 0.005
    near = (result["normal"].values * town.scene.normal).sum(-1) > np.cos(np.radians(10))
    confidence = result["normal_confidence"].values
    assert near[confidence > 0.9].mean() > 0.9 > 0.6 > near[confidence < 0.3].mean()


def test_max_size_scales_the_result_down(tmp_path):
    town = lapse(size=(144, 192))
    update(town.write(tmp_path / "archive"), tmp_path / "out", max_size=96)
    small, truth = masks(tmp_path / "out"), town.truth.lit[:, ::2, ::2]
    assert small.shape == (40, 72, 96)
    assert np.mean((small == truth)[truth != 255]) > 0.92


def test_a_scene_with_no_detail_but_its_shadows_is_still_labelled(tmp_path):
    town, (y, x) = lapse(), np.mgrid[:96, :128]
    east, north = (12 * town.sun[:, axis, None, None] / town.sun[:, 2:, None].clip(0.3) for axis in (0, 1))
    lit = np.hypot(x - 64 + east, y - 70 - north) > 14
    images = ((0.6 + x / 320) * (40 + 200 * lit * town.sun[:, 2:, None])).astype(np.uint8)
    archive = town.write(tmp_path / "archive", part=slice(0))
    scenes.write_camera(archive, "1", town.times, images)
    assert update(archive, tmp_path / "out")["1"].frames.labelled == 40
    assert np.mean(masks(tmp_path / "out") == lit) > 0.97
