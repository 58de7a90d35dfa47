import shutil

import apache_beam as beam
import pytest
import xarray as xr
from apache_beam.runners.portability.fn_api_runner.fn_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.typehints import TypeCheckError

from heliomask.core import Settings, open_result
from heliomask.core.stages import cut_tiles, fit_tiles
from heliomask.core.stages.label_frames import batches
from heliomask.pipeline.graphs.engine import Engine
from heliomask.transforms import EstimateShadows, FindCameras, RunStereo
from heliomask.transforms.frames import AddSunDirections
from heliomask.transforms.tiles import CutTiles
from support.archives import lapse, leftovers, update


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return lapse(24, seed=1).write(lapse(24).write(tmp_path_factory.mktemp("archive")), "2")


def statuses(outcomes):
    return outcomes | beam.Map(lambda outcome: (outcome.camera_id, outcome.status))


def test_the_transforms_work_in_a_users_own_pipeline(archive, tmp_path):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        cameras = pipeline | FindCameras(archive) | beam.Filter(lambda camera: camera.id == "2")
        outcomes = cameras | EstimateShadows(archive, tmp_path) | RunStereo(archive, tmp_path)
        assert_that(statuses(outcomes), equal_to([("2", "done")]))
    assert "stereo_normal" in open_result(tmp_path, 2)
    assert open_result(tmp_path, 2).attrs["method"] == "learned"


def test_a_stage_in_the_wrong_place_is_refused_when_the_graph_is_built():
    jobs = beam.Pipeline(FnApiRunner()) | beam.Create([]) | AddSunDirections()
    with pytest.raises(TypeCheckError, match="CutTiles"):
        _ = jobs | CutTiles()


@pytest.mark.parametrize(
    ("method", "workers", "tile_pixels"),
    [("learned", 3, 900), ("helio", 1, 1), ("helio", 3, 5000), ("em", 2, 700), ("hs", 2, 1)],
)
@pytest.mark.slow
def test_results_depend_on_neither_tiles_nor_workers_nor_file_order(
    archive, tmp_path, monkeypatch, method, workers, tile_pixels
):
    update(archive, tmp_path / "serial", method=method)
    backwards = lapse(24).write(tmp_path / "backwards", part=slice(None, None, -1))
    lapse(24, seed=1).write(backwards, "2", part=slice(None, None, -1), layout="flat")
    monkeypatch.setattr(cut_tiles, "BATCH_PIXELS", 60_000)
    with Engine((), workers).pipeline() as pipeline:
        settings = Settings(method=method, tile_pixels=tile_pixels)
        _ = pipeline | FindCameras(backwards) | EstimateShadows(backwards, tmp_path / "beam", settings)
    for camera in 1, 2:
        xr.testing.assert_identical(
            open_result(tmp_path / "beam", camera), open_result(tmp_path / "serial", camera)
        )


@pytest.mark.parametrize(
    ("module", "step"),
    [
        (cut_tiles, "write_batch"),
        (fit_tiles, "read_stack"),
        (fit_tiles, "write_model"),
        (batches, "write_masks"),
    ],
)
@pytest.mark.slow
@pytest.mark.usefixtures("shared_fits")
def test_a_fault_in_one_cameras_tiles_fails_that_camera_alone(archive, tmp_path, monkeypatch, module, step):
    real = getattr(module, step)

    def faulty(*arguments, **options):
        if "id='1'" in repr(arguments[0]) or "/cameras/1/" in repr(arguments[0]):
            raise OSError("the disk is on fire")
        return real(*arguments, **options)

    update(archive, tmp_path, method="em")
    before = shutil.copytree(tmp_path / "cameras", tmp_path / "before" / "cameras").parent
    monkeypatch.setattr(module, step, faulty)
    with Engine((), 2).pipeline() as pipeline:
        outcomes = pipeline | FindCameras(archive) | EstimateShadows(archive, tmp_path, Settings())
        reasons = outcomes | beam.Map(lambda outcome: (outcome.status, outcome.reason))
        assert_that(reasons, equal_to([("failed", "the disk is on fire"), ("done", None)]))
    xr.testing.assert_identical(open_result(tmp_path, 1), open_result(before, 1))
    assert not leftovers(tmp_path)
