import json
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.light.pose.camera import UNKNOWN, Pose, places_of
from heliomask.core.light.pose.estimate import find_pose
from heliomask.core.light.pose.facing import Facing
from heliomask.core.light.pose.trials import Trials
from heliomask.pipeline.cli import main
from support.archives import STEADY, lapse, summary
from support.scenes import WEBCAM, make_landscape, render
from support.sequences import sun_path

pytestmark = pytest.mark.slow

SIZE = 150, 200


def turn(found, true):
    return abs((found - true + 180) % 360 - 180)


def true_pose(scene):
    right, _, (east, north, up) = scene.camera.axes
    assert right[2] == pytest.approx(0)
    fov = 2 * math.atan(scene.camera.width / 2 / scene.camera.focal)
    return np.degrees([math.atan2(east, north), math.asin(up), 0, fov])


def walls_of(town):
    walls = np.flatnonzero(np.abs(town.scene.normal[..., 2]) < 0.1)
    return Facing(town.scene.normal.reshape(-1, 3)[walls].T, places_of(walls, SIZE))


def pose_of(town, sun=None, *more):
    odds, sky = np.where(town.truth.sunny, 5.0, -5.0), town.scene.sky
    return find_pose(town.truth.images, town.sun if sun is None else sun, odds, ~sky, sky, more)


def looking(*headings):
    return Trials(np.c_[np.radians(headings), np.zeros((len(headings), 8))])


@pytest.mark.parametrize("seed", range(4))
def test_lines_of_sight_are_the_renderers_and_opencv_projects_them_back(seed):
    heading, pitch, roll, fov = np.random.default_rng(seed).uniform([0, -10, -5, 40], [360, 5, 5, 80])
    scene = make_landscape(9, 12, heading=heading, pitch=pitch, roll=roll, fov=fov)
    pose = Pose(heading, pitch, roll, fov, 1.0)
    sight = pose.lines_of_sight(places_of(np.arange(9 * 12), (9, 12)))
    np.testing.assert_allclose(sight.T, scene.rays.reshape(-1, 3), atol=1e-5)
    matrix, rotation = pose.opencv((9, 12))
    points, _ = cv2.projectPoints(
        sight.T.astype(float), cv2.Rodrigues(rotation)[0], np.zeros(3), matrix, None
    )
    assert points.reshape(9, 12, 2) == pytest.approx(np.dstack(np.indices((9, 12))[::-1]), abs=1e-3)


def test_without_a_heading_only_the_height_of_a_line_of_sight_is_known():
    pose, places = Pose(30.0, -12.0, 2.0, 60.0, 1.0), places_of(np.arange(12), (3, 4))
    found = pose._replace(heading=math.nan).lines_of_sight(places)
    assert found == pytest.approx(pose.lines_of_sight(places) * [[0], [0], [1]])
    assert not UNKNOWN.lines_of_sight(places).any()


@pytest.mark.parametrize(("seed", "sky"), [(1, True), (2, False)])
def test_a_towns_pose_is_found_within_its_stated_error(seed, sky):
    town = lapse(30, seed, SIZE, sky=sky, thin=True)
    found, (heading, pitch, roll, fov) = pose_of(town, None, walls_of(town)), true_pose(town.scene)
    assert turn(found.heading, heading) < min(found.heading_error, 3) and found.heading_error < 15
    assert abs(found.pitch - pitch) < 3 and abs(found.roll - roll) < 1.5 and abs(found.fov - fov) < 8


def test_frames_under_the_wrong_suns_give_no_sure_heading():
    town = lapse(30, 1, SIZE, sky=True, thin=True)
    assert not pose_of(town, np.random.default_rng(0).permutation(town.sun)).heading_error < 45


def test_mirrored_pictures_give_no_heading():
    scene, sun = make_landscape(72, 96, 1, heading=230, pitch=5), sun_path(32)
    images, odds = render(scene, sun, replace(WEBCAM, overcast=0.0)).images, np.full(len(sun), 5.0)
    assert turn(find_pose(images, sun, odds, ~scene.sky, scene.sky).heading, 230) < 10
    images, sky = images[:, :, ::-1].copy(), scene.sky[:, ::-1].copy()
    assert math.isnan(find_pose(images, sun, odds, ~sky, sky).heading)


@pytest.mark.parametrize("white", [(235, 255, 255), (255, 255, 225)])
def test_the_sun_is_found_whatever_the_tint_of_a_cameras_white(white):
    scene = make_landscape(60, 80, 1, heading=240, pitch=10)
    sun = scene.rays[6, 10:71:12]
    discs = np.einsum("hwc,nc->nhw", scene.rays, sun) > np.cos(np.radians(3))
    images = np.where(discs[..., None], white, 150).astype(np.uint8)
    found = find_pose(images, sun, np.full(len(sun), -5.0), ~scene.sky, scene.sky)
    assert turn(found.heading, 240) < found.heading_error < 20


def test_walls_that_no_camera_could_see_together_favour_no_heading():
    azimuth = np.random.default_rng(0).vonmises(np.pi, 0.5, 100)
    cue = Facing(np.array([np.sin(azimuth), np.cos(azimuth), 0 * azimuth]), np.zeros((2, 100)))
    assert np.ptp(cue.score(looking(*range(0, 360, 30)))) < 0.5


def test_walls_give_a_rough_heading_where_no_shadow_does():
    town = lapse(6, 2, SIZE, replace(STEADY, overcast=1.0), sky=False)
    assert math.isnan(pose_of(town).heading)
    found = pose_of(town, None, walls_of(town))
    assert turn(found.heading, true_pose(town.scene)[0]) < min(found.heading_error, 30)


def test_a_run_gives_the_pose_in_the_result_the_summary_the_report_and_an_opencv_file(tmp_path, capsys):
    town, out = lapse(30, 1, SIZE, sky=True, thin=True), tmp_path / "out"
    assert main(["run", str(town.write(tmp_path / "archive")), str(out)]) == 0
    result = open_result(out, 1)
    pose = Pose(*(float(result[name]) for name in Pose._fields))
    assert turn(pose.heading, true_pose(town.scene)[0]) < 3
    assert summary(out)["cameras"]["1"]["poses"] == [pose._asdict()]
    assert pose.describe() in capsys.readouterr().out
    assert pose.describe() in (out / "cameras" / "1" / "index.html").read_text()

    assert main(["export", str(out), "--what", "camera"]) == 0
    path = out / "exports" / "camera" / "1" / "view0.json"
    assert json.loads(path.read_text())["heading"] == pose.heading
    stored = cv2.FileStorage(str(path), cv2.FILE_STORAGE_READ)
    camera = (
        stored.getNode(name).mat() for name in ("rvec", "tvec", "camera_matrix", "distortion_coefficients")
    )
    middle, _ = cv2.projectPoints(town.scene.camera.axes[2:], *camera)
    assert middle.ravel() == pytest.approx([99.5, 74.5], abs=10)


def test_unknown_angles_are_null_in_json_and_named_in_words():
    pose = Pose(math.nan, -9.4, 0.2, math.nan, math.nan)
    assert json.loads(json.dumps(pose.to_json(), allow_nan=False))["heading"] is None
    assert Pose.from_json(pose.to_json()) == pytest.approx(pose, nan_ok=True)
    assert pose.describe() == "heading unknown, pitch -9°, roll 0°, field of view unknown"


@pytest.mark.parametrize(
    ("error", "words"), [(45.0, "30° ± 45°"), (46.0, "30° (a guess)"), (179.0, "30° (a guess)")]
)
def test_a_heading_that_the_method_does_not_use_is_called_a_guess(error, words):
    assert Pose(30.0, -12.0, 2.0, 60.0, error).describe().startswith(f"heading {words},")
