"""Marks that tell of dead workers. tests/cluster has real deaths."""

import threading
import time
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import pytest

from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.common import deaths
from heliomask.core.stages.common.deaths import SetAsideError, guarded


@pytest.fixture
def store(tmp_path):
    return CameraStore.at(tmp_path, 1)


def job(**settings):
    return Run("", "", Settings(**settings), is_guarded=True)


def die(store, run, part=0):
    with mock.patch.object(deaths, "_clear"), guarded(store, run, "fit", part):
        pass


def is_aside(store, run, stage="fit"):
    with suppress(SetAsideError), guarded(store, run, stage, 0):
        return False
    return True


def test_two_deaths_of_one_step_in_a_job_set_the_whole_camera_aside_for_a_week(store):
    run = job()
    die(store, run), die(store, run, part=1)
    assert not is_aside(store, run)
    die(store, run)
    assert is_aside(store, run) and is_aside(store, job(), "list")
    for other in job(max_size=640), job(refit=True), replace(run, is_guarded=False):
        assert not is_aside(store, other)
    with mock.patch.object(time, "time", return_value=time.time() + 8 * 86_400):
        assert not is_aside(store, job())


def test_it_takes_three_deaths_in_different_jobs(store):
    die(store, job()), die(store, job())
    assert not is_aside(store, job())
    die(store, job())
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
