"""Full disks, files that cannot be read, and runs that start together."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

from heliomask.core import storage
from heliomask.core.stages import decoding
from heliomask.core.storage import local
from support.archives import lapse, leftovers, masks, update

pytestmark = pytest.mark.slow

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
    with mock.patch.object(local, "_put", wraps=local._put) as put:
        update(prepared[0], out)
    return put.call_count


@pytest.fixture
def out(prepared, tmp_path):
    return shutil.copytree(prepared[1], tmp_path / "out")


def fill_up_after(patch, files):
    written, put = itertools.count(), local._put

    def fill_up(path, *rest):
        if next(written) >= files:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)
        put(path, *rest)

    patch.setattr(local, "_put", fill_up)


@pytest.mark.parametrize("files", [0, 2, 50, *range(-9, 0)])
@pytest.mark.usefixtures("shared_fits")
def test_a_full_disk_leaves_a_whole_result_and_the_next_run_finishes(
    prepared, out, monkeypatch, files_written, files
):
    archive, old, new = prepared
    # Counted from the end are the pictures, the manifest, its backup, the ledger and the masks' last file.
    files += files_written * (files < 0)
    with monkeypatch.context() as patch:
        fill_up_after(patch, files)
        outcome = update(archive, out)["1"]
    failed = outcome.status == "failed"
    assert "No space left" in (outcome.reason if failed else outcome.warnings[-1].message)
    np.testing.assert_array_equal(masks(out), masks(old if failed else new))
    update(archive, out), update(archive, out)
    np.testing.assert_array_equal(masks(out), masks(new))
    assert not leftovers(out)
    assert (out / "cameras/1/normal.png").read_bytes() == (new / "cameras/1/normal.png").read_bytes()


@pytest.mark.parametrize("files", [60, -7])
@pytest.mark.usefixtures("shared_fits")
def test_a_first_run_that_fails_leaves_no_scratch_and_nothing_to_repair(
    prepared, tmp_path, monkeypatch, files_written, files
):
    with monkeypatch.context() as patch:
        fill_up_after(patch, files + files_written * (files < 0))
        assert update(prepared[0], tmp_path)["1"].status == "failed"
    assert not list(tmp_path.rglob("*-scratch"))
    outcome = update(prepared[0], tmp_path)["1"]
    assert (outcome.status, outcome.notes) == ("done", [])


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
