import shutil
from dataclasses import replace
from unittest import mock

import pytest
from PIL import Image

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages import decoding
from heliomask.core.watching.rounds import Call
from heliomask.core.watching.visits import LONGEST_BACK_OFF, Memory, visit
from heliomask.core.watching.watch import Watch
from heliomask.core.workers import deaths
from support.archives import lapse
from support.watching import versions

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]


class Stream:
    """One camera's visits, a minute apart."""

    def __init__(self, folder):
        self.archive, self.out = folder / "archive", folder / "out"
        self.add(slice(38))
        self.watch = Watch(Run.start(self.archive, self.out, Settings(method="hs")), interval=60)
        self.memory, self.now = Memory(), 1e9

    def add(self, part):
        lapse().write(self.archive, part=part, layout="flat")

    def call(self, cause="poll", age=0, close=False, **changes):
        self.now += 60
        call = Call(replace(find_cameras(self.archive)[0], **changes), cause, self.now - age, close)
        outcome, self.memory = visit(self.watch, call, self.memory, self.now)
        return outcome


@pytest.fixture
def stream(tmp_path):
    return Stream(tmp_path)


def test_an_idle_poll_leaves_the_output_alone(stream):
    stream.call()
    stream.add(slice(38, 39))
    assert stream.call().frames.labelled == 39
    (stream.out / "cameras" / "1" / "000003-0123abcd-scratch").write_text("pixels")
    before = versions(stream.out)
    assert [stream.call() for _ in range(3)] == [None] * 3
    assert versions(stream.out) == before


def test_a_camera_whose_fit_keeps_killing_the_worker_is_set_aside(stream, monkeypatch):
    monkeypatch.setattr(deaths, "SILENT_SECONDS", 0)
    stream.watch = replace(stream.watch, run=replace(stream.watch.run, is_guarded=True))
    for _ in range(deaths.MOST_DEATHS):
        with (
            mock.patch.object(deaths, "_remove"),
            mock.patch.object(decoding, "decode", side_effect=SystemExit),
            pytest.raises(SystemExit),
        ):
            stream.call()
    outcome = stream.call()
    assert outcome.status == "failed" and "set aside" in outcome.reason


def test_a_roll_call_catches_up_a_camera_once_and_then_lists_nothing(stream):
    assert stream.call("roll_call").status == "done"
    stream.add(slice(38, 39))
    assert stream.call("roll_call") is None
    assert stream.call("notification").frames.labelled == 39


def test_a_close_look_finds_a_frame_whose_notification_was_lost(stream):
    stream.call("notification")
    assert stream.call("roll_call", close=True) is None
    stream.add(slice(38, 39))
    assert stream.call("roll_call", close=True).frames.labelled == 39


def test_a_deleted_result_is_made_again_and_a_damaged_one_is_told(stream):
    stream.call()
    shutil.rmtree(stream.out)
    assert stream.call().frames.labelled == 38
    next(stream.out.rglob("lit/c.*")).unlink()
    assert "--repair" in stream.call(close=True).reason


def test_calls_from_before_the_last_look_are_dropped(stream):
    stream.call("notification")
    assert stream.call("notification", age=100) is None
    # Just before it, by a clock that may be behind.
    assert stream.call("notification", age=121).status == "unchanged"


def test_a_queue_of_idle_polls_lists_the_camera_once(stream):
    stream.call()
    stream.now += 600
    assert stream.call(age=300) is None
    stream.add(slice(38, 39))
    assert stream.call(age=300) is None
    assert stream.call().frames.labelled == 39


def test_new_coordinates_count_once_two_polls_agree(stream):
    stream.call()
    assert stream.call(longitude=8.0) is None
    assert stream.call(longitude=8.5) is None
    assert stream.call() is None
    assert stream.call(longitude=8.5) is None
    assert stream.call(longitude=8.5).status == "done"
    assert CameraStore.at(stream.out, 1).head()[0].recipe["longitude"] == 8.5


def test_an_edited_mask_is_noticed(stream):
    mask = stream.archive / "mask.png"
    Image.new("L", (128, 96)).save(mask)
    stream.call(exclude_mask=str(mask))
    Image.new("L", (64, 48)).save(mask)
    assert stream.call(exclude_mask=str(mask)).status == "done"


@pytest.mark.parametrize("cause", ["poll", "roll_call"])
def test_a_failed_camera_is_retried_ever_more_rarely_until_it_works(stream, cause):
    stream.out.write_text("in the way")
    tries = [minute for minute in range(200) if stream.call(cause)]
    assert tries == [0, 1, 3, 7, 15, 31, 63, 123, 183]
    stream.out.unlink()
    stream.now += LONGEST_BACK_OFF
    assert stream.call(cause).status == "done"
    stream.now += LONGEST_BACK_OFF
    assert stream.call(cause) is None


def test_a_frame_that_could_not_be_read_is_retried_with_no_change_in_the_archive(stream, monkeypatch):
    stream.call()
    stream.add(slice(38, 39))
    with monkeypatch.context() as patch:
        patch.setattr(decoding, "read_frame", lambda frame: (stream.archive / "gone").read_bytes())
        assert stream.call().frames.skipped == {"read_error": 1}
    assert stream.call().frames.labelled == 39


def test_a_new_camera_is_fitted_once_it_has_enough_frames(stream):
    shutil.rmtree(stream.archive / "1")
    stream.add(slice(3))
    assert stream.call().status == "skipped"
    assert stream.call() is None
    stream.add(slice(3, 40))
    assert stream.call().frames.labelled == 40
