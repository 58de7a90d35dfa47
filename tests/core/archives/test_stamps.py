import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from heliomask.core.archives.cameras.zones import parse_zone, zone_name
from heliomask.core.archives.faults import BadFrame
from heliomask.core.archives.times.patterns import compile_pattern
from heliomask.core.archives.times.utc import resolve
from heliomask.core.errors import UsageError
from support.listing import PLAIN, Folder, picture

WHEN = int(datetime(2013, 4, 18, 15, 30, 12, tzinfo=UTC).timestamp())
CHICAGO = ZoneInfo("America/Chicago")


@pytest.fixture
def frame_time(tmp_path_factory):
    """The time of a camera's only picture."""

    def time(path, zone=UTC, pattern=None, content=PLAIN):
        [frame] = (
            Folder(tmp_path_factory.mktemp("c"), str(zone)).read({path: content}, pattern=pattern).frames
        )
        if frame.problem:
            raise BadFrame(frame.problem, frame.detail)
        return frame.time

    return time


@pytest.mark.parametrize(
    "name",
    [
        "20130418_153012.jpg",
        "20130418153012.JPG",
        "20130418153012-01.jpg",
        "20130418-153012-0001.jpg",
        "20130418_153012_2.jpg",
        "00002011_20130418_153012.jpg",
        "2013_04_20130418_153012.jpg",
        "PXL_20130418_153012345.jpg",
        "site_2013_04_18_153012.jpg",
        "NEON.D01.HARV.DP1.00033_2013_04_18_153012.jpg",
        "2013-04-18T15_30_12.jpg",
        "2013-04-18 15.30.12.jpg",
        "2013-04-18_15-30-12_zoom.jpg",
        "2013-04-18_15h30m12s.jpg",
        "Shot 2013-04-18 at 3.30.12 PM.png",
        "20130418_153012_amsterdam.jpg",
        "2011-01-01_000000/20130418_153012",
    ],
)
def test_names_with_no_zone_are_in_the_cameras(frame_time, name):
    assert frame_time(name) == WHEN
    assert frame_time(name, CHICAGO) == WHEN + 5 * 3600


@pytest.mark.parametrize(
    "name",
    [
        "20130418T153012Z.jpg",
        "2013-04-18T15:30:12.250Z.jpg",
        "2013-04-18T15-30-12-250Z.jpg",
        "20130418_153012_UTC.jpg",
        "2013-04-18T17:30:12+02:00.jpg",
        "2013-04-18T21_00_12+05_30.jpg",
        "20130418_173012+0200.jpg",
        "20130418T083012-0700.jpg",
        "2013-04-18T08:30:12-07.jpg",
        "2013-04-18 08:30:12 -0700.jpg",
        "20130418_173012_UTC+2.jpg",
    ],
)
def test_a_zone_in_the_name_wins(frame_time, name):
    assert frame_time(name, CHICAGO) == WHEN


@pytest.mark.parametrize(
    ("name", "reason", "cause"),
    [
        ("01-02-2013_153012.jpg", "ambiguous_time", "1 February 2013.* or .*2 January"),
        ("200612101530.jpg", "ambiguous_time", "December 2006.* or .*June 2020"),
        ("20130418_153012-0700.jpg", "ambiguous_time", "%S%z' if"),
        ("20130230_153012.jpg", "no_time", "not a real time"),
        ("20130418_256012.jpg", "no_time", "not a real time"),
        ("20130418.jpg", "no_time", "--time-pattern"),
        ("IMG_0042.jpg", "no_time", "--time-pattern"),
        ("20130310_023000.jpg", "nonexistent_time", "clocks went forward"),
        ("20131103_013000.jpg", "ambiguous_time", "twice in America/Chicago"),
    ],
)
def test_nothing_is_guessed(frame_time, name, reason, cause):
    with pytest.raises(BadFrame, match=cause) as error:
        frame_time(name, CHICAGO)
    assert error.value.reason == reason


def test_only_an_exif_offset_or_gps_settles_the_repeated_hour(frame_time):
    def time(*exif, **gps):
        return frame_time("20131103_013000.jpg", CHICAGO, content=picture(*exif, **gps))

    first = datetime(2013, 11, 3, 6, 30, tzinfo=UTC)
    clock = first.replace(hour=1, minute=29)
    assert time(clock, "-05:00") == time(gps=first) == first.timestamp()
    assert time(clock, "-06:00") == first.timestamp() + 3600
    for exif in ((clock,), (clock.replace(year=2000), "+00:00")):
        with pytest.raises(BadFrame, match="twice"):
            time(*exif)


@pytest.mark.parametrize("zone", ["Europe/Dublin", "Australia/Lord_Howe", "America/Sao_Paulo", "+05:45"])
def test_local_stamps_give_back_their_instant(zone):
    rng, zone = random.Random(0), parse_zone(zone)
    for instant in range(1_356_998_400, 1_388_534_400, 3000):
        instant += rng.randrange(3000)
        local = datetime.fromtimestamp(instant, zone)
        if local.replace(fold=0).timestamp() == local.replace(fold=1).timestamp():
            assert resolve(f"{local:%Y-%m-%dT%H:%M:%S}", zone) == instant
        else:
            with pytest.raises(BadFrame, match="twice"):
                resolve(f"{local:%Y-%m-%dT%H:%M:%S}", zone)


@pytest.mark.parametrize(
    ("pattern", "path"),
    [
        ("%d-%m-%Y_%H%M%S", "cam7_18-04-2013_153012.jpg"),
        ("%m.%d.%y %I.%M.%S %p.jpg", "4.18.13 3.30.12 pm.JPG"),
        ("%d%B%Y*%H%M%S", "18April2013_north_153012.jpg"),
        ("%Y/%m/%d/%H%M%S", "archive/7/2013/04/18/153012.jpg"),
        ("%Y%j%H%M%S", "2013108153012.jpg"),
        ("%Y%m%d_%H%M%S%z", "20130418_083012-0700.jpg"),
        ("%s", f"cam_{WHEN}.jpg"),
        ("%s", f"{WHEN}999.jpg"),
        ("%d-%m-%Y_%H%M%S", "20130418_153012.jpg"),
    ],
)
def test_patterns(frame_time, pattern, path):
    assert frame_time(path, pattern=pattern) == WHEN


def test_a_pattern_that_gives_no_date_is_not_swapped_round(frame_time):
    with pytest.raises(BadFrame, match="not a real time"):
        frame_time("20130418_153012.jpg", pattern="%Y%d%m_%H%M%S")


@pytest.mark.parametrize(
    "pattern", ["", "YYYYMMDD", "%Y%m%d", "%Y%M%d_%H%M", "%Y%m%d%I%M", "%Y%m%d%H%Q", "%s%"]
)
def test_unusable_patterns_are_refused(pattern):
    with pytest.raises(UsageError, match="time pattern"):
        compile_pattern(pattern)


def test_zone_spellings():
    spellings = {
        "Europe/Zurich": ["europe/zurich", " Europe/Zurich "],
        "America/New_York": ["America/New York"],
        "UTC-05:00": ["-5", "−05:00", "UTC-5", "GMT -0500", "-5.0", "UTC-05:00", "-05:00:00"],
        "UTC+05:30": ["5.5", "5,50", "+0530", "530", "05:30"],
        "UTC": ["utc", "Z", "0", "+00:00"],
    }
    for name, forms in spellings.items():
        assert {zone_name(form) for form in forms} == {name}


@pytest.mark.parametrize("zone", ["CST", "Mars/Base", "+25", "5.30", "localtime", "../UTC", "Europe"])
def test_unclear_zones_are_refused(zone):
    with pytest.raises(UsageError, match="IANA"):
        parse_zone(zone)
