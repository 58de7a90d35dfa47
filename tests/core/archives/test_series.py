"""Several series in one folder, and files that are passed over."""

import random
import re
import zipfile
from datetime import timedelta

import pytest

from support.listing import PLAIN, START, Folder, moments, picture, problems, seconds, times, told, used

TIMES = moments(24)
STAMP = "%Y%m%d_%H%M%S"
LARGE, OTHER, SMALL = picture(size=32), picture(size=32) + b"\0", picture(size=16)


def series(form, content=LARGE, later=0, some=TIMES):
    rng = random.Random(form)

    def name(n, time):
        token = "".join(rng.choices("abcdefghijklmnopqrstuvwxyz0123456789", k=6))
        return time.strftime(form.format(n=n, unix=int(time.timestamp()), id=token, part=rng.randrange(100)))

    return {name(n, time + timedelta(seconds=later)): content for n, time in enumerate(some)}


@pytest.mark.parametrize(
    ("main", "other", "content", "later"),
    [
        (f"{STAMP}.jpg", f"{STAMP}-thumb.jpg", SMALL, 0),
        (f"%Y/%m/{STAMP}.jpg", f"%Y/%m/thumbnails/{STAMP}.jpg", SMALL, 0),
        (f"image{STAMP}.jpg", f"imageThumb{STAMP}.jpg", SMALL, 0),
        (f"{STAMP}_1920.jpg", f"{STAMP}_1024.jpg", SMALL, 0),
        (f"{STAMP}_800x600.jpg", f"{STAMP}_320x240.jpg", SMALL, 0),
        (f"{STAMP}.png", f"{STAMP}.jpg", SMALL, 0),
        (f"{STAMP}.jpg", f"{STAMP}_klein.jpg", SMALL, 0),
        ("%Y/%m/%d/%H%M%S_la.jpg", "%Y/%m/%d/%H%M%S_hd.jpg", SMALL, 0),
        (f"site_{STAMP}.jpg", f"site_IR_{STAMP}.jpg", OTHER, 35),
        (f"site_{STAMP}.jpg", f"site_NIR_{STAMP}.jpg", OTHER, 900),
        ("{unix}.c1.snap.jpg", "{unix}.c1.bright.jpg", OTHER, 1),
        ("{unix}.c1.snap.jpg", "{unix}.c10.snap.jpg", OTHER, 0),
        (f"cam1_{STAMP}-{{part:02}}.jpg", f"cam2_{STAMP}-{{part:02}}.jpg", OTHER, 900),
        (f"east/{STAMP}_{{n:04}}.jpg", f"west/{STAMP}_{{n:04}}.jpg", OTHER, 2),
        ("01/%Y-%m-%d/%H%M%S.jpg", "02/%Y-%m-%d/%H%M%S.jpg", OTHER, 2),
        (f"10.0.0.101_01_{STAMP}_TIMING.jpg", f"10.0.0.102_01_{STAMP}_TIMING.jpg", OTHER, 3),
        ("front-{unix}.123456-{id}.jpg", "yard-{unix}.654321-{id}.jpg", OTHER, 0),
    ],
)
def test_one_series_is_used_and_the_other_can_be_chosen(tmp_path, main, other, content, later):
    folder, first, second = Folder(tmp_path), series(main), series(other, content, later)
    last = dict([first.popitem(), second.popitem()])
    listing = folder.read(first | second)
    assert {frame.path.removeprefix(f"{tmp_path}/") for frame in used(listing)} == set(first)
    assert problems(listing) == ["other_series"] * len(second)
    nights = [folder.add({name: last[name]}) for name in reversed(last)]
    assert [(problems(night), night.revised) for night in nights] == [(["other_series"], False), ([], False)]
    [glob] = re.findall("--include '(.*?)'", told(listing, "several_series"))
    assert times(folder.read(include=[glob])) == [time + later for time in seconds(TIMES)]


def test_products_of_two_cameras(tmp_path):
    written = {}
    for n, product in enumerate(f"{c}.{p}" for c in ("c1", "c2") for p in ("dark", "snap", "timex", "var")):
        written |= series(f"{{unix}}.{product}.jpg", LARGE + bytes(n))
    folder = Folder(tmp_path)
    folder.write(written)
    chosen = {
        (): {"c1.snap"},
        ("*.C2.*",): {"c2.snap"},
        ("*timex*",): {"c1.timex"},
        ("*c1*", "*c2*"): {"c1.snap", "c2.snap"},
        ("*c3*",): set(),
    }
    for include, products in chosen.items():
        listing = folder.read(include=include)
        assert {frame.name[11:-4] for frame in used(listing)} == products
        assert len(listing.frames) == len(written)
    assert "'*c3*' matches no file" in told(listing, "nothing_included")


def test_thumbnails_without_exif(tmp_path):
    written = {f"IMG_{n:04}.JPG": picture(time) for n, time in enumerate(TIMES)}
    listing = Folder(tmp_path).read(written | {f"thumbs/{name}": PLAIN for name in written})
    assert times(listing) == seconds(TIMES) and set(problems(listing)) == {"other_series"}


EACH_MINUTE = [START + timedelta(minutes=n) for n in range(60)]


@pytest.mark.parametrize(
    "written",
    [
        series(f"old_{STAMP}.jpg", SMALL, some=TIMES[:12]) | series(f"new_{STAMP}.png", some=TIMES[12:]),
        series(f"small_{STAMP}.jpg", SMALL, some=TIMES[:12]) | series(f"{STAMP}.jpg", some=TIMES[12:]),
        series(f"{STAMP}_1.jpg") | series(f"{STAMP}_2.jpg", OTHER, 1),
        series(f"{STAMP}_TIMING.jpg", some=EACH_MINUTE)
        | series(f"{STAMP}_MOTION.jpg", OTHER, 25, EACH_MINUTE[::7]),
        series(f"dark_hollow_{STAMP}.jpg", some=EACH_MINUTE)
        | series(f"{STAMP}.jpg", OTHER, 30, EACH_MINUTE[5:6]),
        series("{n:02}-%Y%m%d%H%M%S-{part:02}.jpg", some=EACH_MINUTE),
        series("yard-{unix}.410532-{id}.jpg", some=moments(300, days=1)),
        series(f"{STAMP}.jpg") | series(f"backup/{STAMP}.jpg"),
    ],
    ids=["renamed", "enlarged", "bursts", "events", "a stray", "motion", "random ids", "copies"],
)
def test_one_series_under_many_names_is_used_whole(tmp_path, written):
    listing = Folder(tmp_path).read(written)
    assert len(used(listing)) == len(written) and not told(listing, "several_series")


def test_the_choice_stays_when_a_better_series_appears(tmp_path):
    folder = Folder(tmp_path)
    folder.read(series(f"c2_{STAMP}.jpg", SMALL))
    assert folder.add(series(f"c1_{STAMP}.jpg")).revised
    assert {frame.name[:2] for frame in used(folder.again())} == {"c2"}


def test_a_thumbnail_that_arrives_first_does_not_win(tmp_path):
    folder = Folder(tmp_path)
    folder.read(series(f"{STAMP}_t.jpg", SMALL, some=TIMES[:1]))
    for time in TIMES[:5]:
        folder.add(series(f"{STAMP}_t.jpg", SMALL, some=[time]))
        folder.add(series(f"{STAMP}.jpg", some=[time]))
    assert [frame.name for frame in used(folder.again())] == list(series(f"{STAMP}.jpg", some=TIMES[:5]))


def test_files_that_are_passed_over_are_counted_and_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("x/clip.mov", b"x")
    others = [f"TLC{n}.MTS" for n in range(4)] + ["2013.05.tar.gz", "20130503.7z", "IMG_1.CR2", "notes.txt"]
    folder = Folder(tmp_path)
    listing = folder.read(dict.fromkeys(others, b"x"))
    message = told(listing, "files_passed_over")
    assert not listing.frames and "notes" not in message
    for part in ("5 video", "TLC0.MTS", "2 more", "ffmpeg", "2 packed", "tar.gz", "1 RAW", "IMG_1.CR2"):
        assert part in message
    (tmp_path / "a.zip").write_bytes(b"A zip that is not wanted is not opened.")
    assert told(folder.add([f"{START:{STAMP}}.jpg"]), "files_passed_over") == message
