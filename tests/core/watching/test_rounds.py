from dataclasses import replace

import grpc
import pytest

from heliomask.core import storage
from heliomask.core.settings import Run
from heliomask.core.watching import notifications, rounds
from heliomask.core.watching.rounds import ROUNDS_PER_ROLL_CALL, Agenda, plan_round
from heliomask.core.watching.watch import Watch
from support import gcs, pubsub

ARCHIVE = "gs://bucket/archive"
TABLE = f"{ARCHIVE}/cameras.csv"
ROWS = b"camera_id,latitude,longitude\n1,47,8\n2,47,9\n"
WATCH = Watch(Run.start(ARCHIVE, "gs://bucket/out", None), subscription=pubsub.Subscription.name)
MIDWAY = Agenda(until_roll_call=5)


def frame(camera, second=0):
    return f"{ARCHIVE}/{camera:08d}/20130418_1200{second:02d}.jpg"


def causes(planned):
    return [(call.camera.id, call.cause) for call in planned.calls]


@pytest.fixture(scope="module", autouse=True)
def archive():
    with gcs.emulator():
        for path, data in (TABLE, ROWS), (frame(1), b"x"), (frame(2), b"x"):
            storage.write(path, data)
        yield


@pytest.fixture
def subscription():
    with pubsub.subscription() as served:
        yield served


def test_without_a_subscription_every_round_polls_every_camera():
    assert causes(plan_round(replace(WATCH, subscription=None), MIDWAY)) == [("1", "poll"), ("2", "poll")]


@pytest.mark.parametrize("holds", [False, True])
def test_a_burst_is_one_call_and_nothing_is_acknowledged_early(subscription, holds):
    subscription.page_size, subscription.holds = 7, holds
    for second in range(50):
        subscription.notify(frame(2, second % 20))
    planned = plan_round(WATCH, MIDWAY)
    assert causes(planned) == [("2", "notification")]
    assert (len(subscription.leased), planned.news) == (50, ())
    notifications.acknowledge(subscription.name, planned.receipts)
    assert not subscription.leased


def test_a_reply_that_is_slower_than_a_round_is_taken_by_a_later_one(subscription, monkeypatch):
    monkeypatch.setattr(notifications, "_WAIT_SECONDS", 0.05)
    subscription.delay = 0.5
    subscription.notify(frame(1))
    later = (plan_round(WATCH, MIDWAY) for _ in range(2000))
    assert not next(later).calls
    assert causes(next(planned for planned in later if planned.calls or planned.news)) == [
        ("1", "notification")
    ]


def test_roll_calls_take_all_cameras_in_turn_for_a_close_look(subscription, monkeypatch):
    monkeypatch.setattr(rounds, "LOOKS_PER_ROLL_CALL", 1)
    agenda, close = Agenda(), []
    for _ in range(2 * ROUNDS_PER_ROLL_CALL + 1):
        planned = plan_round(WATCH, agenda)
        agenda = planned.agenda
        close += [call.camera.id for call in planned.calls if call.is_close]
    assert close == ["1", "2", "1"]


def test_other_messages_call_nobody(subscription):
    subscription.notify(frame(1), "OBJECT_DELETE")
    subscription.notify(frame(2))
    subscription.notify(frame(1).replace("archive", "archive2"))
    subscription.notify(frame(1).replace("bucket", "other"))
    subscription.notify("gs://bucket/out/cameras/1/normal.png")
    subscription.notify(f"{ARCHIVE}/00000001/.DS_Store")
    subscription.notify(f"{ARCHIVE}/00000001/\0.jpg")
    subscription.publish(eventType="OBJECT_FINALIZE")
    subscription.publish(greeting="hello")
    planned = plan_round(replace(WATCH, only=("001",)), MIDWAY)
    assert (planned.calls, planned.news, len(planned.receipts)) == ([], (), 9)


def test_a_roll_call_comes_at_the_start_now_and_then_and_when_the_table_changes(subscription):
    agenda, called = Agenda(), []
    for _ in range(ROUNDS_PER_ROLL_CALL + 1):
        planned = plan_round(WATCH, agenda)
        agenda = planned.agenda
        called.append(len(planned.calls))
    assert called == [2, *[0] * (ROUNDS_PER_ROLL_CALL - 1), 2]
    subscription.notify(TABLE)
    subscription.notify(frame(2))
    assert causes(plan_round(WATCH, agenda)) == [("1", "roll_call"), ("2", "notification")]


def test_a_notification_outlasts_an_unusable_table_which_is_told_once(subscription):
    subscription.notify(frame(1))
    storage.write(TABLE, ROWS[:12])
    first = plan_round(WATCH, MIDWAY)
    second = plan_round(WATCH, first.agenda)
    storage.write(TABLE, ROWS)
    third = plan_round(WATCH, second.agenda)
    assert TABLE in first.news[0]
    assert (first.calls, second.news, third.news) == ([], (), ("the fault has passed",))
    assert ("1", "notification") in causes(third)


def test_roll_calls_go_on_while_the_subscription_is_down(subscription):
    subscription.fault = grpc.StatusCode.UNAVAILABLE
    planned = plan_round(WATCH, Agenda())
    assert planned.news == (f"{subscription.name}: Pub/Sub: 503 refused; trying again every round",)
    assert len(planned.calls) == 2


def test_checking_a_subscription_hands_its_message_back(subscription):
    subscription.notify(frame(1))
    notifications.check(subscription.name)
    assert (len(subscription.waiting), subscription.leased) == (1, {})
