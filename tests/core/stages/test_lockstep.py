"""Frames are labelled several at a time, and a dropped model is freed at once."""

import gc
import weakref

import numpy as np
import pytest
import xarray as xr

from heliomask.core import open_result
from heliomask.core.light.fit.calibrate import _CoarseFit
from heliomask.core.results.stored_view import StoredView
from heliomask.core.stages.label_frames import batches
from heliomask.core.stages.label_frames.lockstep import in_lockstep
from support import scenes
from support.archives import counting, lapse, update


@pytest.mark.parametrize("seed", range(5))
def test_each_work_takes_one_step_a_round_and_results_keep_their_order(seed):
    lengths, taken = np.random.default_rng(seed).integers(0, 5, 6).tolist(), []

    def work(number):
        for step in range(lengths[number]):
            taken.append((step, number))
            yield "vote"
        return number

    assert in_lockstep([work(number) for number in range(6)]) == list(range(6))
    assert taken == sorted(taken) and len(taken) == sum(lengths)


def test_the_result_is_that_of_one_frame_after_another(tmp_path, monkeypatch):
    film = lapse(24, optics=scenes.WEBCAM)
    images = film.truth.images.copy()
    images[[3, 4, 17]] = images[2]
    scenes.write_camera(film.write(tmp_path / "archive", part=slice(2)), "1", film.times[2:], images[2:])
    found = []
    for frames in batches.LOCKSTEP_FRAMES, 1:
        monkeypatch.setattr(batches, "LOCKSTEP_FRAMES", frames)
        with counting() as counts:
            update(tmp_path / "archive", tmp_path / str(frames))
        reasons = [record.reason for record in StoredView.open(tmp_path / str(frames), 1).ledger]
        assert [number for number, reason in enumerate(reasons) if reason == "repeated"] == [3, 4, 17]
        found.append((open_result(tmp_path / str(frames), 1), counts["frames_decoded"]))
    xr.testing.assert_equal(found[0][0], found[1][0])
    assert found[0][1] == found[1][1]


def test_no_model_or_fit_waits_for_the_garbage_collector(tmp_path):
    archive = lapse(24, optics=scenes.WEBCAM).write(tmp_path / "archive")
    gc.collect()
    gc.disable()
    try:
        update(archive, tmp_path / "out")
        labeller = batches.labeller_at(StoredView.open(tmp_path / "out", 1).model.path)
        parts = [weakref.ref(part) for part in (labeller, labeller.view.reference)]
        batches.labeller_at.cache_clear()
        del labeller
        assert [part() for part in parts] == [None, None]
        assert not any(type(item) is _CoarseFit for item in gc.get_objects())
    finally:
        gc.enable()
