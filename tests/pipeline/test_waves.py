import gc
import random

import numpy as np
import pytest

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.inspection.preview import needs_scratch
from heliomask.core.settings import Run
from heliomask.pipeline import cli
from heliomask.pipeline.graphs.batch import LONGEST_WAVE, in_waves
from support.archives import lapse, update


@pytest.mark.parametrize("seed", range(20))
def test_waves_hold_every_input_once_and_are_bounded(seed):
    rng = random.Random(seed)
    inputs, share, most = range(rng.choice([1, 8, 9, 700])), rng.choice([0, 0.05, 1]), rng.randint(1, 8)
    heavy = {item for item in inputs if rng.random() < share}
    waves = list(in_waves(inputs, most, heavy.__contains__))
    assert [item for wave in waves for item in wave] == list(inputs)
    assert all(0 < len(wave) <= LONGEST_WAVE and len(heavy.intersection(wave)) <= most for wave in waves)
    assert len(waves) <= len(heavy) // most + len(inputs) // LONGEST_WAVE + 1


def test_only_a_change_or_stereo_may_need_scratch_space(tmp_path):
    archive = lapse().write(tmp_path / "archive", part=slice(20))
    run, [camera] = Run.start(archive, tmp_path / "out", None), find_cameras(archive)
    assert needs_scratch(camera, run, stereo=False)
    update(archive, run.out)
    assert not needs_scratch(camera, run, stereo=False) and needs_scratch(camera, run, stereo=True)
    lapse().write(archive, part=[20])
    assert needs_scratch(camera, run, stereo=False)


def arrays_in(garbage):
    """Their sizes by id. The collector lists no arrays, nor containers that hold only such things."""
    sizes = {}
    while garbage := [item for item in gc.get_referents(*garbage) if not gc.is_tracked(item)]:
        sizes |= {id(item): item.nbytes for item in garbage if isinstance(item, np.ndarray)}
    return sizes


@pytest.mark.slow
def test_a_camera_leaves_few_pixels_to_the_garbage_collector(tmp_path):
    """Workers seldom collect, so what each camera leaves in cycles would add up over a job."""
    film = lapse()
    archive = film.write(tmp_path / "archive")
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        assert cli.main(["run", str(archive), str(tmp_path / "out"), "--stereo", "--quiet"]) == 0
        gc.collect()
        held = arrays_in(gc.garbage)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert sum(held.values()) < film.truth.images.nbytes / 5
