"""Feeds that freeze, go offline or turn their pictures, and what the user is told of it."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image

from heliomask.core.frames.resizing import to_grey
from heliomask.core.frames.unfit.repeats import Originals, fingerprint
from heliomask.core.light.sunny.judge import SIGNS
from heliomask.core.results.ledger import Record
from heliomask.core.results.model import read_setup
from heliomask.core.results.skipped_frames import loss_warnings
from heliomask.core.results.stored_view import StoredView
from heliomask.core.sun import DAY
from support import scenes
from support.archives import lapse, update

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

SIZE = (144, 192)


def jpeg(image, **tags):
    file, exif = io.BytesIO(), Image.Exif()
    exif.update({getattr(Image.ExifTags.Base, name): value for name, value in tags.items()})
    Image.fromarray(image).save(file, "JPEG", quality=90, exif=exif)
    return file.getvalue()


def captioned(image, number, row):
    return cv2.putText(image.copy(), f"12:{number:02}:00", (60, row), 0, 0.35, (255, 255, 255))


def write(archive, town, files, part=slice(None)):
    town.write(archive, part=slice(0))
    (archive / "1").mkdir(exist_ok=True)
    for time, data in zip(town.times[part].tolist(), files[part], strict=True):
        (archive / "1" / f"{time:%Y%m%d_%H%M%S}.jpg").write_bytes(data)
    return archive


def reasons(out):
    return [record.reason for record in StoredView.open(out, 1).ledger]


def messages(outcome):
    return {warning.code: warning.message for warning in outcome.warnings}


FROZEN = {
    "new_tags": lambda image, number: jpeg(image, ImageDescription=f"upload {number}"),
    "caption_below": lambda image, number: jpeg(captioned(image, number, 140)),
    "caption_in_the_middle": lambda image, number: jpeg(captioned(image, number, 75)),
}


@pytest.mark.parametrize("form", FROZEN)
def test_a_frozen_picture_is_labelled_once_whether_it_comes_in_one_run_or_in_two(tmp_path, form):
    town = lapse(size=SIZE)
    shown = [*range(30), *[29] * 6, 36, 37, 3, 39]
    files = [FROZEN[form](town.truth.images[index], number) for number, index in enumerate(shown)]
    update(write(tmp_path / "archive", town, files, slice(37)), tmp_path / "out")
    outcome = update(write(tmp_path / "archive", town, files, slice(37, None)), tmp_path / "out")["1"]
    assert reasons(tmp_path / "out") == [None if i == n else "repeated" for n, i in enumerate(shown)]
    first, last = town.times[[30, 38]].astype("datetime64[D]")
    assert f"7 as repeated ({first} to {last}" in messages(outcome)["many_frames_skipped"]


def test_a_still_scene_with_a_clipped_sky_is_no_repeat():
    rng, scene = np.random.default_rng(0), to_grey(lapse(size=SIZE).truth.images[0]).astype(float)
    scene[:100] = 300
    pictures = [(scene + rng.normal(0, 0.3, SIZE)).clip(0, 255).astype(np.uint8) for _ in range(20)]
    originals = Originals()
    firsts = [originals.first(fingerprint(grey), n) for n, grey in enumerate([*pictures, pictures[4]])]
    assert firsts == [*range(20), 4]


CARDS = {
    "bars": np.random.default_rng(0).choice([0, 255], (1, 8, 3)).astype(np.uint8),
    "checks": np.random.default_rng(1).integers(0, 256, (6, 8, 3), np.uint8),
    "ramp": np.linspace(0, 255, 192 * 3).reshape(1, -1, 3).astype(np.uint8),
}


@pytest.mark.parametrize("form", CARDS)
def test_a_test_card_with_a_running_clock_does_not_become_the_scene(tmp_path, form):
    town, card = lapse(size=SIZE), cv2.resize(CARDS[form], SIZE[::-1], interpolation=cv2.INTER_NEAREST)
    archive = town.write(tmp_path / "archive", part=slice(16))
    scenes.write_camera(archive, "1", town.times[16:], [captioned(card, n, 75) for n in range(24)])
    outcome = update(archive, tmp_path / "out")["1"]
    assert reasons(tmp_path / "out") == [None] * 16 + ["placeholder"] * 24
    assert "24 as placeholder" in messages(outcome)["many_frames_skipped"]
    assert "clock_or_place" not in messages(outcome)


@pytest.mark.parametrize("tag", [3, 6, 8])
def test_a_wrong_exif_rotation_is_named(tmp_path, tag):
    town = lapse(size=SIZE)
    files = [jpeg(image, Orientation=1 if n % 6 else tag) for n, image in enumerate(town.truth.images)]
    outcome = update(write(tmp_path / "archive", town, files), tmp_path / "out")["1"]
    assert f"Orientation tag of {tag}" in messages(outcome)["many_frames_skipped"]
    assert not outcome.unreadable


def ledger(*spells):
    """A frame a day from 1970 on, given each spell's reason and length."""
    fates = [reason for reason, days in spells for _ in range(days)]
    return [Record("a", None, "a", "", day * DAY, reason) for day, reason in enumerate(fates)]


def test_only_lost_daytime_counts_towards_the_warning():
    assert not loss_warnings(ledger((None, 18), ("broken", 2), ("night", 50), ("outside_dates", 50)))
    labelled = ledger((None, 20))
    assert not loss_warnings([*labelled, *(record.skipped("repeated") for record in labelled)])
    [(_, message)] = loss_warnings(ledger(("stale", 2), (None, 29), ("stale", 1), ("broken", 1)))
    assert message.startswith(
        "4 of 33 daytime frames were skipped. 3 as stale (1970-01-01 to 1970-01-02, 1970-02-01)"
    )
    assert "1 as broken (1970-02-02)" in message


def test_a_scene_that_mostly_matches_no_view_is_said_to_be_beyond_the_model():
    assert "scene_not_explained" in dict(loss_warnings(ledger((None, 10), ("other_view", 11))))
    assert "scene_not_explained" not in dict(loss_warnings(ledger((None, 10), ("placeholder", 11))))


@pytest.mark.parametrize("spell", [slice(10, 22), slice(0, 30)])
def test_a_spell_in_black_and_white_keeps_its_sun(tmp_path, spell):
    town = lapse(size=SIZE)
    images = town.truth.images.copy()
    images[spell] = np.array(list(map(to_grey, images[spell])))[..., None]
    outcome = update(write(tmp_path / "archive", town, list(map(jpeg, images))), tmp_path / "out")["1"]
    assert (outcome.frames.labelled, outcome.warnings) == (40, [])
    stored = StoredView.open(tmp_path / "out", 1)
    assert np.mean(([record.sunny for record in stored.records] == town.truth.sunny)[spell]) > 0.8
    frame = images[spell.start], stored.records[spell.start].time, town.sun[spell.start]
    signs = dict(zip(SIGNS, read_setup(stored.model).meter.measure(*frame).signs, strict=True))
    assert signs["blue_sky"] == signs["warming"] == 0
