import io
import random
import zipfile

import pytest
from PIL import Image

from heliomask.core import storage
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.errors import UsageError

HOME, AWAY = (-33.857, 151.215), (47.365, -7.154)


def picture(place, form="JPEG"):
    exif, out = Image.Exif(), io.BytesIO()
    if place:
        north, east = place
        tags = {1: "NS"[north < 0], 2: (abs(north), 0.0, 0.0), 3: "EW"[east < 0], 4: (abs(east), 0.0, 0.0)}
        exif.get_ifd(0x8825).update(tags)
    Image.new("RGB", (8, 8)).save(out, form, exif=exif.tobytes())
    return out.getvalue()


def write(folder, places, *, start=0, per_zip=None):
    """A picture for each place, loose or in zips. Bytes stand for themselves."""
    files = [
        (f"{number:05}.jpg", place if isinstance(place, bytes) else picture(place))
        for number, place in enumerate(places, start)
    ]
    if per_zip:
        batches, files = [files[at : at + per_zip] for at in range(0, len(files), per_zip)], []
        for month, batch in enumerate(batches, 1):
            with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
                for name, data in batch:
                    archive.writestr(name, data)
            files.append((f"2013.{month:02}.zip", out.getvalue()))
    for name, data in files:
        storage.write(f"{folder}/{name}", data, durable=False)


def place_of(archive, **options):
    (camera,) = find_cameras(archive, **options)
    return camera.latitude, camera.longitude, [code for code, _ in camera.notices]


@pytest.mark.parametrize("per_zip", [None, 15, 60])
@pytest.mark.parametrize(
    ("places", "notices"),
    [
        ([HOME], []),
        ([None] * 10 + [HOME] * 50, []),
        ([(0.0, 0.0), b"", b"<html>", HOME] * 15, []),
        ([AWAY] + [HOME] * 59, []),
        ([HOME] * 40 + [AWAY] * 20, ["places_far_apart"]),
        ([AWAY] * 15 + [HOME] * 45, ["places_far_apart"]),
    ],
    ids=["one", "late fix", "junk", "stray", "moved late", "moved early"],
)
def test_the_place_of_most_pictures(tmp_path, places, notices, per_zip):
    write(tmp_path / "cam", places, per_zip=per_zip)
    assert place_of(tmp_path) == place_of(tmp_path / "cam") == (*HOME, notices)


@pytest.mark.parametrize("prefix", [b"", b"a self-extracting stub"])
def test_a_zip_with_other_things_in_it(tmp_path, prefix):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("día 1/a.jpg", picture(HOME))
        for number in range(40):
            archive.writestr(f"__MACOSX/._{number}.jpg", b"PK\1\2" * 20)
    (tmp_path / "7.zip").write_bytes(prefix + out.getvalue())
    assert place_of(tmp_path) == (*HOME, [])


@pytest.mark.parametrize("form", ["PNG", "TIFF", "WEBP"])
def test_other_formats(tmp_path, form):
    (tmp_path / f"a.{form}").write_bytes(picture(HOME, form))
    assert place_of(tmp_path) == (*HOME, [])


@pytest.mark.parametrize("seed", range(4))
def test_new_frames_do_not_move_a_place_that_jitters(tmp_path, seed):
    rng, places = random.Random(seed), set()
    for night in range(4):
        # On the date line, where a mean of longitudes would lie on the other side of the Earth.
        fixes = [(rng.gauss(-16.8, 0.001), (rng.gauss(0, 0.001) % 360) - 180) for _ in range(25)]
        write(tmp_path, [fix if rng.random() < 0.8 else None for fix in fixes], start=25 * night)
        north, east, notices = place_of(tmp_path)
        places.add((north, east))
        assert (north, abs(east), notices) == (
            pytest.approx(-16.8, abs=0.004),
            pytest.approx(180, abs=0.004),
            [],
        )
    assert len(places) == 1


def test_gps_serves_only_cameras_that_lack_a_place(tmp_path):
    for camera in "1234":
        write(tmp_path / camera, [HOME] * 2)
    (tmp_path / "cameras.csv").write_text("id,lat,lon,tz\n1,5,6,\n2,0,0,+10\n3,99,6,")
    one, two, three, four = find_cameras(tmp_path)
    assert [camera.latitude for camera in (one, two, three, four)] == [5, HOME[0], None, HOME[0]]
    assert (two.timezone, two.problem, two.place_source) == ("UTC+10:00", None, "EXIF GPS of 2 pictures")
    assert place_of(tmp_path, only=["4"], need_places=False) == (None, None, [])


@pytest.mark.parametrize("per_zip", [None, 100])
def test_a_camera_with_no_gps_costs_few_requests(strict_bucket, tmp_path, per_zip):
    write(tmp_path, [picture(None)] * 600, per_zip=per_zip)
    for file in tmp_path.iterdir():
        strict_bucket.put(f"7/{file.name}", file.read_bytes())
    with pytest.raises(UsageError, match="no EXIF GPS"):
        find_cameras("gs://bucket")
    assert strict_bucket.requests < 24
