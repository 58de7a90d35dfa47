"""Names, EXIF, GPS time and times.csv, when they disagree, and clocks that were not set."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from heliomask.core.archives.images import decoding
from heliomask.core.archives.listing import stamp_of_path
from heliomask.core.archives.times import exif
from heliomask.core.archives.times.utc import resolve
from support.listing import PLAIN, START, Folder, moments, picture, problems, seconds, times, told, used

TIMES = moments(16, days=16)
CHICAGO = ZoneInfo("America/Chicago")
YEAR = timedelta(days=365)


def local(time):
    return time.astimezone(CHICAGO)


def with_offset(time):
    return picture(local(time), local(time).isoformat()[-6:])


def files(name, content, some=TIMES):
    return {
        time.strftime(name.format(n=n, unix=int(time.timestamp()), local=local(time))): content(time)
        for n, time in enumerate(some)
    }


COUNTED = "IMG_{n:04}.JPG"
# The name, the content, the camera's zone, the source that must be used, and what must be said.
CASES = {
    "wrong date": (COUNTED, lambda t: picture(local(t) + YEAR, gps=t), "America/Chicago", "gps", "365 days"),
    "no zone": (COUNTED, lambda t: picture(local(t), gps=t), None, "gps", "GPS time was used"),
    "stopped clock": (COUNTED, lambda t: picture(START - YEAR, gps=t), None, "gps", "GPS time was used"),
    "unset clock": (COUNTED, lambda t: picture(t.replace(year=1970), gps=t), None, "gps", ""),
    "late fix": (COUNTED, lambda t: picture(t, gps=t - timedelta(seconds=40)), None, "exif", ""),
    "old fixes": (COUNTED, lambda t: picture(t, gps=t.replace(minute=0)), None, "exif", ""),
    "stuck fix": (COUNTED, lambda t: picture(t, gps=START - YEAR), None, "exif", ""),
    "week rollover": (COUNTED, lambda t: picture(t, gps=t - timedelta(weeks=1024)), None, "exif", ""),
    "names in utc": ("PXL_%Y%m%d_%H%M%S123.jpg", with_offset, "America/Chicago", "name", "are in UTC"),
    "local names": ("IMG_{local:%Y%m%d_%H%M%S}.jpg", with_offset, None, "exif", "EXIF was used"),
    "local names and zone": ("{local:%Y%m%d_%H%M%S}.jpg", with_offset, "America/Chicago", "name", ""),
    "wrong names": (
        "a2011%m%d_%H%M%S.jpg",
        lambda t: picture(t.replace(year=2011), gps=t),
        None,
        "gps",
        "GPS",
    ),
    "start time": ("TL20130503143243-{n:05}.jpg", picture, None, "exif", "EXIF was used"),
    "a start a year": ("TL%Y0101_080000-{n:05}.jpg", picture, None, "exif", "EXIF was used"),
    "date and counter": ("%Y%m%d_{n:04}.jpg", picture, None, "exif", "EXIF was used"),
    "amos": ("%Y%m%d_%H%M%S.jpg", lambda t: picture(t - YEAR, "+01:00"), None, "name", ""),
    "wrong exif": ("a_%Y%m%d_%H%M%S.jpg", lambda t: picture(t - YEAR), None, "name", "names were used"),
    "unix names": ("{unix}.jpg", lambda t: picture(local(t)), None, "name", ""),
    "folders and unset exif": (
        "%Y/%m/%d/%H%M%S.jpg",
        lambda t: picture(t - 12 * YEAR),
        None,
        "name",
        "names",
    ),
    "exif is finer": ("%Y/%m/%d/%H%M.jpg", picture, None, "exif", ""),
    "unset names": ("19700101_0000{n:02}.jpg", picture, None, "exif", "EXIF was used"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_best_source_is_used_and_named(tmp_path, case):
    name, content, zone, source, said = CASES[case]
    written = files(name, content)
    folder, last = Folder(tmp_path / "c", zone), dict([written.popitem()])
    listing = folder.read(written)
    assert times(listing) == seconds(TIMES[:-1])
    message = told(listing, "time_evidence")
    assert said in message and bool(said) == bool(message)
    for frame in listing.frames:
        assert (frame.source, resolve(frame.stamp, ZoneInfo(zone or "UTC"))) == (source, frame.time)
    first = listing.frames[0]
    assert stamp_of_path(first.path, None, listing.conventions) == (first.stamp if source == "name" else None)
    night = folder.add(last)
    assert (times(night), night.revised, night.notices) == (seconds(TIMES[-1:]), False, listing.notices)


def test_a_picture_without_a_fix_is_corrected_like_the_others(tmp_path):
    written = files(COUNTED, lambda time: picture(time + YEAR, gps=time if time.day % 3 else None))
    assert times(Folder(tmp_path).read(written)) == seconds(TIMES)


@pytest.mark.parametrize(
    "tags",
    [
        *({0x9011: offset} for offset in ("-05:00", "-0500", "-05", "-5", "-5:00", "UTC-5", " -05:00")),
        {0x9011: "   :  ", 0x9010: "-05:00"},
        {0x9012: "-05:00"},
    ],
)
def test_an_offset_however_it_is_spelt(tags):
    assert exif.clock_time(decoding.exif_block(picture(local(START), tags=tags))) == START


@pytest.mark.parametrize(
    ("tags", "place"),
    [
        ({1: "S", 2: (33.0, 51.0, 0.0), 3: "W", 4: (70.0, 30.0, 36.0)}, (-33.85, -70.51)),
        ({1: "N", 2: (47.5, 0.0, 0.0), 3: "E", 4: (7.0, 15.0, 0.0)}, (47.5, 7.25)),
        ({1: "N", 2: (47.5, 0.0, 0.0), 3: "E", 4: (7.0, 15.0, 0.0), 9: "V"}, None),
        ({2: (0.0, 0.0, 0.0), 4: (0.0, 0.0, 0.0)}, None),
        ({2: (95.0, 0.0, 0.0), 4: (7.0, 0.0, 0.0)}, None),
        ({}, None),
    ],
)
def test_the_place_in_exif(tags, place):
    assert exif.place(decoding.exif_block(picture(gps_tags=tags))) == pytest.approx(place)


def test_damaged_exif_never_raises():
    rng = random.Random(0)
    block = decoding.exif_block(
        picture(START, "+01:00", START, gps_tags={2: (1.0, 2.0, 3.0), 4: (1.0, 2.0, 3.0)})
    )
    found = set()
    for _ in range(600):
        data = bytearray(block)
        for _ in range(3):
            data[rng.randrange(len(data))] = rng.choice([0, 2, 5, 9, 255, rng.randrange(256)])
        readers = (exif.clock_time, exif.gps_time, exif.place)
        found.add(tuple(read(bytes(data)) is None for read in readers))
        assert 1 <= exif.orientation(bytes(data)) <= 8
    assert len(found) == 8


@pytest.mark.parametrize(
    ("name", "content", "zone", "is_assumed"),
    [
        ("%Y%m%d_%H%M%S.jpg", lambda time: PLAIN, None, False),
        ("site_%Y_%m_%d_%H%M%S.jpg", lambda time: PLAIN, None, True),
        ("site_%Y_%m_%d_%H%M%S.jpg", lambda time: PLAIN, "UTC", False),
        ("%Y%m%dT%H%M%SZ.jpg", lambda time: PLAIN, None, False),
        (COUNTED, picture, None, True),
        (COUNTED, lambda time: picture(time, gps=time), None, False),
    ],
)
def test_utc_is_not_assumed_in_silence(tmp_path, name, content, zone, is_assumed):
    listing = Folder(tmp_path, zone).read(files(name, content))
    assert ("--timezone" in told(listing, "assumed_utc")) == is_assumed


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("file,time", "{name},%Y-%m-%d %H:%M:%S"),
        ("", "{name}\t%Y-%m-%dT%H:%M:%SZ"),
        ("Time;File", "{unix};day/{name}"),
        ("File,Date,Time", "{name},%d/%m/%Y,%I:%M:%S %p"),
        ("image,timestamp", r"D:\cards\day\{name},{local:%Y-%m-%d %H:%M:%S%z}"),
        (
            "SourceFile,FileName,FileModifyDate,DateTimeOriginal,OffsetTimeOriginal",
            "./day/{name},{name},2020:01:01 00:00:00+01:00,{local:%Y:%m:%d %H:%M:%S,%z}",
        ),
        ("SourceFile,MakerNotes:DateTimeOriginal,CreateDate", "old/day/{name},-,%Y:%m:%d %H:%M:%S"),
    ],
)
def test_a_table_of_times_comes_first(tmp_path, heading, row):
    pictures = {f"{n:06}.jpg": time for n, time in enumerate(TIMES)}
    rows = [
        t.strftime(row.format(name=n, unix=int(t.timestamp()), local=local(t))) for n, t in pictures.items()
    ]
    written = {f"day/{name}": picture(time - YEAR) for name, time in pictures.items()}
    listing = Folder(tmp_path / "c").read(written | {"Times.csv": "\n".join([heading, *rows]).encode()})
    assert times(listing) == seconds(TIMES) and {frame.source for frame in listing.frames} == {"table"}


def test_rows_of_a_table_keep_to_their_folders(tmp_path):
    table = "file,time\na/1.jpg,2013-01-01 01:00\nb/1.jpg,2013-01-01 02:00\n2.jpg,soon\n"
    table += "3.jpg,2013-01-01 03:00\n3.jpg,2013-01-01 04:00\n"
    written = dict.fromkeys(["a/1.jpg", "b/1.jpg", "c/1.jpg", "d/1.jpg", "2.jpg", "3.jpg"], PLAIN)
    listing = Folder(tmp_path).read(
        written | {"times.csv": table.encode(), "c/times.csv": b"1.jpg,2013-01-01 05:00"}
    )
    assert [(frame.path[-7], frame.stamp[11:13]) for frame in used(listing)] == [
        ("a", "01"),
        ("b", "02"),
        ("c", "05"),
    ]
    assert problems(listing) == ["no_time", "no_time", "ambiguous_time"]
    assert "'soon' in line 4" in told(listing, "times_table")


def test_a_table_without_its_columns_is_named(tmp_path):
    listing = Folder(tmp_path).read({"20130503_143243.jpg": PLAIN, "times.csv": b"a,b,c\n1,2,3"})
    assert times(listing) == seconds([START]) and "`file` and `time`" in told(listing, "times_table")


def restarted(year, count=5):
    return [datetime(year, 1, 1, 0, 3, tzinfo=UTC) + timedelta(days=9 * n, hours=n) for n in range(count)]


@pytest.mark.parametrize(
    ("name", "year"),
    [
        *((COUNTED, year) for year in (1970, 1980, 2000, 2008, 2012, 2013)),
        ("%Y%m%d_%H%M%S.jpg", 1970),
        ("%Y%m%d_%H%M%S.jpg", 2000),
        ("ch1_%Y%m%d%H%M%S.jpg", 2010),
        ("%Y-%m-%d/%H-%M-%S.jpg", 2000),
    ],
)
def test_a_restarted_clock_gives_no_time(tmp_path, name, year):
    written = list(files(name, picture, TIMES[:10] + restarted(year) + TIMES[10:]).items())
    listing = Folder(tmp_path / "whole").read(dict(written))
    assert times(listing) == seconds(TIMES) and problems(listing) == ["unset_clock"] * 5
    assert listing.frames[-1].time is None and str(year) in told(listing, "unset_clock")
    folder = Folder(tmp_path / "nightly")
    folder.read(dict(written[:10]))
    assert [problems(folder.add(dict([file]))) for file in written[10:16]] == [["unset_clock"]] * 5 + [[]]


@pytest.mark.parametrize("is_listed_as_wanted", [False, True])
def test_a_warning_goes_with_its_cause(tmp_path, is_listed_as_wanted):
    def codes(**tables):
        everything = {"19700101_000300.jpg": PLAIN, "20130503_143243.jpg": PLAIN, **tables}
        folder.write(everything)
        listing = folder.add(everything) if is_listed_as_wanted else folder.again()
        return {code for code, _ in listing.notices}

    folder = Folder(tmp_path)
    assert codes() == {"unset_clock"}
    assert codes(**{"times.csv": b"file,time\n19700101_000300.jpg,2013-05-02T12:00:00Z"}) == {"time_evidence"}
    (tmp_path / "times.csv").unlink()
    assert codes() == {"unset_clock"}


@pytest.mark.parametrize(
    ("name", "some"),
    [
        ("%Y%m%d_%H%M%S.jpg", restarted(2008) + TIMES),
        (COUNTED, restarted(2013) + TIMES),
        ("site_%Y_%m_%d_%H%M%S.jpg", restarted(2008, 40) + TIMES),
        (COUNTED, [time - 9 * YEAR for time in TIMES] + TIMES),
    ],
)
def test_old_frames_are_not_taken_for_a_restart(tmp_path, name, some):
    assert times(Folder(tmp_path).read(files(name, picture, some))) == seconds(some)


def test_a_clock_that_is_set_later_shows_the_earlier_dates_false(tmp_path):
    folder, name = Folder(tmp_path), "ch1_%Y%m%d%H%M%S.jpg"
    assert not problems(folder.read(files(name, picture, restarted(2008))))
    assert folder.add(files(name, picture)).revised
    assert times(folder.again()) == seconds(TIMES)
