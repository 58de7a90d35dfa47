"""The real and path-traced cameras that may lie beside the checkout, scored by their own script."""

import csv
import runpy
import shutil

import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.pipeline.cli import main
from support.archives import summary
from support.shared import DATA, SHARED, needs_shared_data

pytestmark = needs_shared_data


def scores(out, name):
    return runpy.run_path(str(SHARED / "score.py"))["score"](str(out), DATA / name / "truth", open_result)


def run(name, out, *flags):
    assert main(["run", str(DATA / name / "archive"), str(out), "--quiet", *flags]) == 0
    return scores(out, name)


def warned(out):
    cameras = summary(out)["cameras"]
    return [name for name in cameras if "clock_or_place" in (w["code"] for w in cameras[name]["warnings"])]


def test_town(tmp_path):
    found = run("town", tmp_path / "out", "--stereo")
    assert warned(tmp_path / "out") == []
    assert main(["stereo", str(shutil.copytree(tmp_path / "out", tmp_path / "hs")), "--init", "hs"]) == 0
    from_hs = scores(tmp_path / "hs", "town")
    for camera, least in ("90001", 98.5), ("90002", 98.5), ("90003", 97):
        assert found[camera]["accuracy"] >= least
        assert found[camera]["sky_accuracy"] >= 97
        assert found[camera]["shift_error_px_p95"] <= 0.5
        assert found[camera]["stereo_normal_median_deg"] < min(5, from_hs[camera]["stereo_normal_median_deg"])
    overcast = np.load(DATA / "town" / "truth" / "00090003.npz")["overcast"]
    assert np.mean(open_result(tmp_path / "out", 90003)["sunny"].values != overcast) >= 0.97


def test_town_by_the_papers_method(tmp_path):
    found = run("town", tmp_path, "--method", "em", "--camera", "90001", "--camera", "90002")
    assert found["90001"]["accuracy"] >= 93.5 and found["90002"]["accuracy"] >= 92


def test_webcams(tmp_path):
    found = run("webcams", tmp_path)
    assert warned(tmp_path) == ["9730"]
    assert found["10917"]["points"] >= 95
    assert all(found[camera]["sky_accuracy"] >= 97 for camera in ("623", "684", "10917"))
    result = open_result(tmp_path, 10917)
    sunny = dict(zip(result["frame"].values.tolist(), result["sunny"].values.tolist(), strict=True))
    points = csv.DictReader((DATA / "webcams" / "truth" / "points.csv").read_text().splitlines())
    expected = {f"{point['frame']}.jpg": point["frame_has_sun"] == "1" for point in points}
    assert len(expected) == 12 and expected.items() <= sunny.items()


@pytest.mark.parametrize("zone", ["+04:00", "-04:00"])
@pytest.mark.parametrize(("name", "cameras"), [("town", 3), ("webcams", 5)])
def test_stamps_moved_by_four_hours_are_noticed(capsys, name, cameras, zone):
    assert main(["inspect", str(DATA / name / "archive"), "--timezone", zone]) == 0
    assert capsys.readouterr().out.count("clock_or_place") == cameras
