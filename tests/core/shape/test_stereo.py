import shutil
from dataclasses import replace

import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.demo.scoring import degrees_off
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.run_stereo.update import update_stereo
from support.archives import STEADY, lapse, update

pytestmark = pytest.mark.slow

TOWN = lapse(80, optics=replace(STEADY, white_balance=0.08))


def stereo(archive, out, **settings):
    return update_stereo(update(archive, out)["1"], Run.start(archive, out, Settings(**settings)))


def error(out):
    return np.median(
        degrees_off(open_result(out, 1)["stereo_normal"].values, TOWN.scene.normal)[~TOWN.scene.sky]
    )


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stereo")
    assert stereo(TOWN.write(folder / "archive"), folder / "out").status == "done"
    return folder


@pytest.fixture
def folders(solved, tmp_path):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    return tmp_path / "archive", tmp_path / "out"


def test_recovers_normals_albedo_and_response(solved):
    result = open_result(solved / "out", 1)
    assert error(solved / "out") < 3
    response = result["stereo_response"].values
    assert (np.diff(response) > 0).all()
    assert np.log(response[160] / response[50]) / np.log(160 / 50) == pytest.approx(2.2, rel=0.1)
    albedo = result["stereo_albedo"].values
    known = np.isfinite(albedo[..., 0]) & ~TOWN.scene.sky
    for channel in range(3):
        ratio = albedo[known, channel] / TOWN.scene.albedo[known, channel]
        assert np.median(np.abs(ratio / np.median(ratio) - 1)) < 0.15  # JPEG halves the colour's resolution.


def test_exposure_and_ambient_are_given_for_the_sunny_frames(solved):
    result = open_result(solved / "out", 1)
    assert (np.isfinite(result["stereo_ambient"]) == result["sunny"]).all()
    assert float(result["stereo_exposure"].mean()) == pytest.approx(1, abs=0.02)


def test_our_start_beats_the_hs_start(solved, folders):
    assert stereo(*folders, stereo_init="hs").status == "done"
    assert error(solved / "out") < error(folders[1]) < 45


def test_does_not_depend_on_the_tile_size(solved, folders):
    stereo(*folders, stereo_init="hs")
    stereo(*folders, tile_pixels=900)
    for name in "stereo_normal", "stereo_albedo":
        np.testing.assert_array_equal(open_result(folders[1], 1)[name], open_result(solved / "out", 1)[name])


def test_is_kept_by_new_frames_and_dropped_by_a_refit(folders):
    archive, out = folders
    assert stereo(archive, out).status == "unchanged"
    update(lapse(1, start="2014-06-01", days=1).write(archive), out)
    assert np.isnan(open_result(out, 1)["stereo_ambient"][-1])
    update(archive, out, refit=True)
    assert "stereo_normal" not in open_result(out, 1)


def test_says_why_it_cannot_run(folders, tmp_path):
    short = lapse(days=2).write(tmp_path / "short")
    assert "too short for stereo" in stereo(short, tmp_path / "short-out").warnings[-1].message
    for path in folders[0].rglob("*.zip"):
        path.unlink()
    assert "has 0 of them" in stereo(*folders, stereo_init="hs").warnings[-1].message
