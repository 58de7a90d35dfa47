"""Runs that are interrupted, or lack room, memory or threads."""

import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result
from heliomask.core.archives.faults import BadFrame
from heliomask.core.results.store import CameraStore
from heliomask.core.stages import decoding
from heliomask.core.workers import owners
from heliomask.pipeline.cli import main
from heliomask.pipeline.graphs import batch
from support.archives import lapse, leftovers, masks, summary, update
from support.flink import python_path, wait_for

RUN = f"{shlex.quote(sys.executable)} -m heliomask.pipeline run archive --method=helio"
HELD = """
import os, sys, time

def meddle(event, arguments):
    if event == "open" and "/cameras/2/" in str(arguments[0]) and "-masks-" in str(arguments[0]):
        if os.getpid() != os.getpgrp() or not os.path.exists("held"):  # The command must be able to clear up.
            open("held", "w").close()
            time.sleep(60)

sys.addaudithook(meddle)
"""
CAPPED = """
import resource, psutil
from heliomask.core import Settings
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.settings import Run
from heliomask.core.stages.in_sequence import update_camera

def update(out, **settings):
    run = Run.start("archive", out, Settings(method="em", **settings))
    outcome = update_camera(find_cameras("archive")[0], run)
    print(outcome.frames.labelled, *outcome.frames.skipped, "keep their earlier masks" in str(outcome.notes))
    assert not outcome.reason, outcome.reason

update("whole")
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 200_000_000, -1))
update("capped")
update("whole", refit=True)
resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
update("capped")
"""


def on_a_small_disk(folder, size, script):
    """The output of a shell script, for which `folder`/small is a file system of its own."""
    (folder / "small").mkdir()
    mounted = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size={size} x small && eval "$0"',
    ]
    if subprocess.run([*mounted, "true"], cwd=folder, capture_output=True, check=False).returncode:
        pytest.skip("this machine does not let a test mount a small disk")
    ran = subprocess.run([*mounted, script], cwd=folder, capture_output=True, text=True, check=False)
    assert "Traceback" not in ran.stderr
    return ran.stdout + ran.stderr


def held_run(folder, workers):
    """A command that has stored a model for camera 2, and is about to store its masks."""
    lapse(16).write(folder / "archive", "2")
    (folder / "sitecustomize.py").write_text(HELD)
    process = subprocess.Popen(
        shlex.split(f"{RUN} out --workers={workers}"),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": python_path(folder)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for((folder / "held").exists, "the masks")
    assert list(folder.glob("out/cameras/2/*-scratch")) and list(folder.glob("out/cameras/2/*-model-*"))
    return process


@pytest.mark.slow
@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_an_interrupted_run_frees_what_it_was_writing(tmp_path, number, workers):
    process = held_run(tmp_path, workers)
    os.killpg(process.pid, number)
    assert process.wait(30) == 128 + number
    assert not list(tmp_path.glob("out/cameras/2/*"))


@pytest.mark.slow
def test_the_next_run_frees_what_a_killed_one_left_but_not_what_a_live_one_holds(tmp_path):
    process, store = held_run(tmp_path, 1), CameraStore.at(tmp_path / "out", 2)
    [lease] = tmp_path.glob("out/cameras/2/*-underway-*")
    owner = lease.read_bytes()
    assert not owners.has_died(owner)
    process.kill(), process.wait()
    assert owners.has_died(owner) and not owners.has_died(b"another" + owner)
    update(tmp_path / "archive", tmp_path / "out", method="em")
    assert not leftovers(store.out, "2") and not lease.exists()


@pytest.mark.parametrize("has_result", [False, True])
def test_a_repair_frees_what_another_machine_left(tmp_path, monkeypatch, capsys, has_result):
    archive, out = lapse(12, size=(48, 64)).write(tmp_path / "archive"), tmp_path / "out"
    before = update(archive, out, method="em") and masks(out) if has_result else None
    monkeypatch.setattr("heliomask.core.workers.tasks.this_command", lambda: b"")
    monkeypatch.setattr("heliomask.core.stages.in_sequence.commit_camera", lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        update(archive, out, method="em", refit=True)
    assert main(["check", str(out), "--repair"]) == 0 and "freed" in capsys.readouterr().out
    if has_result:
        assert not leftovers(out) and (masks(out) == before).all()
    else:
        assert not list(out.glob("cameras/1/*.zarr"))


@pytest.mark.slow
def test_a_first_fit_that_fills_the_disk_leaves_nothing_and_works_once_there_is_room(tmp_path):
    lapse(16).write(tmp_path / "archive")
    # The aligned frames fit on the disk, and so does a part of the model.
    script = f"""head -c 4100k /dev/zero >small/other
        {RUN} small --workers=1; echo "status $?, $(ls -A small/cameras/1 | wc -l) files"
        rm small/other; {RUN} small --workers=1; echo "status $?" """
    said = on_a_small_disk(tmp_path, "5m", script)
    assert "-model-" in said and "No space left on device: free some room" in said
    assert "status 1, 0 files" in said and "status 0" in said


@pytest.mark.slow
def test_a_run_does_not_need_room_in_the_temporary_folder(tmp_path):
    lapse(16).write(tmp_path / "archive")
    filling = "(until [ -d out/cameras ]; do sleep 0.05; done; cat /dev/zero >small/full 2>&-) &"
    said = on_a_small_disk(tmp_path, "1m", f'{filling} TMPDIR=$PWD/small {RUN} out; echo "status $?"')
    assert "status 0" in said and summary(tmp_path / "out")["cameras"]["1"]["status"] == "done"


def test_a_lack_of_threads_is_one_line_and_committed_cameras_get_their_summary(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(batch, "_hand_over", lambda run: batch.beam.Map(no_thread))
    archive = lapse(12, size=(48, 64)).write(tmp_path / "archive")
    assert main(["run", str(archive), str(tmp_path / "out"), "--method=em", "--quiet", "--workers=1"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "no more threads" in line and "--workers" in line
    assert summary(tmp_path / "out")["cameras"]["1"]["frames"]["labelled"] == 12


def no_thread(_outcome):
    raise RuntimeError("can't start new thread")


@pytest.mark.slow
def test_a_lack_of_memory_is_no_verdict_on_a_picture(tmp_path):
    archive = lapse(14).write(tmp_path / "archive", layout="flat")
    path = sorted(archive.glob("*/*.jpg"))[5]
    Image.open(path).resize((8000, 6000), Image.NEAREST).save(path.with_suffix(".webp"), method=0)
    path.unlink()
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert ran.stdout.splitlines() == ["14 False", "13 read_error False", "14 True", "14 False"], ran.stderr


def test_a_refit_keeps_the_mask_of_a_frame_that_no_longer_decodes(tmp_path, monkeypatch):
    archive = lapse(14, size=(48, 64)).write(tmp_path / "archive", layout="flat")
    update(archive, tmp_path / "out", method="em")
    before, unlucky, decode = (
        masks(tmp_path / "out"),
        min(archive.glob("*/*.jpg")).read_bytes(),
        decoding.decode,
    )

    def failing(data, shape):
        if data == unlucky:
            raise BadFrame("undecodable", "a new decoder refuses it")
        return decode(data, shape)

    monkeypatch.setattr(decoding, "decode", failing)
    outcome = update(archive, tmp_path / "out", refit=True)["1"]
    assert outcome.frames.labelled == 14 and "a new decoder refuses it" in outcome.notes[-1]
    np.testing.assert_array_equal(open_result(tmp_path / "out", 1)["lit"][0], before[0])
