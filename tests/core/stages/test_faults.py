"""Full disks, steps that run twice, and runs that overlap."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

from heliomask.core import storage
from heliomask.core.archives.cameras import find_cameras
from heliomask.core.settings import Run, Settings
from heliomask.core.stages import in_sequence as stages
from heliomask.core.stages.common import decoding
from support.archives import lapse, leftovers, masks, update

TOWN = lapse(16)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A result of the em method, and the result that the default method replaces it with."""
    folder = tmp_path_factory.mktemp("faults")
    update(TOWN.write(folder / "archive"), folder / "old", method="em")
    update(folder / "archive", shutil.copytree(folder / "old", folder / "new"))
    assert (masks(folder / "old") != masks(folder / "new")).any()
    return folder / "archive", folder / "old", folder / "new"


@pytest.fixture(scope="module")
def files_written(prepared, tmp_path_factory):
    out = shutil.copytree(prepared[1], tmp_path_factory.mktemp("counted") / "out")
    with mock.patch.object(os, "replace", wraps=os.replace) as rename:
        update(prepared[0], out)
    return rename.call_count


@pytest.fixture
def out(prepared, tmp_path):
    return shutil.copytree(prepared[1], tmp_path / "out")


@pytest.mark.parametrize("files", [0, 2, 50, *range(-9, 0)])
@pytest.mark.usefixtures("shared_fits")
def test_a_full_disk_leaves_a_whole_result_and_the_next_run_finishes(
    prepared, out, monkeypatch, files_written, files
):
    archive, old, new = prepared
    # Counted from the end are the pictures, the manifest, its backup, the ledger and the masks' last file.
    files += files_written * (files < 0)
    written, rename = itertools.count(), os.replace

    def fill_up(source, target):
        if next(written) >= files:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), target)
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fill_up)
        outcome = update(archive, out)["1"]
    failed = outcome.status == "failed"
    assert "No space left" in (outcome.reason if failed else outcome.warnings[-1].message)
    np.testing.assert_array_equal(masks(out), masks(old if failed else new))
    update(archive, out), update(archive, out)
    np.testing.assert_array_equal(masks(out), masks(new))
    assert not leftovers(out)
    assert (out / "cameras/1/normal.png").read_bytes() == (new / "cameras/1/normal.png").read_bytes()


def work_without_committing(archive, out, **settings):
    run = Run.start(archive, out, Settings(**settings))
    job = stages.start(find_cameras(archive)[0], run)
    return job, stages.work(job), run


def test_every_step_may_run_twice_even_after_the_commit(prepared, out):
    archive, _, new = prepared
    job, tasks, run = work_without_committing(archive, out)
    stages.work(job)
    assert stages.commit(*tasks).status == "done"
    assert stages.commit(*stages.work(job)).status == "done"
    assert stages.start(job.ticket.camera, run).status == "done"
    np.testing.assert_array_equal(masks(out), masks(new))
    assert not any("scratch" in name for name in leftovers(out))


@pytest.mark.usefixtures("shared_fits")
def test_a_run_that_is_overtaken_does_its_work_again_on_top(prepared, out):
    archive = prepared[0]
    _, tasks, _ = work_without_committing(archive, out)
    assert update(archive, out, method="ftlv")["1"].status == "done"
    update(archive, in_turn := shutil.copytree(out, out.with_name("in turn")))
    assert stages.commit(*tasks).status == "done"
    np.testing.assert_array_equal(masks(out), masks(in_turn))


@pytest.mark.usefixtures("shared_fits")
def test_a_run_with_nothing_to_do_clears_a_dead_runs_pieces_and_a_live_run_survives_that(prepared, out):
    archive, old, new = prepared
    _, tasks, _ = work_without_committing(archive, out)
    assert leftovers(out)
    assert update(archive, out, method="em")["1"].status == "unchanged"
    assert not leftovers(out)
    np.testing.assert_array_equal(masks(out), masks(old))
    assert stages.commit(*tasks).status == "done"
    np.testing.assert_array_equal(masks(out), masks(new))


def test_simultaneous_runs_end_with_the_same_result(prepared, out):
    archive, _, new = prepared
    with ThreadPoolExecutor(3) as pool:
        statuses = [found["1"].status for found in pool.map(lambda _: update(archive, out), range(3))]
    assert sorted(statuses) == ["done", "unchanged", "unchanged"]
    np.testing.assert_array_equal(masks(out), masks(new))


def test_a_frame_that_cannot_be_read_now_is_tried_again_by_the_next_run(prepared, tmp_path, monkeypatch):
    archive, read = prepared[0], decoding.read_frame
    unlucky = f"{TOWN.times[3].item():%Y%m%d_%H%M%S}.jpg"

    def flaky(frame):
        if frame.name == unlucky:
            raise OSError(errno.EIO, os.strerror(errno.EIO), storage.join(frame.path, frame.name))
        return read(frame)

    with monkeypatch.context() as patch:
        patch.setattr(decoding, "read_frame", flaky)
        assert update(archive, tmp_path)["1"].frames.skipped == {"read_error": 1}
    assert update(archive, tmp_path)["1"].frames.labelled == 16
