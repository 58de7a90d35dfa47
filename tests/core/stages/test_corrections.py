"""A corrections.csv, from its cells to the result."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from heliomask.core import NoResultError, open_result
from heliomask.core.archives.corrections import Corrections, read_rows
from heliomask.core.results.stored_view import StoredView
from support.archives import counting, lapse, update
from support.videos import captioned

NOON = int(datetime(2013, 7, 1, 12, tzinfo=UTC).timestamp())


def rules(*row, zone=UTC):
    return Corrections.of(
        [["here", *row]], [("cam/day/a.jpg", NOON), ("cam/b.jpg", 5), ("cam/x/b.jpg", 6)], zone
    )


def correct(site, *rows, folder=None):
    (folder or site.archive / "1").joinpath("corrections.csv").write_text(
        "\n".join(["from,to,correction", *rows])
    )
    with counting() as counts:
        outcome = site.run()
    assert outcome.status != "failed", outcome
    return outcome, counts


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("A.JPG", "", 0, 0),
        ("day/a.jpg", "2013-07-02", 0, 36 * 3600 - 1),
        ("2013-07-01", "a", -12 * 3600, 0),
        ("2013-07-01 12:00", "", 0, 59),
        ("2013-07-01T14:00:00+02:00", "2013/07/01 12:00:05", 0, 5),
    ],
)
def test_both_ends_are_included(start, end, first, last):
    found = rules(start, end, "Skip")
    assert [found.at(NOON + x)[0] for x in (first - 1, first, last, last + 1)] == [None, "skip", "skip", None]


def test_times_are_by_the_cameras_zone():
    assert rules("2013-07-01 14:00", "", "sunny", zone=ZoneInfo("Europe/Zurich")).at(NOON)[0] == "sunny"


@pytest.mark.parametrize(
    ("shift", "seconds"),
    [
        ("+3h", 10800),
        ("'-1h", -3600),
        ("\N{MINUS SIGN}1h 30min", -5400),
        ("+0:45", 2700),
        ("1,5 days", 129_600),
    ],
)
def test_a_shift_may_be_of_any_amount(shift, seconds):
    assert rules("a.jpg", "", shift).at(NOON) == (None, seconds)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("c.jpg", "", "skip"), "no frame's name"),
        (("b.jpg", "", "skip"), "2 frames"),
        (("01/02/2013", "", "skip"), "no clear time"),
        (("2013-07-02", "2013-07-01", "skip"), "is after"),
        (("", "a.jpg", "skip"), "empty"),
        (("a.jpg", "", "cloudy"), "none of"),
        (("a.jpg", "", "+3"), "none of"),
        (("a.jpg", "", "+99999999d"), "hundred years"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    found = rules(*row)
    assert not found.rules and found.complaints[0].startswith("here: ") and cause in found.complaints[0]


@pytest.mark.parametrize(
    "text",
    [
        "a.jpg,,skip",
        "\ufeffMy notes\r\n\r\nFrom;To;Correction\r\na.jpg;;skip\r\n;;",
        "correction\tfrom\tto\tnote\nskip\ta.jpg",
    ],
)
def test_tables_are_read_in_their_usual_forms(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert [row[1:] for row in read_rows(str(tmp_path / "t.csv"), "t.csv")] == [["a.jpg", "", "skip"]]


@pytest.mark.parametrize("has_left", [False, True])
def test_skipping_and_calling_sunless_redo_nothing_and_are_undone(site, has_left):
    before = site.result()
    one, other = before["frame"].values[before["sunny"].values][:2]
    for name in (one, other) * has_left:
        (site.archive / "1" / name).unlink()
    outcome, counts = correct(site, f"{one},,skip", f"{other},,sunless", "nothing.jpg,,skip")
    assert not counts["frames_decoded"] and outcome.frames.skipped["by_correction"] == 1
    assert "line 4" in next(w.message for w in outcome.warnings if w.code == "corrections")
    after = site.result().swap_dims(time="frame")
    assert (
        one not in after["frame"]
        and not after["sunny"].sel(frame=other)
        and after["sun_probability"].sel(frame=other) == 0
    )
    assert not (after["lit"].sel(frame=other) == 1).any()
    assert not correct(site)[1]["frames_decoded"]
    xr.testing.assert_identical(site.result(), before)


def test_a_frame_that_is_called_sunny_is_labelled_again_and_stays_so_through_a_refit(site):
    before = site.result()
    index = np.flatnonzero(~before["sunny"].values)[0]
    _, counts = correct(site, f"{before['frame'].values[index]},,sunny", folder=site.folder)
    assert counts["masks_written"] == 1 and (site.result()["lit"][index] == 1).any()
    site.run(refit=True)
    assert site.result()["sunny"][index] and site.run().status == "unchanged"
    (site.folder / "corrections.csv").unlink()
    site.run()
    assert not site.result()["sunny"][index] and not (site.result()["lit"][index] == 1).any()


@pytest.mark.parametrize("has_left", [False, True])
def test_a_shift_moves_its_frames_and_moves_them_back(site, has_left):
    before = site.result()
    name = before["frame"].values[5]
    if has_left:
        (site.archive / "1" / name).unlink()
    _, counts = correct(site, f"{name},,-20min")
    after = site.result()
    assert before["time"][5] - after["time"][5] == np.timedelta64(20, "m") and counts["masks_written"] == (
        not has_left
    )
    assert after["outdated"][5] == has_left and site.run().status == "unchanged"
    correct(site)
    xr.testing.assert_equal(site.result()[["lit", "sun", "outdated"]], before[["lit", "sun", "outdated"]])


def test_the_fit_heeds_the_corrections_of_a_spell(site):
    before = site.result()
    sunny = before.isel(time=before["sunny"].values)
    names, times = sunny["frame"].values, sunny["time"].values.astype("datetime64[s]").astype(int)
    outcome, _ = correct(site, f"{names[0]},{names[2]},skip", f"{names[3]},{names[5]},sunless")
    assert "were corrected" in outcome.notes[0]
    fitted = StoredView.open(site.out, 1).model["fit_time"]
    assert not np.isin(times[:3], fitted).any() and np.isin(times[6:], fitted).any()


def test_an_unusable_table_changes_nothing_and_skipping_all_is_no_failure(site):
    correct(site, "2000-01-01,2030-01-01,skip")
    (site.archive / "1" / "corrections.csv").write_bytes(b"PK\x03\x04\0\0\0")
    assert "corrections" in [warning.code for warning in site.run().warnings]
    with pytest.raises(NoResultError, match="skips all"):
        site.result()
    assert site.command("run", "--workers=1") == 0 and site.command("export", "--what=frames-table") == 0
    assert correct(site)[0].frames.labelled > 20


def test_blue_in_the_mask_releases_what_was_taken_for_a_caption(tmp_path):
    town = lapse(16)
    folder = town.write(tmp_path / "archive", part=slice(1), layout="flat") / "1"
    for image, time in zip(town.truth.images, town.times.astype("datetime64[s]").tolist(), strict=True):
        Image.fromarray(captioned(image, "THE OLD TOWN")).save(folder / f"{time:%Y%m%d_%H%M%S}.jpg")
    update(folder.parent, tmp_path / "out", method="hs")
    assert open_result(tmp_path / "out", 1)["excluded"][100:].mean() > 0.5
    mask = np.zeros((114, 128, 3), np.uint8)
    mask[90:, :64], mask[50:60, :10] = (0, 0, 255), 255
    Image.fromarray(mask).save(folder / "exclude_mask.png")
    update(folder.parent, tmp_path / "out")
    excluded = open_result(tmp_path / "out", 1)["excluded"].values
    assert not excluded[100:, :60].any() and excluded[100:, 70:].any() and excluded[50:60, :10].all()
