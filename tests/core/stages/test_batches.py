import gc
import weakref

from heliomask.core.light.fit.coarse import Fit
from heliomask.core.results.stored_view import StoredView
from heliomask.core.stages.label_frames import batches
from support import scenes
from support.archives import lapse, update


def test_the_first_of_several_copies_in_a_batch_gets_the_masks(tmp_path):
    film = lapse(24, optics=scenes.WEBCAM)
    images = film.truth.images.copy()
    images[[3, 4, 17]] = images[2]
    scenes.write_camera(film.write(tmp_path / "archive", part=slice(2)), "1", film.times[2:], images[2:])
    update(tmp_path / "archive", tmp_path / "out")
    reasons = [record.reason for record in StoredView.open(tmp_path / "out", 1).ledger]
    assert [number for number, reason in enumerate(reasons) if reason == "repeated"] == [3, 4, 17]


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
        assert not any(type(item) is Fit for item in gc.get_objects())
    finally:
        gc.enable()
