"""Times from paths whose form is worked out from all of them."""

import io
import random
import re
import zipfile
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from heliomask.core.archives.listing import stamp_of_path
from support.listing import PLAIN, START, Folder, moments, picture, problems, seconds, times, told

TIMES = moments()


def names(form, some=TIMES):
    return [t.strftime(form.format(unix=int(t.timestamp()), n=n, t=t)) for n, t in enumerate(some, 1)]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d/%H-%M-%S.jpg",
        "%Y%m%d/%H%M%S.jpg",
        "%Y/%m/%d/Corridor1_%H-%M-%S.jpg",
        "%Y/%m/%d/cam1-%H-%M-%S.jpg",
        "%Y/%m/%d/%H/%M%S.jpg",
        "%Y/%m/%d/%H/%H%M%S.jpg",
        "%Y/%m/%d/%H/%H-%M-%S.jpg",
        "%Y/%m/%d/%H/%M/%S/00001-capture.jpg",
        "%Y/%Y-%m/%Y-%m-%d/img_%H%M%S_{n:04}.jpg",
        "%Y%m/%d_%H%M%S.jpg",
        "%Y/%j/%H%M%S.jpg",
        "%Y/%B/%d/%H.%M.%S.jpg",
        "%Y/%m/%y%m%d_%H%M%S.jpg",
        "%Y-%m-%d/001/jpg/%H/%M/%S[M][0@0][0].jpg",
        "%Y-%m-%d/001/jpg/%H/%M.%S[R][0@0][0].jpg",
        "%Y-%m-%d/pic_001/%H.%M.%S[M][0@0][0].jpg",
        "%Y-%m-%d/01/%H-%M-%S-{n:02}.jpg",
        "%YY%mM%dD%HH/%MM%SS.jpg",
        "%Y-%m-%d/%I.%M.%S %p.jpg",
        "%Y_%m%d_%H%M%S_{n:03}.JPG",
        "%Y%m%d_cam2_%H%M%S.jpg",
        "%Y%m%d_%a_%H%M%S.jpg",
        "%Y~%m~%d~%H~%M~%S.jpg",
        "%Y %m %d %H;%M;%S.jpg",
        "%Y-%m-%dT%H%%3A%M%%3A%S.jpg",
        "%Y年%m月%d日%H时%M分%S秒.jpg",
        "{t.year}-{t.month}-{t.day}-{t.hour}-{t.minute}-{t.second}.jpg",
        "abisko_PHE01_%Y_%j_%H%M%S.jpg",
        "%H-%M-%S_%Y-%m-%d.jpg",
        "image-%Y%m%d%H%M%S{n:02}.jpg",
        "%Y%m%d_%H%M%S123456.jpg",
        "%d%b%Y_%H%M%S.jpg",
        "%B %d, %Y %I.%M.%S %p.jpg",
        "%a %b %d %H:%M:%S %Y.jpg",
        "%d.%m.%Y/%H%M%S.jpg",
        "192.168.1.64_%m-%d-%Y_%H%M%S.jpg",
        "{unix}.jpg",
        "%Y-%m-%d/{unix}123.jpg",
        "frame_{unix}123456789.png",
        "yard-{unix}.41{n:04}-th{n}ir.jpg",
        "%Y/c1/%j_%b.%d/{unix}.%a.%b.%d_%H_%M_%S.GMT.%Y.argus02b.c1.snap.jpg",
    ],
)
def test_forms_with_one_reading(tmp_path, form):
    folder = Folder(tmp_path / "1999-01-01" / "cam")
    listing = folder.read(names(form, TIMES[::3]))
    assert times(listing) == seconds(TIMES[::3])
    for frame in listing.frames[:2]:
        assert stamp_of_path(frame.path, None, listing.conventions) == frame.stamp
    # A new file is read by what is known, though alone it may have two readings.
    new = START.replace(year=2014)
    night = folder.add(names(form, [new]))
    assert (times(night), night.revised) == (seconds([new]), False)


@pytest.mark.parametrize(
    ("form", "unit"),
    [
        ("%Y/%m/%d/%H%M_la.jpg", 60),
        ("%Y/%m/%d/%H/%H-%M.jpg", 60),
        ("%Y-%m-%d/07/%H-%M.jpg", 60),
        ("%Y/%m/%d/%H%M_01.jpg", 60),
        ("%Y-%m-%d/%H.jpg", 3600),
        ("cam_%Y%m%d%H.jpg", 3600),
    ],
)
def test_forms_without_seconds(tmp_path, form, unit):
    assert times(Folder(tmp_path / "c").read(names(form))) == [time - time % unit for time in seconds(TIMES)]


@pytest.mark.parametrize("form", ["{unix}.jpg", "%Y/%m/%d/%H%M%SZ.jpg", "%Y/%m/%d/%H-%M-%S.250+0000.jpg"])
def test_a_paths_own_zone_wins(tmp_path, form):
    listing = Folder(tmp_path / "c", "Asia/Tokyo").read(names(form))
    assert times(listing) == seconds(TIMES) and listing.frames[0].stamp.endswith("+00:00")


@pytest.mark.parametrize(
    ("form", "some"),
    [
        ("image%y-%m-%d_%H-%M-%S-37.jpg", TIMES),
        ("A%y%m%d%H%M%S10.jpg", TIMES),
        ("%y/%m/%d/%H/%M/%S/001-capture.jpg", TIMES),
        ("%d%m%y_%H%M%S.jpg", TIMES),
        ("%d-%m-%Y_%H.%M.%S.jpg", moments(9, days=1)),
        ("%m%d%Y/it's %H%M%S.jpg", moments(9, days=1)),
        ("%Y%m%d_%H%M%S%z.jpg", [time.astimezone(ZoneInfo("America/Phoenix")) for time in TIMES]),
    ],
)
def test_doubt_gives_a_pattern_that_works(tmp_path, form, some):
    folder = Folder(tmp_path / "c")
    listing = folder.read(names(form, some))
    assert problems(listing) == ["ambiguous_time"] * len(some)
    assert "--time-pattern '" in listing.frames[0].detail
    first, *others = re.findall("--time-pattern '([^']*)'", told(listing, "time_pattern"))
    assert times(folder.read(pattern=first)) == seconds(some)
    assert others and all(len(times(folder.read(pattern=other))) == len(some) for other in others)


def test_other_numbers_in_a_path_never_give_a_wrong_time(tmp_path):
    rng, read = random.Random(0), 0
    for n in range(40):
        date = rng.choice(["%Y_%m_%d", "%Y/%m/%d", "%d_%m_%Y", "%m_%d_%Y", "%Y/%m_%d", "%y_%m_%d", "%Y_%j"])
        form = "".join(
            [
                rng.choice(["", "cam1_", "192.168.1.64_", "site-2_", "ch01/", "Tower 3 "]),
                date.replace("_", rng.choice(["", "-", "."])),
                rng.choice(["_", " ", "/", "/img_", "/cam1_", "/01/"]),
                rng.choice(["%H_%M_%S", "%H_%M", "%H/%M_%S"]).replace("_", rng.choice(["", "-", "."])),
                rng.choice(["", "_01", "_{n:04}", "_640x480", "[M][0@0]"]),
            ]
        )
        some = moments(12, seed=n, days=rng.choice([1, 20]))
        found = times(Folder(tmp_path / f"camera{n}x").read(names(form + ".jpg", some)))
        assert not found or [time // 60 for time in found] == [time // 60 for time in seconds(some)], form
        read += bool(found)
    assert read >= 25


def test_a_later_name_settles_a_doubt(tmp_path):
    folder, some, form = Folder(tmp_path / "c"), moments(11, days=1), "%d-%m-%Y_%H%M%S.jpg"
    folder.read(names(form, some[:8]))
    night = folder.add(names(form, some[8:10]))
    assert not night.revised and told(night, "time_pattern")
    assert folder.add(names(form, some[10:])).revised
    assert times(whole := folder.again()) == seconds(some) and not whole.revised


def test_daylight_saving_tells_an_offset_from_a_counter(tmp_path):
    local = [time.astimezone(ZoneInfo("America/Denver")) for time in TIMES]
    assert times(Folder(tmp_path / "a").read(names("%Y%m%d_%H%M%S%z.jpg", local))) == seconds(TIMES)
    counted = [f"{time:%Y%m%d_%H%M%S}-{690 + n:04}.jpg" for n, time in enumerate(TIMES)]
    assert times(Folder(tmp_path / "b").read(counted)) == seconds(TIMES)


def test_twelve_digits_are_settled_by_the_others(tmp_path):
    some = [time.replace(year=2012, second=0) for time in TIMES]
    assert times(Folder(tmp_path / "c").read(names("%Y%m%d%H%M.jpg", some))) == seconds(some)


@pytest.mark.parametrize(
    "name",
    [
        "2013-05-03/IMG_{:04}.JPG",
        "2013-05-03/IMG_12{:02}.JPG",
        "2013-05-03/{:06}.jpg",
        "2013-05-03/{:02}.jpg",
        "2013-05-03_{:02}.jpg",
        "10000001{:02}.jpg",
        "1367620363_{}.jpg",
    ],
)
def test_a_counter_is_no_time(tmp_path, name):
    some = moments(20)
    assert not times(Folder(tmp_path / "a").read([name.format(n) for n in range(1, 21)]))
    listing = Folder(tmp_path / "b").read({name.format(n): picture(t) for n, t in enumerate(some, 1)})
    assert times(listing) == seconds(some) and not told(listing, "time_pattern")


def test_a_picture_each_minute_is_no_counter(tmp_path):
    some = [START.replace(second=0) + timedelta(minutes=n) for n in range(40)]
    assert times(Folder(tmp_path / "c").read(names("%Y/%m/%d/%H%M.jpg", some))) == seconds(some)


def test_one_zip_does_not_undo_what_all_have_settled(tmp_path):
    def day(time, members):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for member in members:
                archive.writestr(member, PLAIN)
        return {f"{time:%Y-%m-%d}.zip": file.getvalue()}

    folder = Folder(tmp_path)
    for time in TIMES[1:9]:
        folder.write(day(time, [f"{time:%H%M}.jpg"]))
    folder.read()
    night = folder.add(day(START, ["0001.jpg", "0002.jpg"]))
    assert [frame.stamp for frame in night.frames] == ["2013-05-03T00:01:00", "2013-05-03T00:02:00"]
    assert not night.revised


def test_a_first_guess_gives_way_to_more_names(tmp_path):
    folder = Folder(tmp_path)
    assert times(folder.read(["2013-05-03/1201.jpg"]))
    night = folder.add(["2013-05-03/1202.jpg", "2013-05-03/1203.jpg"])
    assert night.revised and problems(night) == ["ambiguous_time"] * 2


def test_only_the_root_and_what_is_below_it_count(tmp_path):
    assert times(Folder(tmp_path / "2013-05-03").read(["14-32-43.jpg"])) == seconds([START])
    listing = Folder(tmp_path / "2014-05-03" / "cam").read(["14-32-43.jpg"])
    assert problems(listing) == ["no_time"]
    assert stamp_of_path(listing.frames[0].path, None, listing.conventions) is None


def test_forms_mix_and_zips_are_folders(tmp_path):
    with zipfile.ZipFile(tmp_path / "2013-05-03.zip", "w") as day:
        day.writestr("14-32-43.jpg", PLAIN)
    folder = Folder(tmp_path)
    folder.read(names("%Y%m%d_%H%M%S.jpg", TIMES[1:10]) + names("{unix}.jpg", TIMES[10:20]))
    # The zip is not opened again.
    (tmp_path / "2013-05-03.zip").rename(tmp_path / ".hidden")
    assert times(folder.add(names("%Y/%j/%H%M%S.jpg", TIMES[20:]))) == seconds(TIMES[20:])
    assert stamp_of_path("2013-05-03.zip/14-32-43.jpg", None, folder.conventions) == "2013-05-03T14:32:43"
    (tmp_path / ".hidden").rename(tmp_path / "2013-05-03.zip")
    assert times(folder.again()) == seconds(TIMES)
