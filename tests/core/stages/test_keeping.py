"""What an operator may do to an archive or its settings, without harm to the stored result."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

from heliomask.core import sun_directions
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.inspection.preview import forecast
from heliomask.core.settings import Run, Settings
from support.archives import PLACE, counting, lapse, snapshot, summary
from support.site import NIGHTS, TOWN, Site, moved_name

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

HOUR = np.timedelta64(1, "h")
PLANES = ["normal", "albedo", "stereo_normal"]
FEW, TOO_FEW = 14, 4


def plain_masks(site):
    """The masks as a reader without Heliomask gets them."""
    names = json.loads((site.folder / "manifest.json").read_text())["views"][-1]["masks"]
    return xr.concat(
        [xr.open_zarr(site.folder / name)[["lit", "sun", "frame"]] for name in names], "time"
    ).sortby("time")


def codes(outcome):
    return {warning.code for warning in outcome.warnings}


@pytest.mark.parametrize("left", [FEW, TOO_FEW])
def test_moving_the_place_by_metres_changes_nothing_but_the_place(site, left):
    before = site.result()
    site.thin(left)
    site.place(PLACE[0] + 0.0001)
    with counting() as counts:
        outcome = site.run()
    after = site.result()
    xr.testing.assert_identical(after.drop_vars("sun").drop_attrs(), before.drop_vars("sun").drop_attrs())
    assert (after.attrs["latitude"], counts["frames_decoded"], outcome.warnings) == (PLACE[0] + 0.0001, 0, [])


@pytest.mark.parametrize("left", [FEW, TOO_FEW, 0])
@pytest.mark.parametrize(("zone", "east"), [("+01:00", 0), ("", 5)])
def test_a_corrected_zone_or_place_reaches_the_frames_that_have_left(site, left, zone, east):
    before = site.result()
    site.thin(left)
    site.place(longitude=PLACE[1] + east, zone=zone)
    outcome, after = site.run(), site.result()
    gone = after.isel(time=slice(len(TOWN.times) - FEW))
    assert (gone["time"].values == TOWN.times[:-FEW] - HOUR * bool(zone)).all()
    assert after["sun"].values == pytest.approx(
        sun_directions(after["time"], PLACE[0], PLACE[1] + east), abs=1e-6
    )
    np.testing.assert_array_equal(gone["lit"], before["lit"][:-FEW])
    assert gone["outdated"].all() and "outdated_masks" in codes(outcome)
    assert after["outdated"][-1] == (left < FEW) and "place" in after["stereo_normal"].attrs["outdated"]
    for name in "time", "sun", "lit":
        np.testing.assert_array_equal(plain_masks(site)[name], after[name])


@pytest.mark.parametrize("left", [FEW, TOO_FEW])
@pytest.mark.parametrize("mistake", ["zone", "method"])
def test_a_mistaken_setting_that_is_put_right_leaves_no_trace(site, left, mistake):
    before = site.result()
    site.thin(left)
    site.place(zone="+01:00" * (mistake == "zone"))
    site.run(method="em" if mistake == "method" else "helio")
    site.place()
    assert not {"outdated_masks", "outdated_model"} & codes(site.run())
    xr.testing.assert_identical(site.result(), before)


def test_each_mask_says_which_method_made_it(site):
    before = site.result()
    site.thin(FEW)
    days = len(site.files) - sum(path.name.endswith("_000000.jpg") for path in site.files)
    outcome, after = site.run(method="em"), site.result()
    assert after["method"].values.tolist() == ["helio"] * (len(TOWN.times) - days) + ["em"] * days
    assert (after["outdated"] == (after["method"] == "helio")).all() and after.attrs["method"] == "mixed"
    for name in "lit", "lit_confidence":
        np.testing.assert_array_equal(after[name][:-days], before[name][:-days])
    assert "--method changed from helio to em" in outcome.notes[0] and "outdated_masks" in codes(outcome)
    assert site.run(method="em").status == "unchanged"


def test_a_refit_on_fewer_frames_keeps_normals_and_stereo_unless_it_is_forced(site):
    before = site.result()
    site.thin(20)
    outcome = site.run(refit=True, stereo=True)
    xr.testing.assert_identical(site.result()[PLANES], before[PLANES])
    assert "is kept" in outcome.notes[0]
    site.run(refit=True, force=True, stereo=True)
    after = site.result()
    assert not any(after[name].equals(before[name]) for name in PLANES)
    np.testing.assert_array_equal(after["lit"][:-20], before["lit"][:-20])


def test_a_refit_is_announced_with_its_cause_and_what_it_replaces(site):
    before = snapshot(site.out)
    said = forecast(find_cameras(site.archive)[0], Run.start(site.archive, site.out, Settings(method="em")))
    assert snapshot(site.out) == before
    for text in said, site.run(method="em").notes[0]:
        assert "refit" in text and "--method changed from helio to em" in text
        assert "the model, the stereo result and the masks" in text


def zip_at_once(site):
    site.zip(site.files)
    site.thin(0)


def zip_then_delete(site):
    site.zip(site.files)
    site.run()
    site.thin(0)


def pad_folder(site):
    (site.archive / "1").rename(site.archive / "00000001")


def copy_back(site):
    shutil.copytree(site.archive, copy := site.root / "copy", copy_function=shutil.copy)
    shutil.rmtree(site.archive)
    copy.rename(site.archive)


@pytest.mark.parametrize("action", [Site.touch, copy_back, zip_at_once, zip_then_delete, pad_folder])
def test_a_frame_is_known_by_its_content(site, action):
    before, frames = site.result(), site.run().frames
    with counting() as counts:
        action(site)
        outcome = site.run()
    assert (outcome.frames, counts["cameras_fitted"]) == (frames, 0)
    xr.testing.assert_identical(site.result(), before)
    assert all((site.archive / record.file).exists() for record in site.store.ledger(site.store.head()[0]))
    if action is not zip_then_delete:
        assert (outcome.status, counts["frames_decoded"]) == ("unchanged", 0)


def test_files_renamed_to_fix_their_clock_take_their_new_names_and_times(site):
    for path in site.files:
        path.rename(path.with_name(moved_name(path.name, -0.25)))
    outcome, after = site.run(), site.result()
    assert (outcome.frames.found, outcome.frames.labelled) == (len(TOWN.times) + NIGHTS, len(TOWN.times))
    assert (after["time"].values == TOWN.times - np.timedelta64(15, "m")).all()
    assert set(after["frame"].values) < {path.name for path in site.files}
    assert "times" in outcome.notes[0] and not after["outdated"].any()


@pytest.mark.parametrize("copies", [1, 3])
def test_a_stalled_camera_does_not_redate_the_frame_that_it_repeats(site, copies):
    before, last = site.result(), site.files[-1]
    for day in range(1, copies + 1):
        shutil.copy(last, last.with_name(moved_name(last.name, 24 * day)))
        if day == copies:
            last.unlink()
        site.run()
    xr.testing.assert_identical(site.result(), before)


def test_a_file_that_is_spoilt_or_written_over_keeps_its_mask(site):
    before = site.result()
    site.files[-1].write_bytes(site.files[-1].read_bytes()[:300])
    site.run(), site.run(refit=True)
    np.testing.assert_array_equal(site.result()["lit"][-1], before["lit"][-1])


@pytest.mark.parametrize("name", ["index.html", "summary.json"])
def test_the_users_own_page_or_summary_is_never_replaced(site, name, capsys):
    (site.out / name).write_text(mine := '{"cameras": "<html>mine</html>"}')
    assert (site.command("run"), site.command("stereo")) == (2, 2)
    assert f"{name} was not written by Heliomask" in capsys.readouterr().err
    assert (site.out / name).read_text() == mine


def test_the_users_files_in_a_cameras_folder_are_never_replaced_or_deleted(site):
    [model] = site.folder.glob("*-model-*")
    mine = shutil.copytree(model, model.with_name(f"{model.name}.bak"))
    site.run(refit=True), site.run()
    assert mine.exists() and not model.exists()
    shutil.rmtree(site.folder)
    site.folder.mkdir()
    (site.folder / "normal.png").write_text("mine")
    assert "normal.png was not written by Heliomask" in site.run().reason


@pytest.mark.parametrize(("same_path", "latitude"), [(False, 40), (False, PLACE[0]), (True, 40)])
def test_another_site_of_the_same_name_is_refused(site, same_path, latitude):
    before = snapshot(site.out)
    shutil.rmtree(site.archive)
    site.archive = site.archive if same_path else site.root / "elsewhere"
    site.fill(lapse(16, seed=1, size=(54, 72))).place(latitude)
    outcome = site.run()
    assert outcome.status == "failed" and "another OUT" in outcome.reason
    assert snapshot(site.out) == before


def test_an_archive_that_has_moved_is_found_by_stereo_and_export(site):
    site.archive = site.archive.rename(site.root / "moved")
    assert site.command("run", "--quiet") == 0
    assert summary(site.out)["cameras"]["1"]["status"] == "unchanged"
    assert site.command("stereo", "--init", "hs") == site.command("export", "--what", "overlays") == 0
    assert len(list(site.out.rglob("exports/**/*.png"))) == len(TOWN.times)
