import json
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

from heliomask.core import HeliomaskError, NoResultError, open_result
from heliomask.core.results import zarr_io
from heliomask.core.results.pictures import normal_picture
from support.archives import lapse, update


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    update(lapse().write(folder / "archive", "17"), folder / "out")
    return folder / "out"


@pytest.fixture
def copy(out, tmp_path):
    return shutil.copytree(out, tmp_path / "out")


def test_the_result_follows_the_contract(out):
    result = open_result(out, "00000017")
    shapes = {"sun": (40, 3), "shift": (40, 2), "lit": (40, 96, 128), "sky": (96, 128), "skylight": (96, 128)}
    shapes |= {"normal": (96, 128, 3), "albedo": (96, 128, 3), "frame": (40,), "time": (40,)}
    assert {name: result[name].shape for name in shapes} == shapes
    assert (result["lit"].dims, result["lit"].dtype, result["sky"].dtype) == (
        ("time", "y", "x"),
        np.uint8,
        bool,
    )
    assert (result["time"].values == lapse().times).all()
    assert result["sun"].values == pytest.approx(lapse().sun, abs=1e-6)
    assert ((result["lit"].values == 255) == result["sky"].values).all()
    assert np.isnan(result["normal"].values[result["sky"].values]).all()


def test_plain_xarray_reads_every_piece(out):
    result, folder = open_result(out, 17), out / "cameras" / "17"
    view = json.loads((folder / "manifest.json").read_text())["views"][-1]
    model, masks = xr.open_zarr(folder / view["model"]), xr.open_zarr(folder / view["masks"][0])
    assert model.attrs["format_version"] == masks.attrs["format_version"] == 4
    for name in "sky", "normal", "albedo", "skylight":
        np.testing.assert_array_equal(model[name], result[name])
    for name in "time", "sun", "shift", "sunny", "lit", "lit_confidence":
        np.testing.assert_array_equal(masks[name], result[name])
    assert masks["frame"].values.tolist() == result["frame"].values.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_arrays_of_several_chunks_round_trip(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(zarr_io, "_CHUNK_BYTES", 200)
    rng = np.random.default_rng(seed)
    array = (rng.random(rng.integers(1, 20, 1 + seed % 3)) * 2).astype(["f4", "i8", "u1", "?"][seed % 4])
    writer = zarr_io.GroupWriter(str(tmp_path))
    writer.add("a", array, list("xyz")[: array.ndim])
    writer.close()
    np.testing.assert_array_equal(xr.open_zarr(tmp_path)["a"], array)
    start, stop = np.sort(rng.integers(0, len(array) + 1, 2))
    np.testing.assert_array_equal(zarr_io.Group(str(tmp_path)).rows("a", start, stop), array[start:stop])


@pytest.mark.parametrize("seed", range(30))
def test_lazy_indexing_equals_indexing_in_memory(out, seed):
    rng, lazy = np.random.default_rng(seed), open_result(out, 17)

    def index(size):
        return [
            int(rng.integers(-size, size)),
            slice(2, None, int(rng.choice([-3, 1, 7]))),
            rng.integers(0, size, 3),
            slice(0, 0),
        ][rng.integers(4)]

    where = {name: index(lazy.sizes[name]) for name in ("time", "y", "x")}
    xr.testing.assert_identical(lazy.isel(where).compute(), open_result(out, 17).compute().isel(where))


def test_a_result_can_be_sent_to_another_process(out):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(open_result(out, 17))), open_result(out, 17))


def test_masks_are_read_only_when_used_and_a_lost_file_is_an_error_not_zeros(copy):
    result = open_result(copy, 17)
    next(copy.rglob("lit/c.*")).unlink()
    assert result["sky"].values.any()
    with pytest.raises(NoResultError, match="is gone"):
        result["lit"][0].compute()


def test_a_damaged_chunk_is_an_error(copy):
    path = next(copy.rglob("albedo/c.*"))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(NoResultError, match="albedo is damaged"):
        open_result(copy, 17)["albedo"].compute()


def test_a_later_format_is_neither_read_nor_overwritten(out, copy):
    path = copy / "cameras" / "17" / "manifest.json"
    path.write_text(content := json.dumps(json.loads(path.read_text()) | {"format_version": 5}))
    with pytest.raises(HeliomaskError, match="needs a later Heliomask"):
        open_result(copy, 17)
    assert update(out.parent / "archive", copy, refit=True)["17"].status == "failed"
    assert path.read_text() == content


def test_a_missing_camera_or_view_lists_the_choices(out):
    with pytest.raises(NoResultError, match="no result for camera 5; it has 17"):
        open_result(out, 5)
    with pytest.raises(NoResultError, match="no view 1; choose from 0 to 0"):
        open_result(out, 17, view=1)


def test_normals_have_the_papers_colours():
    normals = np.array([[[0, 1, 0], [1, 0, 0], [0, -1, 0], [-1, 0, 0], [0, 0, 1], [np.nan] * 3]])
    colours = [[255, 0, 0], [128, 255, 0], [0, 255, 255], [128, 0, 255], [255, 255, 255], [0, 0, 0]]
    assert np.abs(normal_picture(normals)[0] - np.array(colours)).max() <= 1
