"""The command's own worker processes, which a call of `main` does not start."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
import xarray as xr

from heliomask.core import open_result
from heliomask.pipeline.cli import main
from support.archives import lapse, summary
from support.flink import python_path, wait_for

MEDDLING = """
import os, sys, time

def meddle(event, arguments):
    if event == "open" and "/00000002/" in str(arguments[0]) and arguments[1] is None:  # A frame is read.
        {}

sys.addaudithook(meddle)
"""


def heed_interrupts():
    """A shell has its background jobs ignore them, and their children too."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(folder, cameras, deed="pass", *flags):
    for camera in range(1, cameras + 1):
        lapse(16).write(folder / "archive", str(camera))
    (folder / "sitecustomize.py").write_text(MEDDLING.format(deed))
    command = [sys.executable, "-m", "heliomask.pipeline", "run", "archive", "out", "--workers=2", *flags]
    environment = os.environ | {"PYTHONPATH": python_path(folder)}
    return subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=heed_interrupts,
    )


@pytest.mark.slow
def test_processes_give_the_result_and_the_counts_that_one_thread_gives(tmp_path):
    assert start(tmp_path, 1, "pass", "--stereo").wait() == 0
    assert main(["run", str(tmp_path / "archive"), str(tmp_path / "one"), "--workers=1", "--stereo"]) == 0
    xr.testing.assert_equal(open_result(tmp_path / "out", 1), open_result(tmp_path / "one", 1))
    ours, theirs = (summary(tmp_path / out)["counters"] for out in ("out", "one"))
    assert ours["masks_written"] == 16 and ours["frames_decoded"] == theirs["frames_decoded"]


@pytest.mark.slow
def test_a_camera_that_kills_its_process_fails_alone_among_several_waves(tmp_path):
    assert start(tmp_path, 10, "os.kill(os.getpid(), 9)", "--method=helio").wait() == 1
    cameras = summary(tmp_path / "out")["cameras"]
    assert "its worker was killed" in cameras.pop("2")["reason"]
    assert [camera["status"] for camera in cameras.values()] == ["done"] * 9


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_process_outlives_the_command(tmp_path, number, status):
    command = start(tmp_path, 2, "os.makedirs('busy', exist_ok=True), time.sleep(600)")
    wait_for((tmp_path / "busy").exists, "a worker to be busy")
    workers = psutil.Process(command.pid).children()
    assert len(workers) == 2
    (os.killpg if number == signal.SIGINT else os.kill)(command.pid, number)  # A terminal tells them all.
    assert b"Traceback" not in command.communicate(timeout=60)[1]
    assert command.returncode == status
    wait_for(lambda: not any(map(is_alive, workers)), "the workers to end")


def test_a_result_that_cannot_be_sent_back_is_not_blamed_on_memory():
    script = """
from heliomask.core.workers import processes
with processes.pool(1):
    try:
        processes.call(memoryview, b"")
    except TypeError as error:
        print(error, processes.call(abs, -7))
"""
    printed = subprocess.check_output([sys.executable, "-c", script])
    assert b"cannot pickle" in printed and printed.endswith(b" 7\n")


def test_a_process_that_is_killed_while_idle_costs_no_camera():
    script = """
import os
from heliomask.core.workers import processes
with processes.pool(1):
    os.kill(first := processes.call(os.getpid), 9)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    assert processes.call(os.getpid) != first
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_progress_that_cannot_be_shown_costs_no_camera_and_no_frame(tmp_path, workers):
    script = "from heliomask.pipeline import cli; import heliomask.pipeline.graphs.progress as p; "
    script += "p.LOG_SECONDS = 0; cli.run_and_exit()"
    archive = lapse(16).write(tmp_path / "archive")
    flags = "run", archive, tmp_path / "out", "--method=helio", f"--workers={workers}"
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([sys.executable, "-c", script, *flags], stderr=writer, check=False)
    os.close(writer)
    camera = summary(tmp_path / "out")["cameras"]["1"]
    assert (camera["status"], camera["frames"]["labelled"]) == ("done", 16)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_worker_imports_neither_beam_nor_the_slow_parts_of_scipy(tmp_path):
    spy = "open(f'seen-{os.getpid()}', 'w').write(' '.join(sys.modules))"
    assert start(tmp_path, 2, spy, "--stereo").wait() == 0
    seen = {name for path in tmp_path.glob("seen-*") for name in path.read_text().split()}
    assert "heliomask.pipeline.report.camera" in seen and not seen & {"apache_beam", "scipy.spatial"}
