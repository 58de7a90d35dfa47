"""Times that are printed in the pictures."""

import csv
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.archives.listing import list_files, read_listing
from heliomask.core.archives.times.captions import ocr
from heliomask.core.archives.times.captions.sequence import checked
from heliomask.core.archives.times.captions.text import moment_of, orders_of, stamp_in
from heliomask.core.archives.times.user_clocks import Clock
from support.shared import DATA, needs_shared_data
from support.videos import captioned, write_video

START = datetime(2024, 5, 7, 11, 30, tzinfo=UTC)


def listed(archive, **options):
    [camera] = find_cameras(archive, latitude=47, longitude=8)
    return read_listing(camera, list_files(camera), clock=Clock("caption"), **options)


def printed(moments, form):
    return [captioned(np.full((110, 256, 3), 120, np.uint8), f"{moment:{form}}") for moment in moments]


@pytest.mark.parametrize(
    ("text", "stamp"),
    [
        ("2019-07-0312:00:00", "2019-07-03 12:00:00"),
        ("KNMI 201 5-1 0-09 11:1 3:59", "2015-10-09 11:13:59"),
        ("2019/07/01 9:05", "2019-07-01 9:05:00"),
        ("21°C 5/7/2011 9:05 pm", "5-7-2011 9:05:00PM"),
        ("12/05/19 12:00", "12-05-19 12:00:00"),
        ("Top-18:00:03- 10/08/2026", "10-08-2026 18:00:03"),
        ("Sat Feb 14, 2020 12:00:01 UTC+1", "FEB-14-2020 12:00:01UTC+01"),
        ("2021-02-11 ARS1 12:42:04", "2021-02-11 12:42:04"),
        ("2021-02-11", None),
        ("2021-10-09 12:64", "2021-10-09 12:64:00"),
    ],
)
def test_a_stamp_is_found_in_a_line_of_text(text, stamp):
    assert stamp_in(text) == stamp


@pytest.mark.parametrize(
    ("dates", "orders"),
    [
        (["05-07-2011", "05-08-2011"], ["%m-%d-%Y"]),
        (["05-07-2011", "06-07-2011"], ["%d-%m-%Y"]),
        (["13-07-2011"], ["%d-%m-%Y"]),
        (["05-07-2011"], ["%d-%m-%Y", "%m-%d-%Y"]),
        (["05-07-2011", "06-07-2011"] * 20 + ["05-17-2011"], ["%d-%m-%Y"]),
    ],
)
def test_the_sequence_settles_day_and_month(dates, orders):
    assert orders_of([f"{date} 12:00:00" for date in dates], None) == orders


@pytest.mark.parametrize("seed", range(30))
def test_a_misread_digit_is_mended_or_skipped(seed):
    rng = random.Random(seed)
    is_regular = seed % 2
    true = np.cumsum([10**9, *(600 if is_regular else rng.randrange(60, 5000) for _ in range(39))]).tolist()
    read = list(true)
    for index in rng.sample(range(0, 40, 3), 3):
        read[index] = rng.choice([None, true[index] + rng.choice([-1, 1]) * rng.choice([7, 60, 3600, 10**8])])
    found = checked(read, true.__getitem__, lambda index: true[index] % 60)
    assert all(time in (None, right) for time, right in zip(found, true, strict=True))
    assert found.count(None) <= (0 if is_regular else 3)


def test_a_digit_that_is_misread_twice_is_exposed_by_the_order():
    read = [1000, 1600, 2200, 9800, 3400, 4000, 4500, 10**9]
    assert checked(read, read.__getitem__, lambda _: 2800 % 60) == [
        1000,
        1600,
        2200,
        2800,
        3400,
        4000,
        4500,
        None,
    ]


@pytest.mark.parametrize("form", ["%Y/%m/%d %H:%M:%S", "CAM 2  %m/%d/%Y %I:%M %p", "%H:%M   %d %b %Y"])
def test_a_videos_frames_get_their_printed_times(tmp_path, form):
    moments = [START + timedelta(hours=7 * number) for number in range(6)]
    listing = listed(write_video(tmp_path / "a.mp4", printed(moments, form)))
    assert [frame.time for frame in listing.frames] == [moment.timestamp() for moment in moments]


def test_one_days_pictures_wait_for_the_next_to_settle_the_order(tmp_path):
    def add(number, hours):
        Image.fromarray(printed([START + timedelta(hours=hours)], "%d.%m.%Y %H:%M")[0]).save(
            tmp_path / f"{number}.png"
        )

    add(1, 0)
    first = listed(tmp_path)
    assert (
        first.frames[0].problem == "ambiguous_time"
        and "'%d-%m-%Y %H:%M' if it is 7 May" in first.frames[0].detail
    )
    assert (
        listed(tmp_path, pattern="%d.%m.%Y %H:%M", conventions=first.conventions).frames[0].time
        == START.timestamp()
    )
    (tmp_path / "1.png").unlink(), add(2, 24)
    second = listed(tmp_path, conventions=first.conventions)
    assert second.revised and second.frames[0].time == START.timestamp() + 86_400


def test_frames_that_are_seconds_apart_are_thinned_and_not_all_read(tmp_path):
    moments = [START + timedelta(seconds=10 * number) for number in range(33)]
    listing = listed(write_video(tmp_path / "a.mp4", printed(moments, "%Y-%m-%d %H:%M:%S")))
    assert [frame.time - START.timestamp() for frame in listing.frames] == [0, 80, 160, 240, 320]


@pytest.mark.slow
@needs_shared_data
def test_the_stamps_of_seven_makes_are_read():
    with (DATA / "stamps" / "stamps.csv").open() as table:
        for row in csv.DictReader(table):
            image = np.asarray(Image.open(DATA / "stamps" / row["file"]).convert("RGB"))
            strip, stamp = ocr.find_strip(image)
            assert ocr.read_strip(image, strip) == stamp, row
            assert row["printed"] in [
                moment_of(stamp, order).isoformat() for order in orders_of([stamp], None)
            ]
