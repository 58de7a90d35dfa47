"""The commands that read a finished result: export, evaluate and exposure."""

import csv
import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image
from scipy.io import loadmat

from heliomask.core import open_result, predict_mask, storage, sun_exposure
from heliomask.core.exports import KINDS, frames, single_zarr, stereo_init
from heliomask.pipeline.cli import main
from support.archives import STEADY, Lapse, lapse, update
from support.gcs import bucket  # noqa: F401

pytestmark = pytest.mark.usefixtures("shared_fits")

EVERYTHING = [part for kind in KINDS for part in ("--what", kind)]
MOVE = (3, -4)


@dataclass(frozen=True)
class Site:
    """Camera 1 has a moved frame, a doubled one, one with a formula for a name, and an empty file."""

    archive: Path
    out: Path
    shots: Lapse
    moved: Path
    doubled: Path


def name_of(time):
    return f"{time.item():%Y%m%d_%H%M%S}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root, shots = tmp_path_factory.mktemp("site"), lapse(optics=replace(STEADY, passers_by=0))
    archive = shots.write(root / "archive", layout="flat")
    bright = np.flatnonzero(shots.truth.sunny & (shots.sun[:, 2] > 0.4))
    moved, doubled, named = (archive / "1" / f"{name_of(time)}.jpg" for time in shots.times[bright[:3]])
    Image.fromarray(np.roll(shots.truth.images[bright[0]], MOVE, (0, 1))).save(moved, quality=90)
    Image.fromarray(shots.truth.images[bright[1]]).resize((256, 192)).save(doubled, quality=90)
    named.rename(named.with_name(f"=1+1 {named.name}"))
    (archive / "1" / "20130601_120000.jpg").touch()
    update(archive, root / "out")
    return Site(archive, root / "out", shots, moved, doubled)


@pytest.fixture(scope="module")
def exports(site, tmp_path_factory):
    dest = tmp_path_factory.mktemp("exports")
    assert call("export", site.out, dest, *EVERYTHING) == 0
    return dest


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Results at half size, whose archive has moved: a re-aimed camera, an oddly named one, a skipped one."""
    root = tmp_path_factory.mktemp("mixed")
    lapse(24, 1, days=150).write(root / "archive", "7")
    lapse(24, 2, days=150, start="2013-07-01").write(root / "archive", "7")
    lapse().write(root / "archive", "=A $x$")
    lapse().write(root / "archive", "9", slice(3))
    update(root / "archive", root / "out", max_size=64)
    (root / "archive").rename(root / "moved")
    return root


def call(*arguments):
    return main(list(map(str, arguments)))


def picture(path):
    return np.asarray(Image.open(path))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def scores(capsys, *arguments, status=0):
    capsys.readouterr()
    assert call("evaluate", *arguments, "--json") == status
    return json.loads(capsys.readouterr().out)


def test_masks_overlay_their_own_pictures(site, exports):
    result, folder = open_result(site.out, 1), exports / "masks" / "1"
    assert len(list(folder.iterdir())) == result.sizes["time"]
    truth = dict(zip(map(name_of, site.shots.times), site.shots.truth.lit, strict=True))
    expected = {
        site.moved.stem: np.roll(truth[site.moved.stem], MOVE, (0, 1)),
        site.doubled.stem: truth[site.doubled.stem].repeat(2, 0).repeat(2, 1),
    }
    for name, lit in expected.items():
        mask = picture(folder / f"{name}.png")
        assert set(np.unique(mask)) == {0, 128, 255}
        known = (mask != 128) & (lit != 255)
        assert ((mask == 255) == (lit == 1))[known].mean() > 0.93
    mask = picture(folder / f"{site.moved.stem}.png")
    stored = result["lit"].values[result["frame"].values == site.moved.name][0]
    np.testing.assert_array_equal(mask[3:, :-4] == 255, stored[:-3, 4:] == 1)
    assert (mask[:, -4:] == 128).all()


def test_overlays_change_the_shadows_alone(site, exports):
    for original in site.moved, site.doubled:
        mask, overlay, free = (
            picture(exports / kind / "1" / f"{original.stem}.png")
            for kind in ("masks", "overlays", "shadow-free")
        )
        change = np.abs(overlay.astype(int) - picture(original)).max(2)
        assert change[mask != 0].mean() < 2
        assert change[mask == 0].mean() > 30
        assert free.shape == overlay.shape


def test_the_animation_is_bounded(site, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "ANIMATION_FRAMES", 7)
    monkeypatch.setattr(frames, "ANIMATION_SIDE", 64)
    assert call("export", site.out, tmp_path, "--what", "animation") == 0
    with Image.open(tmp_path / "animation/1/view0.webp") as animation:
        assert (animation.n_frames, animation.width) == (7, 128)


def test_init_holds_the_sunny_frames_in_both_formats(site, exports):
    result = open_result(site.out, 1)
    result = result.isel(time=result["sunny"].values)
    arrays, mat = np.load(exports / "init/1/view0.npz"), loadmat(exports / "init/1/view0.mat")
    mat["lit"] = np.moveaxis(mat["lit"], 2, 0)
    for name in "lit", "sun", "shift", "normal", "albedo", "sky":
        np.testing.assert_allclose(arrays[name], result[name].values, atol=1e-6)
        np.testing.assert_array_equal(mat[name], arrays[name])
    np.testing.assert_array_equal(arrays["time"].astype("datetime64[s]"), result["time"].values)
    assert (
        [cell.item() for cell in mat["frame"].ravel()]
        == list(arrays["frame"])
        == list(result["frame"].values)
    )


def test_a_mat_file_beyond_the_limit_holds_a_sample(site, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(stereo_init, "MAT_BYTES", 5 * 96 * 128 + 100)
    assert call("export", site.out, tmp_path, "--what", "init") == 0
    assert "holds 5 evenly spaced frames" in capsys.readouterr().out
    arrays, mat = np.load(tmp_path / "init/1/view0.npz"), loadmat(tmp_path / "init/1/view0.mat")
    kept = np.isin(arrays["time"], mat["time"])
    assert kept.sum() == 5 and kept[0] and kept[-1]
    np.testing.assert_array_equal(np.moveaxis(mat["lit"], 2, 0), arrays["lit"][kept])


def test_the_table_lists_every_frame(site, exports):
    rows = {row["frame"]: row for row in rows_of(exports / "frames-table/1/frames.csv")}
    assert len(rows) == len(list((site.archive / "1").iterdir()))
    assert sum(name.startswith("'=1+1 ") for name in rows) == 1
    empty, moved = rows["20130601_120000.jpg"], rows[site.moved.name]
    assert (empty["status"], empty["time"]) == ("skipped", "2013-06-01T12:00:00Z")
    assert empty["reason"] and "empty" in empty["detail"]
    assert (moved["status"], moved["sunny"], moved["view"]) == ("labelled", "1", "0")
    assert (float(moved["shift_y"]), float(moved["shift_x"])) == pytest.approx(MOVE, abs=0.4)


def test_plain_xarray_reads_the_zarr_store_and_a_second_export_replaces_it(site, tmp_path, monkeypatch):
    monkeypatch.setattr(single_zarr, "_CHUNK_BYTES", 7 * 96 * 128)
    result = open_result(site.out, 1)
    for first, last in ("2013-01-01", "2013-12-31"), ("2013-05-01", "2013-08-31"):
        assert call("export", site.out, tmp_path, "--what", "zarr", "--since", first, "--until", last) == 0
        xr.testing.assert_identical(
            xr.open_zarr(tmp_path / "zarr/1/view0.zarr"), result.sel(time=slice(first, last))
        )


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_opens_the_rasters_in_original_pixels(mixed, tmp_path):
    assert call("export", mixed / "out", tmp_path, "--what", "gdal", "--camera", "=A $x$") == 0
    [folder], result = (tmp_path / "gdal").glob("*/view0"), open_result(mixed / "out", "=A $x$")
    expected = {**result.data_vars, **sun_exposure(result).data_vars}
    for name in "lit", "sun_hours", "seen_sun_hours", "sunlit_share", "normal", "albedo", "skylight", "sky":
        with rasterio.open(folder / f"{name}.vrt") as raster:
            np.testing.assert_allclose(raster.read().squeeze(), expected[name].transpose(..., "y", "x"), 1e-6)
            assert raster.index(41, -71) == (35, 20)
    with rasterio.open(folder / "lit.vrt") as raster:
        assert raster.descriptions[0] == f"{result.indexes['time'][0]:%Y%m%dT%H%M%SZ}"
        assert raster.read(1, masked=True).mask[result["sky"].values].all()
    with rasterio.open(folder / "sun_hours/06_Jun.tif") as raster:
        assert np.isnan(raster.nodata)


def test_all_cameras_and_views_without_the_archive(mixed, capsys):
    assert call("export", mixed / "out", "--what", "masks", "--what", "frames-table", "--what", "init") == 0
    assert "the camera was skipped" in capsys.readouterr().out
    dest = mixed / "out/exports"
    assert len(rows_of(dest / "frames-table/9/frames.csv")) == 3
    assert {path.name for path in (dest / "init/7").glob("*.npz")} == {"view0.npz", "view1.npz"}
    masks = list((dest / "masks/7").iterdir())
    assert len(masks) == sum(open_result(mixed / "out", 7, view).sizes["time"] for view in (0, 1))
    assert {picture(path).shape for path in masks} == {(96, 128)}
    figures = scores(capsys, mixed / "out", dest / "masks")
    assert figures["cameras"].keys() == {"7", "=A $x$"}
    assert figures["overall"]["strict_accuracy"] == 1


def test_one_view_from_a_moved_archive(mixed, tmp_path, capsys):
    wanted = ("export", mixed / "out", tmp_path, "--camera", "007", "--view", "0", "--what", "shadow-free")
    assert call(*wanted) == 2
    assert "--archive" in capsys.readouterr().err
    assert call(*wanted, "--archive", mixed / "moved") == 0
    names = {path.stem for path in (tmp_path / "shadow-free/7").iterdir()}
    assert names == {name[:-4] for name in open_result(mixed / "out", 7, 0)["frame"].values}


def test_lost_and_changed_frames_are_named_and_the_rest_are_written(site, tmp_path, capsys):
    archive = shutil.copytree(site.archive, tmp_path / "archive")
    (archive / "1" / site.moved.name).unlink()
    shutil.copy(site.moved, archive / "1" / site.doubled.name)
    assert call("export", site.out, tmp_path, "--what", "overlays", "--archive", archive) == 1
    said = capsys.readouterr().out
    assert f"{site.moved.name}: no longer" in said and f"{site.doubled.name}: changed" in said
    assert len(list((tmp_path / "overlays/1").iterdir())) == open_result(site.out, 1).sizes["time"] - 2


@pytest.mark.parametrize("damaged", ["manifest.json", "*.json.gz", "*masks*/lit/c.0.0.0"])
def test_a_damaged_camera_does_not_stop_the_others(mixed, tmp_path, capsys, damaged):
    out = shutil.copytree(mixed / "out", tmp_path / "out")
    next((out / "cameras/7").glob(damaged)).write_bytes(b"junk")
    assert call("export", out, tmp_path) == 1
    assert "damaged" in capsys.readouterr().out
    assert list((tmp_path / "masks").glob("A_x~*/*.png"))


def test_exports_reach_a_bucket(site, exports, bucket):  # noqa: F811
    kinds = ("--what", "init", "--what", "zarr", "--what", "masks")
    assert call("export", site.out, f"{bucket}/to", *kinds) == 0
    for name in f"masks/1/{site.moved.stem}.png", "zarr/1/view0.zarr/lit/c.0.0.0":
        assert storage.read(f"{bucket}/to/{name}") == (exports / name).read_bytes()
    assert storage.stat(f"{bucket}/to/init/1/view0.mat").size == (exports / "init/1/view0.mat").stat().st_size
    assert call("evaluate", site.out, f"{bucket}/to/masks") == 0


@pytest.mark.parametrize("command", ["export", "exposure"])
def test_nothing_is_written_into_the_archive(site, tmp_path, capsys, command):
    before = sorted(site.archive.rglob("*"))
    (tmp_path / "link").symlink_to(site.archive)
    for kind in "masks", "exposure":
        (tmp_path / kind).symlink_to(site.archive)
    for dest in site.archive, site.archive / "new", tmp_path / "link/1", tmp_path:
        assert call(command, site.out, dest) == 2
        assert "never written to" in capsys.readouterr().err
    assert sorted(site.archive.rglob("*")) == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export {tmp}", "no results"),
        ("export {out} --camera 5", "it has 1"),
        ("export {out} --view 3", "no view 3"),
        ("export {out} --what gif", "frames-table"),
        ("export {out} --since 2020-01-01", "nothing of what"),
        ("export {out} --archive {tmp}/none", "no such folder"),
        ("export {out} {out}/cameras/1/sky.png", "is a file"),
        ("export {mixed} --camera 9", "was skipped"),
        ("evaluate {out} {tmp}/none", "no such folder"),
        ("evaluate {out} {tmp}", "no label images"),
        ("evaluate {out} {out}/cameras", "no frame has this name"),
        ("evaluate {out} {masks} --camera 5", "it has 1"),
        ("evaluate {mixed} {masks}/1", "any camera's"),
        ("evaluate {mixed} {masks} --camera 7", "no labels for camera 7"),
        ("exposure {mixed}", "--camera"),
        ("exposure {out} --at noon", "not a date and time"),
        ("exposure {out} --at 2013-06-21 --timezone UTC", "not a date and time"),
        ("exposure {out} --at 2013-06-21T12:00", "no time zone"),
        ("exposure {out} --at 2013-06-21T12:00 --timezone Mars", "unknown time zone"),
        ("exposure {out} --point 5", "X,Y"),
        ("exposure {out} --point 128,50", "128×96"),
        ("exposure {out} --point 64,0", "sky"),
        ("exposure {out} --region 9,9,5,20", "empty"),
        ("exposure {out} --region {tmp}/none.png", "nor a file"),
        ("exposure {out} --region {out}/cameras/1/manifest.json", "no usable picture"),
    ],
)
def test_a_wrong_call_gets_one_line(site, mixed, exports, tmp_path, capsys, line, cause):
    paths = {"out": site.out, "mixed": mixed / "out", "masks": exports / "masks", "tmp": tmp_path}
    assert call(*(word.format(**paths) for word in line.split())) == 2
    [said] = capsys.readouterr().err.splitlines()
    assert cause in said
    assert not (site.out / "exports").exists()


def test_exported_masks_score_perfectly_in_either_layout(site, exports, capsys):
    for labels in exports / "masks", exports / "masks/1":
        overall = scores(capsys, site.out, labels)["overall"]
        assert (overall["strict_accuracy"], overall["balanced_error"]) == (1, 0)
        assert overall["frames"] == open_result(site.out, 1).sizes["time"]


def test_scores_and_all_that_could_not_be_scored(site, exports, tmp_path, capsys):
    mask, folder = picture(exports / "masks/1" / f"{site.moved.stem}.png"), tmp_path / "0001"
    (folder / "again").mkdir(parents=True)
    (tmp_path / "8").mkdir()
    white = Image.new("L", (128, 96), 255)
    labels = np.where(np.arange(96)[:, None] < 60, mask, 255).astype(np.uint8)
    Image.fromarray(labels).save(folder / f"{site.moved.stem}.bmp")
    for name in "20130601_120000", "stray", f"again/{site.moved.stem}", "../8/a":
        white.save(folder / f"{name}.png")
    (folder / f"{site.doubled.stem}.png").write_text("<html>")
    figures = scores(capsys, site.out, tmp_path, status=1)
    camera = figures["cameras"]["1"]
    lit, shadow, wrong = (mask == 255).sum(), (mask[:60] == 0).sum(), (mask[60:] == 0).sum()
    assert camera["accuracy"] == pytest.approx((lit + shadow) / (lit + shadow + wrong))
    assert camera["balanced_error"] == pytest.approx(wrong / (lit + wrong) / 2)
    assert camera["pixels"]["unknown"] == 96 * 128 + (mask[60:] == 128).sum()
    assert list(camera["skipped"]) == ["0001/20130601_120000.png"]
    assert set(camera["unmatched"]) == {"0001/stray.png", f"0001/again/{site.moved.stem}.png"}
    assert list(camera["unreadable"]) == [f"0001/{site.doubled.stem}.png"]
    assert list(figures["cameras"]["8"]["unmatched"]) == ["8/a.png"]
    assert call("evaluate", site.out, tmp_path) == 1
    said = capsys.readouterr().out
    assert all(text in said for text in ("stray.png", "frame skipped", "HTML", "no answer"))


def test_clear_and_coloured_labels_are_unknown_and_odd_files_are_named(site, tmp_path, capsys):
    layer = np.zeros((96, 128, 4), np.uint8)
    layer[70:72, 10:20], layer[80:82, 10:20] = 255, (0, 0, 255, 255)
    Image.fromarray(layer).save(tmp_path / f"{site.moved.stem}.png")
    Image.new("L", (96, 96), 128).save(tmp_path / f"{site.doubled.stem}.png")
    Image.new("L", (128, 96), 1).save(tmp_path / "20130601_120000.png")
    camera = scores(capsys, site.out, tmp_path, status=1)["cameras"]["1"]
    assert sum(camera["pixels"].values()) == 20
    assert camera["balanced_error"] is None
    assert list(camera["stretched"]) == [f"{site.doubled.stem}.png"]
    assert "0 and 1" in camera["unreadable"]["20130601_120000.png"]


def test_exposure_follows_points_boxes_and_masks_in_original_pixels(mixed, tmp_path):
    region = np.zeros((96, 128), np.uint8)
    region[60:80, 20:100] = 255
    cv2.imwrite(tmp_path / "yard.png", region)
    spots = ("--point", "41,71", "--region", "20,60,100,80", "--region", tmp_path / "yard.png")
    assert call("exposure", mixed / "out", tmp_path, "--camera", "=A $x$", *spots) == 0
    [folder] = (tmp_path / "exposure").glob("*/view0")
    result = open_result(mixed / "out", "=A $x$")
    lit = result["lit"].values
    box = rows_of(folder / "region-20-60-100-80.csv")
    assert box == rows_of(folder / "region-yard.csv")
    assert [float(row["sunlit_share"]) for row in box] == pytest.approx(
        lit[:, 30:40, 10:50].mean((1, 2)), abs=1e-4
    )
    assert [float(row["sunlit_share"]) for row in rows_of(folder / "point-41-71.csv")] == pytest.approx(
        lit[:, 34:37, 19:22].mean((1, 2)), abs=1e-4
    )
    arrays = np.load(folder / "exposure.npz")
    assert arrays["sunlit_share"][35, 20] == pytest.approx(lit[result["sunny"].values, 35, 20].mean())
    assert arrays["sun_hours"].shape == (12, 48, 64)
    for name in "sunlit_share", "sun_hours", "point-41-71", "region-yard":
        assert picture(folder / f"{name}.png").std() > 10
    assert (folder / "region-yard/horizon.csv").read_text() != (
        folder / "point-41-71/horizon.csv"
    ).read_text()


def test_exposure_draws_the_shadows_at_a_local_time(site, tmp_path, capsys):
    times = ("--at", "2031-06-21T10:00", "--at", "2031-06-21T23:00Z")
    assert call("exposure", site.out, tmp_path, *times, "--timezone", "Europe/Zurich") == 0
    folder = tmp_path / "exposure/1/view0"
    mask = predict_mask(open_result(site.out, 1), np.datetime64("2031-06-21T08:00"))
    assert set(np.unique(mask)) == {0, 1, 255}
    np.testing.assert_array_equal(picture(folder / "at-20310621T080000Z-mask.png") == 255, mask == 1)
    assert picture(folder / "at-20310621T080000Z.png").std() > 10
    assert "23:00+00:00: the view is 0% in the sun" in capsys.readouterr().out
