"""Judging a camera's last day from its ledger alone."""

import random
import time
from dataclasses import replace

import pytest

from heliomask.core.results.health import Health, stamp
from heliomask.core.results.ledger import Record

DAY, HOUR = 86_400, 3600
LONG_AGO = 15_000 * DAY


def ledger(days, first=LONG_AGO):
    """Ten sound frames a day."""
    times = (first + day * DAY + hour * HOUR for day in range(days) for hour in range(7, 17))
    return [Record(f"{t}", None, f"{t}", "", t, view="a", shift=(0, 0), sharpness=0.5, seen=1) for t in times]


def spoilt(records, count, change=lambda record: record.skipped("repeated")):
    return records[:-count] + [change(record) for record in records[-count:]]


def codes(health):
    return [code for code, _ in health.findings()]


@pytest.mark.parametrize("days", [1, 2, 40, 200])
def test_a_frozen_feed_is_named_on_its_first_day_and_for_as_long_as_it_lasts(days):
    records = spoilt(ledger(365), 10 * days)
    health = Health().following(records)
    assert codes(health) == ["frozen"] and health.newest_good == records[-10 * days - 1].time
    assert f"since {stamp(records[-10 * days].time)}" in health.trouble[1]


@pytest.mark.parametrize(
    ("code", "change"),
    [("blurred", {"sharpness": 0.2}), ("covered", {"seen": 0.5}), ("moved", {"seen": 0.6, "shift": (0, 90)})],
)
@pytest.mark.parametrize(("days", "is_news"), [(1, True), (30, True), (80, False)])
def test_a_change_that_still_gives_masks_is_news_until_it_is_the_usual(code, change, days, is_news):
    records = spoilt(ledger(100), 10 * days, lambda record: replace(record, **change))
    assert codes(Health().following(records)) == [code] * (is_news and (code != "moved" or days < 45))


@pytest.mark.parametrize(("days", "found"), [(1, ["moved"]), (3, ["moved"]), (4, [])])
def test_a_new_view_is_news_for_three_days(days, found):
    records = spoilt(ledger(30), 10 * days, lambda record: replace(record, view="b"))
    assert codes(Health().following(records)) == found


def test_a_trouble_that_is_over_needs_no_attention():
    records = ledger(30)
    assert codes(Health().following(spoilt(records[:-10], 50) + records[-10:])) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_camera_is_judged_against_its_own_losses(seed):
    lost = random.Random(seed).sample(range(10), 3)
    records = [r.skipped("broken") if n % 10 in lost else r for n, r in enumerate(ledger(30))]
    assert codes(Health().following(records)) == []
    assert codes(Health().following(spoilt(records, 8, lambda r: r.skipped("broken")))) == ["damaged"]


def test_only_a_camera_that_was_live_falls_silent(monkeypatch):
    records = ledger(10)
    monkeypatch.setattr(time, "time", lambda: now)
    now = records[-1].time + 9 * HOUR
    live = Health().following(records)
    assert codes(live) == []
    now += DAY
    assert codes(live) == ["silent"]
    now += 20 * DAY
    assert codes(live.following(records)) == ["silent"] and codes(Health().following(records)) == []
    now += 365 * DAY
    assert codes(live) == []


def test_a_frame_from_the_future_is_not_the_newest():
    records = ledger(5)
    assert Health().following([*records, *ledger(1, 40_000 * DAY)]).newest == records[-1].time
