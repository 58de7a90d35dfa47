"""Whether a camera needs attention: its last day of frames, judged against its own earlier days."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import dist
from statistics import median, median_low

import numpy as np

from ..sun import DAY
from .ledger import NOT_DECODED, PARTLY_SEEN, READ_ERROR, UNEXPLAINED, WRONG_TIME, Record, in_order
from .skipped_frames import daytime_moments

PAST_DAYS = 90
FEWEST_IN_A_DAY, FEWEST_TROUBLED = 4, 3
# A day stands out if the share of its frames with a trouble is this much above that of most days.
MORE_THAN_USUAL = 0.15
HOPELESS = 0.9  # If no day is better than this, there is no past to judge by.
# A frame is blurred if its `sharpness` is below this share of the usual one.
BLURRED = 0.6
SHAKE_PIXELS = 10
NEW_VIEW_DAYS = 3  # After that, a new aim is taken to be meant.
# A camera is live if it has frames of several days, and one of them was this new when it was stored.
LIVE_DAYS, FEWEST_LIVE_DAYS = 7, 3
# It is silent after this many times its usual longest pause, but not before a night is well over.
PAUSES, SHORTEST_SILENCE = 1.5, 18 * 3600

SILENT, GONE, NO_PLACE = "silent", "gone", "no_place"
_TROUBLES = {
    "frozen": ("repeat an earlier picture", "Restart the camera or its upload"),
    "blank": ("are black, or show a card in place of the scene", "Check the camera's power, lens and feed"),
    "dark": ("are as dark as night", "Check the clock, the exposure and the lens"),
    "moved": ("no longer show the usual view", "See whether the camera was turned, or something covers it"),
    "covered": ("have much of the scene hidden", "Check the lens for snow, leaves or dirt"),
    "blurred": ("are much less sharp than usual", "Check the focus, and the lens for water or dirt"),
    "clock": (
        "have the shadows or the hours of another clock",
        "Set the camera's clock, and correct those frames' times",
    ),
    "damaged": ("are damaged", "Check the camera's link, and how its files are copied"),
    "unreadable": ("cannot be read", "Check the disk or bucket and the workers' memory, and run again"),
}
"""For each code, what is wrong with the frames, and what to do."""
_SKIPPED = {
    "repeated": "frozen",
    "placeholder": "blank",
    "stale": "dark",
    "other_view": "moved",
    UNEXPLAINED: "covered",
    WRONG_TIME: "clock",
    "night": "clock",
    READ_ERROR: "unreadable",
} | dict.fromkeys(("broken", *NOT_DECODED), "damaged")


@dataclass(frozen=True)
class Health:
    """What a ledger says of how its camera is doing. Times are in seconds.

    Attributes:
        newest, newest_good: of any frame, and of one with a mask and no trouble.
        due: when the camera would have sent another frame, if it has frames of enough days to tell.
        was_live: whether its frames were ever stored soon after they were taken.
        trouble: the code and the message of what is wrong with its last day, if anything is.
    """

    newest: int | None = None
    newest_good: int | None = None
    due: int | None = None
    was_live: bool = False
    trouble: list[str] = field(default_factory=list)

    def following(self, records: Sequence[Record]) -> "Health":
        """The health of a ledger in time order, which replaces the one that had this health."""
        now = time.time()
        times = [r.time for r in records if r.time is not None and r.time < now + DAY]
        if not times:
            return Health()
        moments = in_order(
            r for r in [*daytime_moments(records), *_strays(records, times[-1])] if _time(r) <= times[-1]
        )
        days, due = list(_days(moments)), _due(times)
        trouble_of = _judge(days[:PAST_DAYS], records)
        good = (r.time for r in reversed(moments) if not r.reason and not trouble_of(r))
        is_live = due is not None and now - times[-1] < LIVE_DAYS * DAY
        trouble = _emptied(records) or _last_day(days, trouble_of)
        return Health(times[-1], next(good, None), due, self.was_live or is_live, trouble)

    def findings(self) -> list[Sequence[str]]:
        """The code and message of all that needs attention now. A long silence is the archive's end."""
        found: list[Sequence[str]] = [self.trouble] if self.trouble else []
        if self.was_live and self.due and self.due < time.time() < self.due + PAST_DAYS * DAY:
            found.insert(0, (SILENT, silence(stamp(self.newest))))
        return found


def stamp(seconds: int | None) -> str | None:
    """A time as the summary gives it. Such texts sort as their times do."""
    return None if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def silence(newest: str | None, *, beside_others: bool = False) -> str:
    others = ", while other cameras went on" * beside_others
    return f"no frame has come since {newest}{others}. Check the camera and its upload"


def _time(record: Record) -> int:
    return record.time or 0


def _strays(records: Sequence[Record], newest: int) -> list[Record]:
    """The frames that the last 24 hours have more by night, and fewer by day, than the days before had.

    A camera that sends few frames at night shows a wrong clock by this, even under cloud.
    """
    recent = [r for r in records if 0 <= newest - _time(r) < PAST_DAYS * DAY]
    nights = [r for r in recent if r.reason == "night"]
    by_night, in_all = (
        np.bincount([(newest - _time(r)) // DAY for r in some], minlength=PAST_DAYS)
        for some in (nights, recent)
    )
    by_day = in_all - by_night
    count = min(by_night[0] - by_night[1:].max(), by_day[1:].max() - by_day[0])
    return nights[-count:] if count >= FEWEST_TROUBLED and by_day[0] >= FEWEST_IN_A_DAY else []


def _days(moments: Sequence[Record]) -> Iterator[Sequence[Record]]:
    """Frames in stretches of 24 hours, newest first. A sparse camera's are longer, to have a few frames."""
    end = len(moments)
    while end:
        start = max(end - FEWEST_IN_A_DAY, 0)
        while start and _time(moments[start - 1]) > _time(moments[end - 1]) - DAY + 3600:
            start -= 1
        yield moments[start:end]
        end = start


def _due(times: Sequence[int]) -> int | None:
    dates = np.unique(np.array(times) // DAY)[-PAST_DAYS:]
    if len(dates) < FEWEST_LIVE_DAYS:
        return None
    pauses = np.sort(np.diff([moment for moment in times if moment >= dates[0] * DAY]))
    usual = pauses[-1 - len(dates) // 7]  # An outage a week does not make long pauses usual.
    return times[-1] + int(max(PAUSES * usual, SHORTEST_SILENCE))


def _judge(days: Sequence[Sequence[Record]], records: Sequence[Record]) -> Callable[[Record], str | None]:
    """Gives the code of a frame's trouble, or None. What is usual is what the better days were like."""

    def usual(name: str) -> float:
        values = ([value for r in day if (value := getattr(r, name)) is not None] for day in days)
        return float(np.quantile([median(day) for day in values if day] or [0], 0.75, method="higher"))

    sharpness, seen = usual("sharpness"), usual("seen")
    shifts = [r.shift for day in days[1:] for r in day if r.shift]
    aim = np.median(shifts or [(0, 0)], 0).tolist()
    firsts = {r.view: _time(r) for r in reversed(records) if r.view}
    earliest_end = min({r.view: _time(r) for r in records if r.view}.values(), default=0)
    # Views that take turns from the start have replaced none.
    new_until = {view: first + NEW_VIEW_DAYS * DAY for view, first in firsts.items() if first > earliest_end}

    def trouble_of(r: Record) -> str | None:
        if r.sharpness is not None and r.sharpness < BLURRED * sharpness:
            return "blurred"
        if r.reason:
            return _SKIPPED.get(r.reason)
        if _time(r) < new_until.get(r.view or "", 0):
            return "moved"
        if r.seen is not None and r.seen < PARTLY_SEEN * seen:
            return "moved" if r.shift and dist(r.shift, aim) > SHAKE_PIXELS else "covered"
        return None

    return trouble_of


def _last_day(days: Sequence[Sequence[Record]], trouble_of: Callable[[Record], str | None]) -> list[str]:
    """The code and message of its commonest trouble, if it has clearly more than the days before."""
    troubles = [[(r, code) for r in day if (code := trouble_of(r))] for day in days]
    if not days or len(troubles[0]) < FEWEST_TROUBLED:
        return []
    shares = [len(some) / len(day) for some, day in zip(troubles, days, strict=True)]
    # A trouble that lasts must not become the usual, so the past ends where the run of bad days begins.
    bad_days = next((n for n, share in enumerate(shares) if share < MORE_THAN_USUAL), len(days))
    past = shares[bad_days:][:PAST_DAYS] or shares[1:] or [0]
    if shares[0] < np.quantile(past, 0.9) + MORE_THAN_USUAL and min(shares) < HOPELESS:
        return []
    counts = Counter(code for _, code in troubles[0])
    if counts["clock"] and counts["dark"] < len(days[0]) / 2:  # A wrong clock also brings night into the day.
        counts["clock"] += counts.pop("dark", 0)
    [(code, count)] = counts.most_common(1)
    alike = [r for some in reversed(troubles[:bad_days]) for r, own in some if own == code]
    what, advice = _TROUBLES[code]
    if hours := [r.hours for r in alike if r.hours]:
        what += f" (adding {median_low(hours):+g} h fits)"
    told = f"{count} of the last {len(days[0])} frames {what}"
    return [code, f"{told}, since {stamp(alike[0].time)}. {advice}"]


def _emptied(records: Sequence[Record]) -> list[str]:
    if not all(record.gone for record in records):
        return []
    return [GONE, "the archive no longer has any of its frames. Check where they are sent, and the mount"]
