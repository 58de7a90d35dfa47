import zipfile

import numpy as np
import pytest
from PIL import Image

from heliomask.core.demo.archive import daytime_times, write_archive, write_table
from heliomask.core.errors import UsageError
from heliomask.core.sun import elevation, sun_directions
from support.scenes import write_camera

TIMES = np.array(["2013-05-30T09:00:01", "2013-05-31T10:00:00", "2013-06-01T11:30:00"], "datetime64[s]")
IMAGES = np.random.default_rng(0).integers(0, 256, (3, 8, 9, 3), np.uint8)


@pytest.mark.parametrize("place", [(47, 7), (-34, 151), (66, -20)])
def test_times_are_distinct_ascending_and_by_day(place):
    times = daytime_times(500, *place, "2013-03-01", 30, min_elevation=10)
    assert times.shape == (500,) and times.dtype == "datetime64[s]" and (times[1:] > times[:-1]).all()
    assert [str(day) for day in times[[0, -1]].astype("datetime64[D]")] == ["2013-03-01", "2013-03-30"]
    assert elevation(sun_directions(times, *place)).min() >= 10


def test_polar_night_is_refused():
    with pytest.raises(UsageError, match="too seldom"):
        daytime_times(10, 85, 0, "2013-12-01", 20)


@pytest.mark.parametrize(
    ("layout", "first"),
    [("months", "00000042/2013.05/20130530_090001.png"), ("flat", "42/20130530_090001.png")],
)
def test_folders_hold_lossless_frames_under_amos_names(tmp_path, layout, first):
    write_camera(tmp_path, 42, TIMES, iter(IMAGES), layout, quality=None)
    files = sorted(tmp_path.rglob("*.png"))
    assert files[0] == tmp_path / first
    np.testing.assert_array_equal([np.asarray(Image.open(file)) for file in files], IMAGES)


def test_a_zip_that_grew_equals_one_written_whole(tmp_path):
    whole = write_camera(tmp_path / "whole", "42", TIMES, IMAGES)
    write_camera(tmp_path, "42", TIMES[:1], IMAGES[:1])
    grown = write_camera(tmp_path, "42", TIMES[1:], IMAGES[1:])
    for name in ("2013.05.zip", "2013.06.zip"):
        assert (grown / name).read_bytes() == (whole / name).read_bytes()
    with zipfile.ZipFile(tmp_path / "00000042/2013.05.zip") as bundle:
        assert bundle.namelist() == ["20130530_090001.jpg", "20130531_100000.jpg"]
        assert Image.open(bundle.open("20130531_100000.jpg")).format == "JPEG"


def test_an_unknown_layout_is_refused(tmp_path):
    with pytest.raises(UsageError, match="zip, months, flat"):
        write_camera(tmp_path, 42, TIMES, IMAGES, "tar")


def test_table(tmp_path):
    lines = write_table(tmp_path / "new", {"42": (47.5, -7.25), "a,b": (1, 2)}).read_text().splitlines()
    assert lines == ["camera_id,latitude,longitude", "42,47.5,-7.25", '"a,b",1,2']


def test_the_demos_archive_is_zips_and_a_table(tmp_path):
    write_archive(tmp_path, "42", (47.5, 8.5), TIMES, IMAGES)
    expected = write_camera(tmp_path / "expected", "42", TIMES, IMAGES)
    for name in ("2013.05.zip", "2013.06.zip"):
        assert (tmp_path / "00000042" / name).read_bytes() == (expected / name).read_bytes()
    assert (tmp_path / "cameras.csv").read_text().splitlines()[1:] == ["42,47.5,8.5"]
