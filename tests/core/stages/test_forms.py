"""Every way of holding the same pictures gives the same masks."""

import zipfile
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from PIL import Image

from support.archives import PLACE, lapse, masks, update

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

TABLE = f"camera_id,latitude,longitude\n1,{PLACE[0]},{PLACE[1]}\n".encode()
AMOS = "00000001/%Y%m%d_%H%M%S.png"


def save_png(image, path, _moment):
    Image.fromarray(image).save(path, "PNG")


def save_alpha(image, path, _moment):
    Image.fromarray(image).convert("RGBA").save(path, "PNG")


def save_tiff(image, path, _moment):
    Image.fromarray(image).save(path, "TIFF", compression="tiff_lzw")


def save_turned_with_exif_time(image, path, moment):
    exif = Image.Exif()
    exif[274] = 6
    exif.get_ifd(0x8769)[36867] = f"{moment:%Y:%m:%d %H:%M:%S}"
    Image.fromarray(np.rot90(image)).save(path, "PNG", exif=exif)


def run(folder, name=AMOS, save=save_png, table=TABLE, zone=UTC, zipped=None, **settings):
    town, archive = lapse(16), folder / "archive"
    for time, image in zip(town.times.tolist(), town.truth.images, strict=True):
        moment = time.replace(tzinfo=UTC).astimezone(zone)
        path = archive / moment.strftime(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        save(image, path, moment)
    if zipped:
        (archive / zipped).parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(archive / zipped, "w", zipfile.ZIP_DEFLATED) as month:
            for path in sorted(archive.rglob("*.png"), key=lambda path: path.name[-6:]):
                month.write(path, f"../{path.name}")
                month.writestr(f"__MACOSX/._{path.name}", "junk")
                path.unlink()
    (archive / "cameras.csv").write_bytes(table)
    outcome = update(archive, folder / "out", **settings)["1"]
    assert (outcome.frames.found, outcome.frames.labelled) == (16, 16)
    return masks(folder / "out")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"))


LOCAL_TABLE = f"id,lat,lon,timezone\n1,{PLACE[0]},{PLACE[1]},Europe/Zurich\n".encode()
FORMS = {
    "month folders": {"name": "00000001/%Y.%m/%Y%m%d_%H%M%S.png"},
    "zip in another order": {"zipped": "2013/01/0001/00000001/2013.01.zip"},
    "iso names": {"name": "1/%Y-%m-%dT%H_%M_%S.PNG"},
    "phenocam names in local time": {
        "name": "1/site_%Y_%m_%d_%H%M%S.png",
        "table": LOCAL_TABLE,
        "zone": ZoneInfo("Europe/Zurich"),
    },
    "dates in folders": {"name": "1/%Y/%m/%d/%H-%M-%S.png"},
    "a pattern": {"name": "1/%d-%m-%Y %H.%M.%S.png", "time_pattern": "%d-%m-%Y %H.%M.%S"},
    "exif": {"name": "1/img%j-%S.png", "save": save_turned_with_exif_time},
    "alpha, misnamed": {"name": "1/%Y%m%d_%H%M%S.JPG", "save": save_alpha},
    "tiff": {"name": "1/%Y%m%d_%H%M%S.tif", "save": save_tiff},
    "spreadsheet table": {
        "table": "Our cameras\n\nCamId;Latitude;Longitude\n 0001 ;47,37 N;8,54 E\n".encode("utf-16")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_masks_of_the_clean_archive(tmp_path, clean, form):
    np.testing.assert_array_equal(run(tmp_path, **FORMS[form]), clean)


@pytest.mark.parametrize("camera", ["a..", "a b", "<script>", "=1+1", "CON", "é" * 100])
def test_no_camera_id_writes_outside_its_folder(tmp_path, camera):
    archive = lapse(16).write(tmp_path / "archive")
    (archive / "00000001").rename(archive / camera)
    (archive / "cameras.csv").write_text(f"id,lat,lon\n{camera},{PLACE[0]},{PLACE[1]}\n../../x,1,1\n")
    before = set(tmp_path.rglob("*"))
    update(archive, tmp_path / "out")
    [folder] = (tmp_path / "out" / "cameras").iterdir()
    assert all(
        path.is_relative_to(folder) or folder.is_relative_to(path)
        for path in set(tmp_path.rglob("*")) - before
    )
    assert len(masks(tmp_path / "out", camera)) == 16
