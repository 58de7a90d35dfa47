"""Jobs that are cancelled, cameras that kill their workers, and a camera that is very large."""

import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from heliomask.core import Settings, open_result
from heliomask.core.results.store import stored_cameras
from heliomask.pipeline.cli import main
from support.archives import lapse, snapshot, summary, three_views
from support.flink import TASK_MANAGERS, python_path, wait_for
from support.watching import labelled, watching

pytestmark = pytest.mark.cluster

TROUBLE = """
import os, signal, sys, time

def meddle(event, arguments):
    path = str(arguments[0]) if event == "open" else ""
    if "/00000004/" in path and arguments[1] is None:  # A frame is read, not just listed.
        with open("{folder}/deaths", "a") as log:
            log.write("x")
        os.kill(os.getpid(), signal.SIGKILL)
    while "/cameras/3/" in path and "-masks-" in path and os.path.exists("{folder}/hold"):
        time.sleep(0.1)

sys.addaudithook(meddle)
"""
"""Runs in each worker. Camera 4 kills it, and camera 3 cannot store masks while it is held."""

HELD_TILES = """
import os, sys, time

def meddle(event, arguments):
    if event == "os.link" and "-tile-" in str(arguments[1]) and os.path.exists("{folder}/hold"):
        view = os.path.basename(arguments[1]).partition("-tile-")[0]
        try:
            os.symlink(str(os.getpid()), f"{folder}/held-{{view}}")
        except FileExistsError:
            return
        while os.path.exists("{folder}/hold"):
            time.sleep(0.1)

sys.addaudithook(meddle)
"""
"""Runs in each worker. The first to have fitted a tile of a view is held before it can store it."""


def test_neither_a_deadly_camera_nor_cancelling_the_job_costs_the_others_their_results(flink, tmp_path):
    archive, out, deaths = tmp_path / "archive", tmp_path / "out", tmp_path / "deaths"
    for camera in "1234":
        lapse(16).write(archive, camera)
    (tmp_path / "sitecustomize.py").write_text(TROUBLE.format(folder=tmp_path))
    (tmp_path / "hold").touch()
    command = [
        "run",
        str(archive),
        str(out),
        *flink.beam_flags(environment={"PYTHONPATH": python_path(tmp_path)}),
    ]
    with ThreadPoolExecutor() as pool:
        status = pool.submit(main, command)
        try:
            wait_for(
                lambda: status.done() or len(list(out.glob("*/[12]/pictures.json"))) == 2, "two cameras", 400
            )
            finished = snapshot(out, "manifest.json")
            [job] = flink.running_jobs()
            flink.rest(f"jobs/{job}?mode=cancel", "PATCH")
            assert status.result() == 1
        finally:
            (tmp_path / "hold").unlink()
    assert ({path.parent.name for path in finished}, deaths.read_text()) == ({"1", "2"}, "xx")

    assert main(command) == 1
    cameras = summary(out)["cameras"]
    assert [cameras[camera]["status"] for camera in "12"] == ["unchanged", "unchanged"]
    assert finished.items() <= snapshot(out, "manifest.json").items()
    assert open_result(out, 3).sizes["time"] == 16
    assert cameras["4"]["status"] == "failed" and "set aside" in cameras["4"]["reason"]
    assert deaths.read_text() == "xx"


def test_a_first_job_over_many_cameras_commits_as_it_goes_and_holds_little_scratch(flink, tmp_path):
    archive, out, underway = tmp_path / "archive", tmp_path / "out", [0]
    for camera in range(1, 21):
        lapse(12).write(archive, str(camera))

    def is_half_way():
        underway.append(len(list(out.glob("cameras/*/*-underway-*"))))
        return len(list(out.glob("cameras/*/marks"))) >= 10

    with ThreadPoolExecutor() as pool:
        status = pool.submit(main, ["run", str(archive), str(out), *flink.beam_flags()])
        wait_for(lambda: status.done() or is_half_way(), "half of the cameras to be begun", 400)
        flink.cancel(*flink.running_jobs())
        assert status.result() == 1
    whole = stored_cameras(out)
    print(f"{len(whole)} cameras are whole")
    assert 5 <= len(whole) < 20 and max(underway) <= TASK_MANAGERS
    assert all(open_result(out, camera)["lit"].values.shape[0] == 12 for camera in whole)


def test_a_first_job_that_is_cancelled_while_fitting_leaves_no_mark_and_no_result(
    flink, tmp_path, monkeypatch
):
    # Flink deals out tiles by a hash of their keys, which hold a random id. With one tile a view,
    # every fourth job would give all three to one worker. Each has 16 here.
    monkeypatch.setitem(Settings.__init__.__kwdefaults__, "tile_pixels", 6 * 128)
    archive, out = three_views(tmp_path / "archive"), tmp_path / "out"
    (tmp_path / "sitecustomize.py").write_text(HELD_TILES.format(folder=tmp_path))
    (tmp_path / "hold").touch()
    flags = flink.beam_flags(environment={"PYTHONPATH": python_path(tmp_path)})
    command = ["run", str(archive), str(out), *flags]
    with ThreadPoolExecutor() as pool:
        status = pool.submit(main, command)
        try:
            wait_for(lambda: status.done() or len(list(tmp_path.glob("held-*"))) > 1, "two views", 200)
            workers = {int(str(path.readlink())) for path in tmp_path.glob("held-*")}
            assert len(workers) > 1
            assert len(list(out.glob("cameras/1/marks/fitting-*"))) > 1
            [job] = flink.running_jobs()
            flink.cancel(job)
            assert status.result() == 1
            wait_for(lambda: not any(map(psutil.pid_exists, workers)), "the workers to be stopped")
        finally:
            (tmp_path / "hold").unlink()
    assert not list(out.glob("cameras/1/marks/*")) and not labelled(out)

    assert main(command) == 0
    assert open_result(out, 1).attrs["views"] == 3 and not summary(out)["cameras"]["1"]["notes"]


@pytest.mark.large
def test_a_stream_sets_a_deadly_camera_aside_and_goes_on(flink, tmp_path):
    archive, out = lapse(16).write(tmp_path / "archive", "4"), tmp_path / "out"
    lapse(16).write(archive, part=slice(15), layout="flat")
    (tmp_path / "sitecustomize.py").write_text(TROUBLE.format(folder=tmp_path))
    flags = flink.beam_flags(environment={"PYTHONPATH": python_path(tmp_path)})
    with watching(tmp_path / "log", archive, out, "--interval=0.5", "--checkpointing_interval=2000", *flags):
        wait_for(
            lambda: (out / "summary.json").exists() and "4" in summary(out)["cameras"], "the verdict", 400
        )
        lapse(16).write(archive, part=slice(15, 16), layout="flat")
        wait_for(lambda: labelled(out) == 16, "the other camera's next mask")
    assert "set aside" in summary(out)["cameras"]["4"]["reason"]
    assert (tmp_path / "deaths").read_text() == "xxx"


@pytest.mark.large
def test_a_camera_of_40_daytime_frames_among_half_a_million_completes_with_stereo(flink, tmp_path):
    archive = lapse().write(tmp_path / "archive")
    # Every 20 s from 20:00 to 02:00 UTC, when the sun is down there all year.
    days, seconds = np.divmod(np.arange(500_000 - 40), 1080)
    nights = np.datetime64("2013-01-01T20:00:00") + (days * 86_400 + seconds * 20).astype("timedelta64[s]")
    with zipfile.ZipFile(archive / "00000001" / "nights.zip", "w") as file:
        for stamp in np.datetime_as_string(nights).tolist():
            file.writestr(stamp.replace("-", "").replace(":", "").replace("T", "_") + ".jpg", b"night")
    assert main(["run", str(archive), str(tmp_path / "out"), "--stereo", *flink.beam_flags()]) == 0
    frames = summary(tmp_path / "out")["cameras"]["1"]["frames"]
    assert (frames["found"], frames["labelled"]) == (500_000, 40)
    assert np.isfinite(open_result(tmp_path / "out", 1)["stereo_normal"]).any()
