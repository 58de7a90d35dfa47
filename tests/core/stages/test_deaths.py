"""Marks that tell of dead workers. tests/cluster has real deaths."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import pytest

from heliomask.core import storage
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.in_sequence import update_camera
from heliomask.core.workers import deaths
from heliomask.core.workers.deaths import SetAsideError, guarded
from support.archives import counting, lapse
from support.flink import wait_for
from support.gcs import bucket  # noqa: F401


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(deaths, "SILENT_SECONDS", 0)
    return CameraStore.at(tmp_path, 1)


def job(**settings):
    return Run("", "", Settings(**settings), is_guarded=True)


def die(store, run, part=0, stage="fit"):
    with mock.patch.object(deaths, "_remove"), guarded(store, run, stage, part):
        pass


def is_aside(store, run, stage="fit"):
    with suppress(SetAsideError):
        die(store, run, stage=stage)
        return False
    return True


def test_two_deaths_of_one_step_in_a_job_set_the_camera_aside_from_that_work_for_a_week(store):
    run = job()
    die(store, run), die(store, run, part=1)
    assert not is_aside(store, run)
    assert is_aside(store, run) and is_aside(store, job(), "plan")
    assert not any(is_aside(store, run, stage) for stage in ("list", "label", "stereo"))
    for other in job(max_size=640), job(refit=True), replace(run, is_guarded=False):
        assert not is_aside(store, other)
    with mock.patch.object(time, "time", return_value=time.time() + 8 * 86_400):
        assert not is_aside(store, job())


def test_a_step_that_gets_through_is_forgiven(store):
    run = job()
    die(store, run)
    with guarded(store, run, "fit", 0):
        pass
    assert not list(storage.walk(store.folder))


def test_marks_that_are_kept_fresh_are_no_deaths(store, monkeypatch):
    def until_all_have_beaten(_seconds):
        before = set(storage.walk(store.folder))
        wait_for(lambda: before.isdisjoint(storage.walk(store.folder)), "a beat")

    monkeypatch.setattr(deaths, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(deaths, "time", SimpleNamespace(time=time.time, sleep=until_all_have_beaten))
    run = job()
    with ExitStack() as twins:
        for _ in range(3):
            monkeypatch.setattr(deaths, "worker", deaths.Worker())
            twins.enter_context(guarded(store, run, "fit", 0))
        assert len(list(storage.walk(store.folder))) == 3


def test_sigterm_ends_a_worker_and_leaves_no_mark(store):
    code = """
import os, signal, sys, time
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.workers import deaths, sigterm
with deaths.guarded(CameraStore.at(sys.argv[1], 1), Run("", "", Settings(), is_guarded=True), "fit", 0):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # As if the main thread were busy in C.
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(20)
    os._exit(0)
"""
    assert subprocess.run([sys.executable, "-c", code, store.out]).returncode == 128 + signal.SIGTERM
    assert storage.children(store.folder) == ["marks"] and not list(storage.walk(store.folder))


@pytest.mark.slow
def test_a_worker_that_exits_in_mid_step_leaves_no_mark_in_a_bucket(bucket):  # noqa: F811
    code = """
import sys, threading, time
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.workers import deaths
def step(part):
    with deaths.guarded(CameraStore.at(sys.argv[1], 1), run, "fit", part):
        inside.wait()
        time.sleep(60)
inside, run = threading.Barrier(4), Run("", "", Settings(), is_guarded=True)
for part in range(3):
    threading.Thread(target=step, args=(part,), daemon=True).start()
inside.wait()
assert len(list(deaths.storage.walk(sys.argv[1]))) == 3
"""
    ran = subprocess.run([sys.executable, "-c", code, bucket], capture_output=True, check=True)
    assert not list(storage.walk(bucket)) and b"Traceback" not in ran.stderr


def test_a_camera_that_is_set_aside_from_fitting_still_gets_masks_from_its_model(site, store):
    run = replace(Run.start(site.archive, site.out, None), is_guarded=True)
    die(site.store, run), die(site.store, run)
    assert is_aside(site.store, run)
    before = site.result().sizes["time"]
    lapse(20, size=(54, 72), start="2014-01-01").write(site.archive, layout="flat")
    with counting() as counts:
        outcome = update_camera(find_cameras(site.archive)[0], run.anew())
    assert outcome.frames.labelled > before + 15 and not counts["cameras_fitted"]
    assert "a refit is due" in outcome.notes[0] and "set aside from fitting" in outcome.notes[0]


def test_it_takes_three_deaths_in_different_jobs(store):
    die(store, job()), die(store, job())
    assert not is_aside(store, job())
    assert is_aside(store, job())


def test_a_step_that_died_before_waits_until_it_is_alone(store):
    run, entered = job(), threading.Event()
    die(store, run)

    def suspect():
        with guarded(store, run, "fit", 0):
            entered.set()

    with guarded(store, run, "fit", "another tile"):
        (thread := threading.Thread(target=suspect)).start()
        assert not entered.wait(0.2)
    thread.join()
    assert entered.is_set()
