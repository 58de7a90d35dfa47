"""The real and path-traced cameras that may lie beside the checkout, scored by their own script.

The real cameras are run on a part of their frames, scaled down, to keep the suite quick. So their
figures here are not those of whole runs, which benchmarks/cameras.py gives.
"""

import csv
import re
import runpy
import shutil
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.archives.listing import list_files, read_frame
from heliomask.core.sun import directions_at
from heliomask.pipeline.cli import main
from support.archives import summary
from support.listing import list_frames
from support.shared import DATA, SHARED, needs_shared_data

pytestmark = [needs_shared_data, pytest.mark.slow]

REAL = DATA / "webcams"
REAL_SIZE = 320  # pixels; the smallest real camera's own width
LEAST_FRAMES = 40  # cameras with fewer labelled frames are filled up to a small archive's size

# 90002 is left to the benchmark, as 90003 has all of its hardships.
RENDERED = {"town": ["90001", "90003"], "street": ["92001", "92002"], "valley": ["94001", "94002"]}

# The least that each figure may be, in percent.
LEAST_RENDERED = {
    "90001": {"accuracy": 98.5, "sunny_calls": 100, "thin_shadows": 80},
    "90003": {"accuracy": 99, "sunny_calls": 99, "thin_shadows": 70},
    "92001": {"accuracy": 94, "sunny_calls": 94, "thin_shadows": 50},
    "92002": {"accuracy": 95, "sunny_calls": 92, "thin_shadows": 62},
    "94001": {"accuracy": 92, "far_sun": 85, "far_shadow": 75, "water": 85},
    "94002": {"accuracy": 92, "far_sun": 85, "far_shadow": 72, "water": 83},
}
LEAST_SUNNY_CALLS = dict.fromkeys(["10917", "623", "684", "curitiba", "lasvegas", "orlando", "torbole"], 90)
LEAST_POOLED = {"frames": 96, "points": 97}
LEAST_REGIONS = {"regions": 85, "regions_near": 88, "regions_far": 75, "regions_water": 80, "regions_low": 80}
LEAST_SKY = 97
# The most, in degrees, before stereo.
MOST_DEGREES = {"90001": 2, "90003": 2, "92001": 5, "92002": 5, "94001": 6, "94002": 6}
MOST_POSE = {"heading_deg": 1.5, "pitch_deg": 3, "roll_deg": 1.5, "fov_deg": 8, "facing_away": 3}
MOST_REAL_DEGREES = 12


@cache
def scorer():
    return runpy.run_path(str(SHARED / "score.py"))


def scores(out, kind):
    return scorer()["score"](str(out), DATA / kind / "truth", open_result)


def run(archive, out, *flags):
    assert main(["run", str(archive), str(out), "--quiet", *flags]) == 0
    return out


def only(cameras):
    return [f"--camera={camera}" for camera in cameras]


def warned(out):
    cameras = summary(out)["cameras"]
    return [name for name in cameras if "clock_or_place" in (w["code"] for w in cameras[name]["warnings"])]


def labels(table, camera):
    rows = csv.DictReader((REAL / "truth" / f"{table}.csv").read_text().splitlines())
    return [row for row in rows if row["camera_id"] == camera]


def hits(out, table, camera):
    (found,) = scorer()[f"score_{table}"](open_result(out, camera), labels(table, camera)).values()
    return found


def labelled_and_some_more(camera):
    """A real camera's labelled frames, and daytime frames spread evenly over the rest."""
    names = {row["frame"] for table in ("frames", "points", "regions") for row in labels(table, camera.id)}
    frames = [frame for frame in list_frames(camera, list_files(camera)) if not frame.problem]
    sun = directions_at([frame.time for frame in frames], camera.latitude, camera.longitude)
    chosen = [frame for frame in frames if Path(frame.name).stem in names]
    rest = [frame for frame, up in zip(frames, sun[:, 2], strict=True) if up > 0 and frame not in chosen]
    places = np.linspace(0, len(rest), max(LEAST_FRAMES - len(chosen), 0), endpoint=False)
    return chosen + [rest[int(place)] for place in places]


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    archive, out = tmp_path_factory.mktemp("archive"), tmp_path_factory.mktemp("out")
    shutil.copy(REAL / "archive" / "cameras.csv", archive)
    for camera in find_cameras(REAL / "archive"):
        if camera.id in LEAST_SUNNY_CALLS:
            (archive / camera.id).mkdir()
            for frame in labelled_and_some_more(camera):
                (archive / camera.id / frame.name).write_bytes(read_frame(frame))
    return run(archive, out, "--max-size", str(REAL_SIZE))


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    """The output folder of each kind of rendered camera."""
    return {
        kind: run(DATA / kind / "archive", tmp_path_factory.mktemp(kind), *only(cameras))
        for kind, cameras in RENDERED.items()
    }


@pytest.mark.parametrize("kind", RENDERED)
def test_rendered_cameras(rendered, kind):
    found = scores(rendered[kind], kind)
    assert warned(rendered[kind]) == []
    for camera in RENDERED[kind]:
        for figure, least in (LEAST_RENDERED[camera] | {"sky_accuracy": LEAST_SKY}).items():
            assert found[camera][figure] >= least, (camera, figure)
        assert found[camera]["shift_error_px_p95"] <= 0.5, camera
        assert found[camera]["normal_median_deg"] <= MOST_DEGREES[camera], camera
        for figure, most in MOST_POSE.items() if kind != "town" else ():
            assert found[camera][figure] <= most, (camera, figure)


def test_stereo_on_the_hardest_town_is_better_from_our_masks_than_from_hs(rendered, tmp_path):
    truth, errors = np.load(DATA / "town" / "truth" / "00090003.npz"), {}
    ground = truth["ground"] & truth["normal"].any(2)
    for start in "result", "hs":
        out = shutil.copytree(rendered["town"], tmp_path / start)
        assert main(["stereo", str(out), "--camera", "90003", "--init", start, "--quiet"]) == 0
        result = open_result(out, 90003)
        offset = np.median(truth["shift"], 0) - np.median(result["shift"].values, 0)
        errors[start] = scorer()["score_normals"](result, truth, ground, offset)["stereo_normal_median_deg"]
    assert errors["result"] < min(2, errors["hs"])
    assert errors["hs"] < 10


def test_town_by_the_papers_method(tmp_path):
    run(DATA / "town" / "archive", tmp_path, "--method", "em", "--camera", "90002")
    assert scores(tmp_path, "town")["90002"]["accuracy"] >= 92


@pytest.mark.parametrize(("camera", "least"), LEAST_SUNNY_CALLS.items())
def test_sunny_calls_of_each_real_camera(real, camera, least):
    assert 100 * np.mean(hits(real, "frames", camera)) >= least


@pytest.mark.parametrize(("table", "least"), LEAST_POOLED.items())
def test_labels_of_all_real_cameras(real, table, least):
    found = [hit for camera in LEAST_SUNNY_CALLS for hit in hits(real, table, camera)]
    assert 100 * np.mean(found) >= least


def test_boxes_of_all_real_cameras(real):
    shares = defaultdict(list)
    for camera in LEAST_SUNNY_CALLS:
        for name, values in scorer()["score_regions"](
            open_result(real, camera), labels("regions", camera)
        ).items():
            shares[name] += values
    found = {name: 100 * np.mean(values) for name, values in shares.items()}
    assert all(found[name] >= least for name, least in LEAST_REGIONS.items()), found
    assert found["regions_sure_wrong"] <= 3


@pytest.mark.parametrize("camera", LEAST_SUNNY_CALLS)
def test_no_real_heading_is_further_off_than_the_two_stated_errors(real, camera):
    result, [truth] = open_result(real, camera), labels("poses", camera)
    miss = abs((float(result["heading"]) - float(truth["heading"]) + 180) % 360 - 180)
    assert miss <= float(result["heading_error"]) + float(truth["heading_error"])


@pytest.mark.parametrize("camera", ["10917", "curitiba"])
def test_real_ground_is_level_and_real_walls_are_upright(real, camera):
    errors = scorer()["score_surfaces"](open_result(real, camera), labels("surfaces", camera))
    # With so few frames and so short a sun path, one box of ground may pass for a slope.
    assert max(np.median(boxes) for boxes in errors.values()) <= MOST_REAL_DEGREES, errors


@pytest.mark.parametrize("camera", ["10917", "623", "684"])
def test_sky_of_real_cameras(real, camera):
    sky = open_result(real, camera)["sky"].values
    with Image.open(REAL / "truth" / "sky" / f"{camera}.png") as picture:
        truth = np.asarray(picture.convert("L").resize(sky.shape[::-1])) > 127
    assert 100 * np.mean(sky == truth) >= LEAST_SKY


def clock_warnings(capsys, kind, *flags):
    """The cameras that `inspect` doubts. It indents each warning below its camera's line."""
    assert main(["inspect", str(DATA / kind / "archive"), *flags]) == 0
    reports = re.split(r"\n(?=\S)", capsys.readouterr().out)
    return [report.partition(":")[0] for report in reports if "clock_or_place" in report]


def test_the_misplaced_camera_is_doubted_but_not_one_whose_clock_is_minutes_off(capsys):
    assert clock_warnings(capsys, "webcams", *only(["9730", "orlando"])) == ["9730"]


@pytest.mark.parametrize("zone", ["+04:00", "-04:00"])
@pytest.mark.parametrize(("kind", "cameras"), [("town", ["90003"]), ("webcams", ["684"])])
def test_stamps_moved_by_four_hours_are_noticed(capsys, kind, cameras, zone):
    assert clock_warnings(capsys, kind, "--timezone", zone, *only(cameras)) == cameras
