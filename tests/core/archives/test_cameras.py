import subprocess
import sys

import pytest

from heliomask.core import storage
from heliomask.core.archives.cameras.finding import Camera, camera_of, find_cameras
from heliomask.core.archives.cameras.ids import camera_id
from heliomask.core.archives.listing import list_files
from heliomask.core.errors import UsageError

FRAME = "20110809_085407.jpg"
LAYOUTS = {
    "10917": [
        "00010917/2013.01.zip",
        "2011/17/0917/00010917/2011.08.zip",
        "2012/17/0917/00010917/2012.08.zip",
    ],
    "1017": ["1017/20111017/" + FRAME],
    "17": ["17/2017/" + FRAME, "2011/17/0017/00000017/2011.08.zip"],
    "2013": ["2013/08/" + FRAME],
    "55": ["55.zip"],
    "623": ["00000623/2011.08/" + FRAME],
    "684": ["684/" + FRAME],
    "7": ["07/0007/00000007/2011.08.zip"],
    "old town": ["old town/" + FRAME],
}


def make(root, files):
    for name, text in files.items():
        storage.write(storage.join(str(root), name), text.encode(), durable=False)
    return str(root)


@pytest.mark.parametrize("remote", [False, True])
def test_every_layout_in_one_archive(tmp_path, request, remote):
    files = {path: "x" for paths in LAYOUTS.values() for path in paths}
    files |= {"Cameras.CSV": "".join(f"{name},1,2\n" for name in [*LAYOUTS, "99"])}
    files |= {"map.png": "x", f"__MACOSX/684/._{FRAME}": "x", ".git/config": "x"}
    archive = make(request.getfixturevalue("bucket") if remote else tmp_path, files)
    cameras = find_cameras(archive + "/")
    assert [camera.id for camera in cameras] == sorted(LAYOUTS)
    for camera in cameras:
        paths = [entry.path for entry in list_files(camera)]
        assert paths == [f"{archive}/{path}" for path in LAYOUTS[camera.id]]
        assert {camera_of(archive, path) for path in paths} == {camera.id}
        assert (camera.latitude, camera.longitude, camera.problem) == (1, 2, None)
    assert [camera.id for camera in find_cameras(archive, only=["0623", "55", "99"])] == ["55", "623"]


def test_files_of_no_camera():
    for path in ("gs://b/a/cameras.csv", f"gs://b/a/7/._{FRAME}", f"gs://b/ab/7/{FRAME}", "gs://b/a"):
        assert camera_of("gs://b/a", path) is None
    assert camera_of("gs://b/a", f"gs://b/a/7/{FRAME}", one_camera=True) == "a"


@pytest.mark.parametrize(
    "inside", [FRAME, "2011.08.zip", f"2011.08/{FRAME}", f"2011/08/{FRAME}", f"raw/{FRAME}"]
)
def test_the_archive_may_be_one_cameras_folder(tmp_path, inside):
    make(tmp_path, {f"0042/{inside}": "x", "t.txt": "42 1 2\n2011 3 4"})
    archive = str(tmp_path / "0042")
    expected = [Camera("42", 1, 2, None, (archive,))]
    assert find_cameras(archive, tmp_path / "t.txt") == expected
    assert find_cameras(archive, latitude=1, longitude=2) == expected
    make(archive, {"info.json": '{"latitude": 1, "longitude": 2}'})
    assert find_cameras(archive) == expected


@pytest.mark.parametrize("name", ["0042.zip", "0042/2011.08.zip"])
def test_the_archive_may_be_one_zip(tmp_path, name):
    archive = f"{make(tmp_path, {name: 'x', 't.txt': '42 1 2'})}/{name}"
    (camera,) = find_cameras(archive, tmp_path / "t.txt")
    assert camera == Camera("42", 1, 2, None, (archive,))
    assert [entry.path for entry in list_files(camera)] == [archive]
    assert camera_of(archive, archive) == "42"


def test_coordinates_zones_and_problems(tmp_path):
    files = {
        "cameras.tsv": "id\tlat\tlon\ttz\n1\t1\t2\tasia/tokyo\n2\t0\t0\n",
        "1/info.json": '{"lat": 8, "lon": 9}',
        f"2/{FRAME}": "x",
        "3/info.json": '{"id": 3, "ip_latitude": 9, "latitude": "5.5", "longitude": -6}',
        "4/info.json": '{"latitude": null, "longitude": null}',
        "5/info.json": "<html>",
        f"6/{FRAME}": "x",
        "7/info.json": '{"lat": 1, "lon": 2}',
        "007/info.json": '{"lat": 1, "lon": 3}',
    }
    one, two, three, *bad = find_cameras(make(tmp_path, files), timezone="-6")
    assert (one.latitude, one.timezone) == (1, "Asia/Tokyo")
    assert (three.latitude, three.longitude, three.timezone) == (5.5, -6, "UTC-06:00")
    causes = [
        "cameras.tsv, line 3: the coordinates are 0,0",
        "no coordinates",
        "not valid JSON",
        "cameras.tsv (column id was searched)",
        "conflict",
    ]
    for camera, cause in zip([two, *bad], causes, strict=True):
        assert cause in camera.problem and camera.latitude is None


def test_sources_hold_no_absolute_path(tmp_path):
    files = {
        "cameras.csv": "CamId,lat,lon,tz\n1,1,2,-5",
        "1/a.jpg": "",
        "2/info.json": '{"lat": 1, "lon": 2}',
    }
    archive = make(tmp_path, files)
    cameras = find_cameras(archive) + find_cameras(archive, latitude=1, longitude=2, timezone="1")
    assert [(camera.place_source, camera.zone_source) for camera in cameras] == [
        ("cameras.csv line 2, column CamId", "cameras.csv line 2, column tz"),
        ("info.json", None),
        ("--lat and --lon", "--timezone"),
    ]


@pytest.mark.parametrize(
    ("headings", "cells", "option", "zone", "warns"),
    [
        ("zone", "America/Chicago", None, "America/Chicago", False),
        ("x,y", "-06:00,europe/zurich", None, "Europe/Zurich", False),
        ("clock", "GMT+1", None, "UTC+01:00", False),
        ("Zeitzone", "1", None, "UTC+01:00", False),
        ("hours from UTC", "5.5", None, "UTC+05:30", False),
        ("zone", "-6", None, "UTC-06:00", False),
        ("zone", "CET", None, "CET", False),
        ("country,tilt,start,utm_zone,url", "Japan,-6,10:30,12,a/b", None, None, False),
        ("zone", "forest", None, None, False),
        ("zone", "12", None, None, True),
        ("zone", "CST", None, None, True),
        ("zone", "CST", "-6", "UTC-06:00", False),
        ("zone", "Asia/Tokyo", "UTC", "UTC", True),
        ("ours,theirs", "Asia/Tokyo,Europe/Rome", None, "Asia/Tokyo", True),
        ("zone,tz", "Asia/Tokyo,1", None, "UTC+01:00", False),
    ],
)
def test_zones_under_other_headings(tmp_path, headings, cells, option, zone, warns):
    archive = make(tmp_path, {"cameras.csv": f"id,lat,lon,{headings}\n7,1,2,{cells}", "7/a.jpg": ""})
    (camera,) = find_cameras(archive, timezone=option)
    assert (camera.timezone, camera.problem) == (zone, None)
    assert [code for code, _ in camera.notices] == ["zone_in_doubt"] * warns


def test_a_row_with_no_place_still_gives_the_zone(tmp_path):
    table = "id,lat,lon,tz\n1,,,+2\n2,0,0,+3\n3,99,1,"
    info = '{"lat": 5, "lon": 6}'
    archive = make(tmp_path, {"cameras.csv": table, "1/info.json": info, "2/a.jpg": "", "3/info.json": info})
    one, two, three = find_cameras(archive, need_places=False)
    assert (one.latitude, one.timezone, one.place_source) == (5, "UTC+02:00", "info.json")
    assert (two.latitude, two.timezone, two.problem) == (None, "UTC+03:00", None)
    assert "not between" in three.problem


def test_info_json_beats_a_column_that_was_only_found_by_its_values(tmp_path):
    files = {"cameras.csv": "id,near,lat,lon\nx,bay,1,2", "bay/info.json": '{"lat": 5, "lon": 6}'}
    assert find_cameras(make(tmp_path, files))[0].latitude == 5


def test_choosing_cameras_does_not_change_the_id_column(tmp_path):
    files = {f"{name}/a.jpg": "" for name in "789"}
    archive = make(tmp_path, files | {"cameras.csv": "id,unit_id,lat,lon\n8,7,1,2\n30,8,3,4\n31,9,5,6"})
    assert find_cameras(archive, only=["8"]) == [find_cameras(archive)[1]]
    assert find_cameras(archive)[1].latitude == 3


@pytest.mark.parametrize(
    ("paths", "ids"),
    [
        (["7/a.jpg", "2013/a.jpg", "map.png"], ["2013", "7"]),
        (["2013/05/a.jpg", "2014/05/a.jpg"], ["bay"]),
        (["100GOPRO/a.jpg", "101GOPRO/a.jpg"], ["bay"]),
        ([f"{number}.jpg" for number in range(30)] + ["edited/a.jpg"], ["bay"]),
    ],
)
def test_cameras_of_an_archive_with_no_places(tmp_path, paths, ids):
    cameras = find_cameras(make(tmp_path / "bay", dict.fromkeys(paths, "x")), need_places=False)
    assert [(camera.id, camera.latitude) for camera in cameras] == [(name, None) for name in ids]


def test_masks(tmp_path):
    files = {f"a/2/20110809_{n:06}.jpg": "x" for n in range(300)}
    files |= dict.fromkeys(
        ["a/1/mine.png", "a/1/sky_mask.png", "a/1/Exclude_Mask.png", "a/2/sky_mask.png"], "x"
    )
    files |= {
        f"a/3/{FRAME}": "x",
        "t/t.csv": "id,lat,lon,sky_mask\n1,1,2,..\\a\\1\\mine.png\n2,1,2,\n3,1,2,no.png",
    }
    one, two, three = find_cameras(make(tmp_path, files) + "/a", tmp_path / "t/t.csv")
    assert (one.sky_mask, one.exclude_mask) == (
        f"{tmp_path}/a/1/mine.png",
        f"{tmp_path}/a/1/Exclude_Mask.png",
    )
    assert (two.sky_mask, two.exclude_mask) == (f"{tmp_path}/a/2/sky_mask.png", None)
    assert list_files(one) == []
    assert "no.png does not exist" in three.problem


@pytest.mark.parametrize(
    ("archive", "options", "cause"),
    [
        ("missing", {}, "no such folder"),
        (f"7/{FRAME}", {}, "is a file"),
        ("", {}, "--cameras"),
        ("7", {}, "--lat and --lon"),
        ("", {"table": "missing.csv"}, "missing.csv: no such file"),
        ("7", {"latitude": 1}, "together"),
        ("7", {"latitude": float("nan"), "longitude": 1}, "not between"),
        ("7", {"latitude": 1, "longitude": 1, "table": "t.csv"}, "not both"),
        ("7", {"latitude": 1, "longitude": 1, "timezone": "Moon"}, "time zone"),
    ],
)
def test_wrong_calls(tmp_path, archive, options, cause):
    make(tmp_path, {f"7/{FRAME}": "x"})
    with pytest.raises(UsageError, match=cause):
        find_cameras(tmp_path / archive, **options)


def test_discovery_does_not_list_every_frame(strict_bucket):
    strict_bucket.page_size = 300
    strict_bucket.put("cameras.csv", b"1,1,2\n2,1,2")
    for number in range(3000):
        strict_bucket.put(f"1/20110809_{number:06}.jpg", b"")
        strict_bucket.put(f"2/2011.08/20110809_{number:06}.jpg", b"")
    assert len(find_cameras("gs://bucket")) == 2
    assert strict_bucket.listed < 320 and strict_bucket.requests < 12


def test_ids():
    assert camera_id("zürich\0") == "zürich"
    assert [camera_id(text) for text in (" 00010917\t", "000", 7, "007b", "²")] == [
        "10917",
        "0",
        "7",
        "007b",
        "²",
    ]


def test_listing_needs_no_heavy_library():
    code = (
        "import sys, heliomask.core.archives.listing; print({'numpy', 'PIL', 'requests'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
