"""Listing and reading the frames of videos, and timing frames by counting or by their files' dates."""

import os
import random
import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image

from heliomask.core import storage
from heliomask.core.archives import videos
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.archives.faults import BadFrame
from heliomask.core.archives.images.decoding import decode
from heliomask.core.archives.listing import list_files, read_frame, read_listing
from heliomask.core.archives.times.user_clocks import Clock
from heliomask.core.archives.videos import Video
from support import gcs
from support.videos import write_video

START = datetime(2024, 5, 1, 6, tzinfo=UTC)
COUNTED = Clock("count", START, timedelta(minutes=10))
FORMS = [
    *((extension, "libx264") for extension in ("mp4", "mov", "avi", "mkv")),
    *((extension, "libx265") for extension in ("mp4", "mkv")),
    *((extension, "mjpeg") for extension in ("avi", "mov", "mkv")),
    *((extension, "mpeg4") for extension in ("mp4", "avi")),
]


def numbered(count, first=0):
    """Pictures whose number can be read from the place of a white column."""
    pictures = np.tile(np.random.default_rng(0).integers(40, 90, (48, 256, 1), np.uint8), (count, 1, 1, 3))
    for number, picture in enumerate(pictures, first):
        picture[:, 4 * number : 4 * number + 4] = 255
    return pictures


def number_in(data):
    return int(decode(data).mean((0, 2)).argmax()) // 4


def listed(archive, clock=COUNTED, **options):
    [camera] = find_cameras(archive, latitude=47, longitude=8)
    return read_listing(camera, list_files(camera), clock=clock, **options)


def minutes(listing):
    return [(frame.time - START.timestamp()) / 60 for frame in listing.frames if not frame.problem]


@pytest.mark.parametrize(("extension", "codec"), FORMS)
def test_frames_can_be_read_in_any_order(tmp_path, extension, codec):
    with Video(str(write_video(tmp_path / f"a.{extension}", numbered(50), codec))) as video:
        shots, fault = video.shots()
        assert len(shots) == 50 and not fault
        shuffled = random.Random(0).sample(range(50), 50)
        for order in range(50), range(3, 50, 7), shuffled:
            assert [number_in(video.picture(shots[number])) for number in order] == list(order)


def test_frames_in_order_are_not_decoded_again_from_their_key_frame(tmp_path, monkeypatch):
    seeks, decoded_from = [], Video._decoded_from
    monkeypatch.setattr(
        Video, "_decoded_from", lambda self, key: seeks.append(key) or decoded_from(self, key)
    )
    with Video(str(write_video(tmp_path / "a.mp4", numbered(60), key_every=30))) as video:
        shots = video.shots()[0]
        list(map(video.picture, shots))
    assert len(seeks) == 1 < len({shot.key for shot in shots}) < 10


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_a_rotation_tag_is_applied(tmp_path, degrees):
    with Video(str(write_video(tmp_path / "a.mp4", numbered(2), rotation=degrees))) as video:
        assert np.abs(decode(video.first()) - np.rot90(numbered(1)[0], degrees // 90).astype(int)).mean() < 12


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", {"movflags": "faststart"}), ("a.mkv", {}), ("a.avi", {})]
)
def test_a_video_that_is_cut_short_gives_its_sound_frames_and_the_cause(tmp_path, name, options):
    path = write_video(tmp_path / name, numbered(60), "mjpeg", **options)
    os.truncate(path, path.stat().st_size // 2)
    *sound, fault = listed(path).frames
    assert 20 < len(sound) < 40 and [number_in(read_frame(frame)) for frame in sound] == list(
        range(len(sound))
    )
    assert fault.problem == "truncated" and "ends early" in fault.detail


@pytest.mark.parametrize("seed", range(4))
def test_damage_costs_only_the_frames_up_to_the_next_key_frame_and_never_gives_another_frame(tmp_path, seed):
    path = write_video(tmp_path / "a.mp4", numbered(60))
    data = bytearray(path.read_bytes())
    at = random.Random(seed).randrange(len(data) // 4, len(data) // 2)
    data[at : at + 200] = bytes(200)
    path.write_bytes(data)
    lost = 0
    for number, frame in enumerate(listed(path).frames):
        try:
            assert number_in(read_frame(frame)) == number
        except BadFrame as fault:
            lost += "damaged" in str(fault)
    assert lost <= 26


@pytest.mark.parametrize(
    "content", [b"", b"text", b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.ts\n"]
)
def test_what_is_no_video_is_one_bad_frame(tmp_path, content):
    (tmp_path / "a.mp4").write_bytes(content)
    [frame] = listed(tmp_path).frames
    assert frame.problem == "undecodable" and frame.detail


@pytest.mark.parametrize("limit", ["MAX_VIDEO_FRAMES", "MAX_VIDEO_BYTES"])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_video_over_a_limit_is_refused(tmp_path, monkeypatch, limit, name):
    monkeypatch.setattr(videos, limit, 5)
    assert [frame.problem for frame in listed(write_video(tmp_path / name, numbered(9))).frames] == [
        "too_large"
    ]


def test_a_video_is_read_in_a_bucket(tmp_path):
    with gcs.emulator() as bucket:
        storage.write(f"{bucket}/cam/a.mp4", write_video(tmp_path / "a.mp4", numbered(30)).read_bytes())
        assert number_in(read_frame(listed(f"{bucket}/cam").frames[20])) == 20


def test_counting_goes_on_through_videos_that_come_and_go_or_are_copied(tmp_path):
    write_video(tmp_path / "part9.mp4", numbered(3))
    write_video(tmp_path / "part10.mp4", numbered(2, 3))
    first = listed(tmp_path)
    assert minutes(first) == [0, 10, 20, 30, 40] and first.frames[3].name == "part10-000001"
    (tmp_path / "part9.mp4").unlink()
    shutil.move(tmp_path / "part10.mp4", tmp_path / "copy.mp4")
    write_video(tmp_path / "part11.mp4", numbered(1, 5))
    assert minutes(listed(tmp_path, conventions=first.conventions)) == [30, 40, 50]


def test_frames_that_are_seconds_apart_are_thinned(tmp_path):
    listing = listed(
        write_video(tmp_path / "a.mp4", numbered(45)), Clock("count", START, timedelta(seconds=3))
    )
    assert minutes(listing) == [0, 1, 2] and "one frame in 20" in dict(listing.notices)["frames_thinned"]


def test_numbered_pictures_keep_their_times_when_others_are_deleted(tmp_path):
    for name in "img8", "img9", "img11", "twin12", "img12", "cover":
        (tmp_path / f"{name}.jpg").write_text(name)
    first = listed(tmp_path)
    assert minutes(first) == [0, 10, 30] and [frame.problem for frame in first.frames[3:]] == ["no_time"] * 3
    (tmp_path / "img8.jpg").unlink()
    assert minutes(listed(tmp_path, conventions=first.conventions)) == [10, 30]


@pytest.mark.parametrize(("step", "is_warned"), [(600, False), (1, True)])
def test_file_dates_are_used_with_a_warning_if_they_look_like_those_of_copying(tmp_path, step, is_warned):
    for number in range(12):
        (path := tmp_path / f"img{number}.jpg").write_text("x")
        os.utime(path, (START.timestamp() + step * number,) * 2)
    listing = listed(tmp_path, Clock("file-date"))
    assert minutes(listing)[-1] == 11 * step / 60 and ("copying" in str(listing.notices)) == is_warned


def test_a_clip_is_one_frame_unless_pictures_outnumber_the_clips(tmp_path):
    write_video(tmp_path / "2024-05-01T06-10-00.mp4", numbered(5, 7))
    [frame] = listed(tmp_path, Clock()).frames
    assert frame.time == START.timestamp() + 600 and number_in(read_frame(frame)) == 7
    (tmp_path / "20240501_060000.jpg").write_text("x")
    assert minutes(listed(tmp_path, Clock())) == [0]
    assert minutes(listed(tmp_path, Clock(), include=["*.mp4"])) == [10]


@pytest.mark.parametrize("form", ["image_%m%d%H%M%S", "%m-%d_%H-%M-%S", "c%m%d_%H%M"])
def test_names_without_a_year_are_not_unix_time_and_the_advice_reads_them(tmp_path, form):
    for day in (165, 170, 175, 200, 205, 230):
        Image.new("RGB", (8, 8)).save(tmp_path / f"{START + timedelta(days=day, minutes=47):{form}}.jpg")
    [advice] = {frame.detail for frame in listed(tmp_path, Clock()).frames}
    pattern = advice.split("'")[1]
    assert (
        "--year" in advice
        and minutes(listed(tmp_path, Clock(), pattern=f"{pattern}%(2024)"))[0] == 165 * 1440 + 47
    )
