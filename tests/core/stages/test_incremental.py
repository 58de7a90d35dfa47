"""Running again over the same output."""

import shutil
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from heliomask.core import NoResultError, open_result
from heliomask.core.results.stored_view import StoredView
from support.archives import counting, lapse, leftovers, masks, snapshot, update
from support.scenes.scoring import score

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

TOWN = lapse(80)
LATE = np.arange(80) % 16 == 15


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    update(TOWN.write(folder / "archive", part=~LATE), folder / "out")
    return folder


@pytest.fixture
def folders(first_night, tmp_path):
    shutil.copytree(first_night, tmp_path, dirs_exist_ok=True)
    return tmp_path / "archive", tmp_path / "out"


def test_an_untouched_camera_is_unchanged_and_nothing_is_read_or_written(folders):
    update(*folders), update(*folders)  # The archive is a copy, whose place is noted.
    before = snapshot(folders[1])
    with counting() as counts:
        outcome = update(*folders)["1"]
    assert (outcome.status, outcome.frames.labelled) == ("unchanged", 75)
    assert (counts["frames_listed"], counts["frames_decoded"], counts["bytes_read"]) == (0, 0, 0)
    assert snapshot(folders[1]) == before


def test_grown_zips_and_late_frames_cost_only_themselves(folders):
    archive, out = folders
    files, earlier = snapshot(out, "c.*"), masks(out)
    TOWN.write(archive, part=LATE)
    with counting() as counts:
        assert update(archive, out)["1"].status == "done"
    assert (counts["frames_decoded"], counts["masks_written"], counts["cameras_fitted"]) == (5, 5, 0)
    assert files.items() <= snapshot(out, "c.*").items()
    assert (open_result(out, 1)["time"].values == TOWN.times).all()
    np.testing.assert_array_equal(masks(out)[~LATE], earlier)
    known = TOWN.truth.lit[LATE] != 255
    assert np.mean((masks(out)[LATE] == TOWN.truth.lit[LATE])[known]) > 0.96


def test_new_frames_get_the_same_masks_alone_as_together(folders, first_night, tmp_path):
    archive, out = folders
    for index in np.flatnonzero(LATE)[::-1]:
        update(TOWN.write(archive, part=[index]), out)
    update(archive, together := shutil.copytree(first_night / "out", tmp_path / "together"))
    np.testing.assert_array_equal(masks(out), masks(together))


def test_many_new_sun_positions_bring_a_refit(tmp_path):
    archive, out = TOWN.write(tmp_path / "archive", part=slice(25)), tmp_path / "out"
    update(archive, out)
    with counting() as counts:
        update(TOWN.write(archive, part=slice(25, None)), out)
    assert (counts["cameras_fitted"], counts["masks_written"]) == (1, 80)


def test_a_re_aimed_camera_gets_a_second_view_once_that_lasts(folders):
    archive, out = folders
    moved = lapse(12, seed=1, start="2014-01-01")
    assert update(moved.write(archive, part=slice(5)), out)["1"].frames.skipped == {"other_view": 5}
    assert update(moved.write(archive, part=slice(5, None)), out)["1"].frames.skipped == {}
    assert [open_result(out, 1, view).sizes["time"] for view in (0, 1)] == [75, 12]


@pytest.mark.parametrize("change", [{"method": "em"}, {"max_size": 96}, {"refit": True}, "place"])
def test_changed_settings_or_coordinates_redo_the_camera(folders, change):
    archive, out = folders
    if change == "place":
        (archive / "cameras.csv").write_text("id,lat,lon\n1,47.4,8.6\n")
    with counting() as counts:
        update(archive, out, **({} if change == "place" else change))
    assert (counts["cameras_fitted"], counts["masks_written"], open_result(out, 1).attrs["views"]) == (
        1,
        75,
        1,
    )


@pytest.mark.parametrize("refit", [False, True])
def test_frames_that_left_the_archive_keep_their_masks(folders, refit):
    archive, out = folders
    before = open_result(out, 1).sel(time=slice("2013-01", "2013-03")).compute()
    for path in archive.rglob("2013.0[123].zip"):
        path.unlink()
    assert update(archive, out, refit=refit)["1"].status == ("done" if refit else "unchanged")
    update(archive, out)
    after = open_result(out, 1)
    assert after.sizes["time"] == 75 and before.sizes["time"] > 5
    np.testing.assert_array_equal(after["lit"].sel(time=before["time"]), before["lit"])


def test_frames_that_left_keep_their_own_view_when_the_size_changes(folders):
    archive, out = folders
    next(archive.rglob("2013.03.zip")).unlink()
    march = open_result(out, 1)["lit"].sel(time="2013-03").compute()
    update(archive, out, max_size=96)
    old, new = (open_result(out, 1, view) for view in (0, 1))
    np.testing.assert_array_equal(old["lit"], march)
    assert new.sizes["x"] == 96 and not np.isin(new["time"], march["time"]).any()


def test_a_refit_that_finds_too_few_frames_keeps_the_result(folders):
    archive, out = folders
    for path in sorted(archive.rglob("*.zip"))[1:]:
        path.unlink()
    outcome = update(archive, out, refit=True)["1"]
    assert outcome.status == "skipped" and "earlier result is kept" in outcome.reason
    assert len(masks(out)) == 75


def test_unpacking_the_zips_doubles_no_frame(folders):
    archive, out = folders
    for path in list(archive.rglob("*.zip")):
        with zipfile.ZipFile(path) as month:
            month.extractall(path.with_suffix(""))
        path.unlink()
    assert update(archive, out)["1"].frames.labelled == 75
    assert update(archive, out, refit=True)["1"].frames.labelled == 75
    assert open_result(out, 1).sizes["time"] == 75


@pytest.mark.parametrize("layout", ["zip", "months"])
def test_a_half_written_file_is_taken_once_it_is_whole(folders, layout):
    archive, out = folders
    before = set(snapshot(archive))
    lapse(1, start="2014-06-01", days=1).write(archive, layout=layout)
    [path] = set(snapshot(archive)) - before
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2])
    assert sum(update(archive, out)["1"].frames.skipped.values()) == 1
    assert update(archive, out)["1"].status == "unchanged"
    path.write_bytes(data)
    frames = update(archive, out)["1"].frames
    assert (frames.found, frames.labelled) == (76, 76)


def test_dates_limit_a_run_and_a_later_run_does_the_rest(tmp_path):
    archive, out = TOWN.write(tmp_path / "archive"), tmp_path / "out"
    since, until = datetime(2013, 3, 1, tzinfo=UTC), datetime(2013, 10, 1, tzinfo=UTC)
    inside = int(((TOWN.times >= np.datetime64("2013-03")) & (TOWN.times < np.datetime64("2013-10"))).sum())
    frames = update(archive, out, since=since, until=until)["1"].frames
    assert (frames.labelled, frames.skipped) == (inside, {"outside_dates": 80 - inside})
    assert update(archive, out, since=since, until=until)["1"].status == "unchanged"
    assert update(archive, out)["1"].frames.labelled == 80
    assert update(archive, out, since=since, refit=True)["1"].frames.labelled == 80
    assert score(StoredView.open(out, 1), TOWN.scene, TOWN.truth, TOWN.times).accuracy > 0.96


def test_a_reader_keeps_the_old_result_through_one_run_and_never_gets_a_mixture(folders):
    archive, out = folders
    expected, reader = masks(out), open_result(out, 1)
    update(archive, out, method="ftlv")
    np.testing.assert_array_equal(reader["lit"][:].values, expected)
    assert leftovers(out)
    update(archive, out, method="ftlv")
    assert not leftovers(out)
    with pytest.raises(NoResultError, match="open it again"):
        reader["lit"][0].compute()


@pytest.mark.parametrize("pattern", ["*.json.gz", "meter_surface/c.*"])
def test_refit_mends_a_damaged_result(folders, pattern):
    archive, out = folders
    next(out.rglob(pattern)).write_bytes(b"damaged")
    outcome = update(TOWN.write(archive, part=LATE), out)["1"]
    assert outcome.status == "failed" and "--repair" in outcome.reason
    assert update(archive, out, refit=True)["1"].frames.labelled == 80
