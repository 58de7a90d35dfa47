import csv

import numpy as np
import pytest

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.frames.daylight.sun_fit import distance_km
from heliomask.core.inspection import locating
from heliomask.pipeline.cli import main
from support import scenes
from support.archives import PLACE, counting, lapse
from support.nights import round_the_clock
from support.shared import DATA, needs_shared_data

FORMULA = "=1+1;-2"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """With no table: a camera with lit nights and a formula for a name, one of days only, and one of junk."""
    folder, town = tmp_path_factory.mktemp("archive"), round_the_clock("sodium", 240)
    scenes.write_camera(folder, FORMULA, town.times, town.truth.images)
    scenes.write_camera(folder, "days", lapse().times, lapse().truth.images)
    (folder / "junk").mkdir()
    (folder / "junk" / "20130101_120000.jpg").write_text("<html>404</html>")
    return folder


def locate(capsys, *arguments):
    assert main(["locate", *map(str, arguments)]) == 0
    printed = capsys.readouterr()
    return list(csv.DictReader(printed.out.splitlines())), printed


def error_km(row, place):
    return distance_km(*place, float(row["latitude"]), float(row["longitude"]))


def test_the_table_places_what_it_can_and_serves_as_cameras(archive, tmp_path, capsys):
    (placed, *others), printed = locate(capsys, archive)
    assert printed.out.startswith("camera_id,latitude,longitude,radius_km\n")
    assert error_km(placed, PLACE) < 300 < float(placed["radius_km"]) < 1000
    assert not any(cell.startswith(tuple("=+-@")) for cell in placed["camera_id"].split(";"))
    assert [list(row.values()) for row in others] == [["days", "", "", ""], ["junk", "", "", ""]]
    for reason in "days: not placed: its pictures do not fall", "junk: not placed: 0 of the 1", "read as UTC":
        assert reason in printed.err
    (tmp_path / "places.csv").write_text(printed.out)
    cameras = {camera.id: camera for camera in find_cameras(archive, tmp_path / "places.csv")}
    assert (cameras[FORMULA].latitude, cameras[FORMULA].problem) == (float(placed["latitude"]), None)
    assert "no coordinates" in cameras["days"].problem


def test_the_zone_moves_the_place_and_the_sample_is_bounded(archive, capsys, monkeypatch):
    monkeypatch.setattr(locating, "FIRST_SAMPLE", 60)
    monkeypatch.setattr(locating, "TWILIGHT_SAMPLE", 10)
    with counting() as counts:
        [row], printed = locate(capsys, archive, "--camera", FORMULA, "--timezone", "+02:00")
    assert error_km(row, (PLACE[0], PLACE[1] + 30)) < float(row["radius_km"]) and not printed.err
    assert 60 < counts["frames_decoded"] <= 70


@pytest.mark.parametrize(
    ("flag", "reason"),
    [
        ("--until=2013-02-10", "more months"),
        ("--until=2012-01-01", "none of its"),
        ("--include=*.png", "none of its"),
    ],
)
def test_too_small_a_choice_of_frames_is_not_placed(archive, capsys, flag, reason):
    [row], printed = locate(capsys, archive, "--camera", FORMULA, flag)
    assert row["latitude"] == "" and reason in printed.err


def test_a_camera_that_cannot_be_read_costs_only_its_own_row(archive, capsys, monkeypatch):
    def refuse(camera, *_):
        raise PermissionError(13, "Permission denied", camera.id)

    monkeypatch.setattr(locating, "locate_camera", refuse)
    rows, printed = locate(capsys, archive)
    assert len(rows) == printed.err.count("Permission denied") == 3


@needs_shared_data
def test_real_cameras(capsys):
    (roanoke, german), _ = locate(capsys, DATA / "webcams" / "archive", "--camera=684", "--camera=9730")
    assert error_km(roanoke, (37.2979, -79.9877)) < 300
    np.testing.assert_allclose(
        [float(german["latitude"]), float(german["longitude"])], [51.5, 10.5], atol=2.5
    )
