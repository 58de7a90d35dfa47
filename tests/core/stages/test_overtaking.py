"""Work that another run's commit overtakes. tests/transforms/test_simulation.py has random schedules."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.ledger import encode_ledger
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages import in_sequence
from heliomask.core.stages.commit_results import committing
from heliomask.core.stages.run_stereo import solving, update
from support.archives import counting, lapse, leftovers
from support.site import TOWN, moved_name

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

LATER = lapse(12, size=(54, 72), start="2014-06-01", days=1)
FRAMES = len(TOWN.times)


@contextmanager
def before_first(owner, name, event):
    """Let `event` happen just before the first call of a function."""
    real, events = getattr(owner, name), [event]

    def call(*arguments):
        while events:
            events.pop()()
        return real(*arguments)

    with mock.patch.object(owner, name, call):
        yield
    assert not events


def stream(site, frames=12):
    """Enough commits that the pieces of the first are merged and swept."""
    for index in range(frames):
        LATER.write(site.archive, part=[index], layout="flat")
        assert site.run().status == "done"


@pytest.fixture(autouse=True)
def no_refit_for_growth(monkeypatch):
    monkeypatch.setattr(in_sequence.refit, "GROWTH", 100)


def test_a_refit_is_made_once_and_keeps_the_frames_that_came_meanwhile(site):
    old = site.store.head()[0].views[0].model
    with counting() as counts, before_first(CameraStore, "commit", lambda: stream(site)):
        assert site.run(refit=True).frames.labelled == FRAMES + 12
    assert (counts["cameras_fitted"], counts["masks_written"]) == (1, FRAMES + 12)
    assert [view.model != old for view in site.store.head()[0].views] == [True]
    assert site.run().status == "unchanged" and site.command("check") == 0


def test_stereo_is_solved_once_although_the_masks_that_it_reads_are_merged(site):
    site.run(refit=True)
    with (
        mock.patch.object(update, "choose_frames", wraps=update.choose_frames) as planned,
        before_first(solving, "_cut_batch", lambda: stream(site)),
    ):
        assert site.run(stereo=True).status == "done"
    result = site.result()
    assert planned.call_count == 1 and result.sizes["time"] == FRAMES + 12
    assert np.isfinite(result["stereo_normal"]).any()


def test_new_frames_are_labelled_once_and_keep_the_stereo_that_came_meanwhile(site):
    before = site.run(refit=True)
    LATER.write(site.archive, part=slice(3), layout="flat")
    run = Run.start(site.archive, site.out, Settings())
    with (
        counting() as counts,
        before_first(CameraStore, "commit", lambda: update.update_stereo(before, run)),
    ):
        assert site.run().frames.labelled == FRAMES + 3
    assert counts["masks_written"] == 3 and "stereo_normal" in site.result()


def test_both_runs_changes_to_old_frames_count(site):
    first, second, third, fourth = site.files[1:5]
    ours, theirs = (path.with_name(moved_name(path.name, 1 / 60)) for path in (first, second))

    def change_and_run():
        ours.rename(first), second.rename(theirs), third.unlink()
        site.run()
        first.rename(ours)

    first.rename(ours), fourth.unlink()
    before = site.store.head()[0].frames
    with before_first(CameraStore, "commit", change_and_run):
        assert site.run().frames == before
    gone = {record.name: record.gone for record in site.store.ledger(site.store.head()[0])}
    assert [gone[path.name] for path in (ours, theirs, third, fourth)] == [False, False, True, True]
    assert site.command("check") == 0


def test_work_that_rests_on_a_replaced_model_is_done_again(site):
    LATER.write(site.archive, part=[0], layout="flat")
    with before_first(CameraStore, "commit", lambda: site.run(method="hs")):
        assert site.run().status == "done"
    assert (site.result()["method"] == "helio").all()


def test_a_dead_attempts_files_go_once_another_has_done_its_work(site):
    run = Run.start(site.archive, site.out, Settings(refit=True))
    with mock.patch.object(CameraStore, "commit", side_effect=SystemExit), pytest.raises(SystemExit):
        in_sequence.update_camera(find_cameras(site.archive)[0], run)
    dead = {name for name in leftovers(site.out) if "-model-" in name or "scratch" in name}
    assert site.run().status == "unchanged" and len(dead & leftovers(site.out)) == 2
    site.run(refit=True), site.run()
    assert not leftovers(site.out)


def test_the_ledger_of_a_losing_twin_is_damage_that_a_repair_mends(site, monkeypatch):
    """Earlier releases could store one."""
    monkeypatch.setattr(committing, "MOST_RECENT", 0)
    site.run(refit=True)
    before, manifest = site.result(), site.store.head()[0]
    records = site.store.ledger(manifest)
    others = [replace(r, piece=r.piece[:-13] + "00000000.zarr") if r.piece else r for r in records]
    (site.folder / manifest.ledger).write_bytes(encode_ledger(others))
    assert [site.command("check", *flags) for flags in ([], ["--repair"], [])] == [1, 0, 0]
    xr.testing.assert_identical(site.result(), before)
