"""Whole runs on videos, on captions, and on times that are wrong."""

import shlex
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result, sun_directions
from heliomask.core.archives.times.captions import ocr
from heliomask.pipeline.cli import main
from support import scenes
from support.archives import PLACE, STEADY, counting, lapse, summary, update
from support.videos import captioned, write_video

HERE = [f"--lat={PLACE[0]}", f"--lon={PLACE[1]}", "--timezone=UTC", "--method=helio", "--workers=1"]


def with_table(archive):
    archive.mkdir(exist_ok=True)
    (archive / "cameras.csv").write_text(f"camera_id,latitude,longitude\n1,{PLACE[0]},{PLACE[1]}\n")
    return archive


def stamped(town):
    pairs = zip(town.truth.images, town.times.astype("datetime64[s]").tolist(), strict=True)
    return [captioned(image, f"{time:%Y-%m-%d %H:%M:%S}") for image, time in pairs]


def warnings(outcome):
    return {warning.code: warning.message for warning in outcome.warnings}


def test_a_time_lapse_that_is_counted_gives_masks_a_report_and_exports(tmp_path):
    times = np.datetime64("2013-06-01T07:00:00") + np.arange(24) * np.timedelta64(25, "m")
    truth = scenes.render(scenes.make_scene(96, 128, 0), sun_directions(times, *PLACE), STEADY, times=times)
    video, out = write_video(tmp_path / "garden.mp4", truth.images), str(tmp_path / "out")
    assert main(["run", str(video), out, *HERE, "--start=2013-06-01T07:00", "--every=25min"]) == 0
    result = open_result(out, "garden")
    assert (result["time"].values == times).all()
    known = (result["lit"].values != 255) & (truth.lit != 255)
    assert np.mean((result["lit"].values == truth.lit)[known]) > 0.9
    assert b"data:image/jpeg" in (tmp_path / "out/cameras/garden/index.html").read_bytes()
    assert main(["export", out, "--what=overlays"]) == 0
    assert len(list((tmp_path / "out").rglob("garden-0000*"))) == 24


@pytest.mark.slow
def test_the_advice_reads_the_captions_and_a_video_that_grows_or_is_copied_is_known(tmp_path, monkeypatch):
    town, archive, out = lapse(40, size=(144, 192)), with_table(tmp_path / "archive"), tmp_path / "out"
    pictures = stamped(town)
    video = write_video(archive / "1" / "lapse.avi", pictures[:38], "mjpeg")
    advice = warnings(update(archive, out)["1"])["no_times"]
    assert f"{town.times[0].astype('datetime64[s]')}".replace("T", " ") in advice
    assert main([*shlex.split(advice.split("`")[1])[1:], "--method=helio", "--workers=1"]) == 0
    assert (open_result(out, 1)["time"].values == town.times[:38]).all()

    reads, read_strip = [], ocr.read_strip
    monkeypatch.setattr(ocr, "read_strip", lambda *a, **k: reads.append(a) or read_strip(*a, **k))
    write_video(video, pictures, "mjpeg")
    with counting() as counts:
        assert update(archive, out, time_from="caption")["1"].frames.labelled == 40
        shutil.move(video, video.with_name("copy.avi"))
        assert update(archive, out, time_from="caption")["1"].frames.found == 40
    assert counts["masks_written"] == 2 and len(reads) < 20


def test_pictures_that_all_have_one_time_are_not_said_to_be_frozen(tmp_path):
    (folder := with_table(tmp_path / "archive") / "1").mkdir()
    for number, image in enumerate(lapse(12, size=(48, 64)).truth.images):
        Image.fromarray(image).save(folder / f"20130601_120000_{number + 100}.jpg")
    told = warnings(update(folder.parent, tmp_path / "out")["1"])
    assert "same time" in told["time_evidence"] and "frozen" not in str(told)


@pytest.mark.parametrize("seconds", [1, 3])
def test_names_from_the_time_of_copying_give_a_warning_and_no_failure(tmp_path, seconds):
    town = lapse(30)
    copied = replace(
        town, times=np.datetime64("2013-06-10T12:00:00") + np.arange(30) * np.timedelta64(seconds, "s")
    )
    outcome = update(copied.write(tmp_path / "archive"), tmp_path / "out", method="helio")["1"]
    assert outcome.status == "done" and "copying" in warnings(outcome)["time_evidence"]


def test_of_several_shapes_in_turn_the_commonest_is_the_default(tmp_path):
    town = lapse(40)
    (folder := with_table(tmp_path / "archive") / "1").mkdir()
    for number, (image, time) in enumerate(
        zip(town.truth.images, town.times.astype("datetime64[s]").tolist(), strict=True)
    ):
        Image.fromarray(image[:, :64] if number % 3 == 0 else image).save(
            folder / f"{time:%Y%m%d_%H%M%S}.png"
        )
    outcome = update(folder.parent, tmp_path / "out", method="em")["1"]
    assert open_result(tmp_path / "out", 1).sizes["x"] == 128 and not outcome.attention
    assert "64×96" in warnings(outcome)["several_views"]


@pytest.mark.parametrize("hours", [-5, -3, 5])
def test_daylight_under_a_wrong_clock_is_not_taken_for_night(tmp_path, hours):
    town = lapse(60, 3, optics=replace(STEADY, overcast=0.0), days=5)
    wrong = replace(town, times=town.times + np.timedelta64(hours, "h"))
    outcome = update(wrong.write(tmp_path / "archive"), tmp_path / "out", method="hs")["1"]
    offered = warnings(outcome)["clock_or_place"].partition("adding ")[2].partition(" h")[0].split(" to ")
    assert "stale" not in outcome.frames.skipped and float(offered[0]) - 1 <= -hours <= float(offered[-1]) + 1


def test_a_bold_reading_of_names_is_refused_if_day_and_night_contradict_it(tmp_path):
    (folder := with_table(tmp_path / "archive") / "1").mkdir()
    times = np.random.default_rng(0).integers(1_300_000_000, 1_400_000_000, 60)
    for image, time in zip(lapse(60, size=(48, 64)).truth.images, times, strict=True):
        Image.fromarray(image).save(folder / f"img{time}.jpg")
    outcome = update(folder.parent, tmp_path / "out", method="hs")["1"]
    assert outcome.status == "skipped" and "--time-pattern '%s'" in outcome.reason
    assert update(folder.parent, tmp_path / "out", method="hs", time_pattern="%s")["1"].status == "done"


def test_two_cameras_whose_events_are_minutes_apart_are_two_series(tmp_path):
    (folder := with_table(tmp_path / "archive") / "1").mkdir()
    start = datetime(2013, 6, 1, 12, tzinfo=UTC)
    for day in range(12):
        for name, delay in ("drive", 0), ("garden", 100 + 15 * day):
            (folder / f"{name}-{start + timedelta(days=day, seconds=delay):%Y%m%d_%H%M%S}.jpg").write_text(
                name
            )
    assert main(["run", str(folder.parent), str(tmp_path / "out"), "--quiet", "--workers=1"]) == 0
    assert summary(tmp_path / "out")["cameras"]["1"]["frames"]["skipped"]["other_series"] == 12
