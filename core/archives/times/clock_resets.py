"""Clocks that were never set, or that started again from their maker's date when the power failed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from ...caching import cached_property
from .. import names
from ..faults import BadFrame
from ..items import Item

# Clocks count from 1900, 1904, 1970 or 1980, and no digital camera is that old.
_LAST_UNSET_YEAR = 1980
# The commonest year to restart from.
_MILLENNIUM = 2000
# A clock that restarts at midnight in one zone may show the day before, or wait a day for a picture.
_SLACK_DAYS = 1
# Frames further apart than this belong to different spans.
_GAP_DAYS = 366
# A span that begins on another New Year's Day is suspect only if it is this short, and this long ago.
_BRIEF_DAYS, _LONG_AGO_DAYS = 183, 2 * 365
# A step back in time that no change of zone, and no correction of a drifting clock, explains.
_LEAP_DAYS = 7
# Files are consecutive if their counters are this close: a few may have been deleted.
_COUNTER_STEP = 100
_COUNTER = re.compile(r"(\d+)\D*\.\w+$")


class Span(NamedTuple):
    """Days, as ordinals, with no long gap in their frames. `is_own` if a camera's own clock gave them all."""

    first: int
    last: int
    is_own: bool


class Restart(NamedTuple):
    """From the file at `path` on, EXIF dates from day `first` until the day `reached` before it are false."""

    path: str
    first: int
    reached: int


@dataclass
class ClockHistory:
    """The dates that a camera's frames have had. `latest` is the last path timed by EXIF, and its day."""

    spans: list[Span] = field(default_factory=list)
    restarts: list[Restart] = field(default_factory=list)
    latest: tuple[str, int] | None = None

    @cached_property
    def false_spans(self) -> list[Span]:
        """The spans that a restarted clock gave."""
        following = [*self.spans[1:], None]
        return [span for span, after in zip(self.spans, following, strict=False) if _is_false(span, after)]

    def is_false(self, day: int) -> bool:
        return any(span.first <= day <= span.last for span in self.false_spans)

    def rules_out(self, item: Item, moment: datetime) -> bool:
        day = moment.toordinal()
        has_restarted = any(item.path >= path and first <= day < end for path, first, end in self.restarts)
        return self.is_false(day) or (item.source == "exif" and has_restarted)


def is_unset(moment: datetime) -> bool:
    """Whether a date alone shows that the clock was not set."""
    return moment.year <= _LAST_UNSET_YEAR


def skip_clock_resets(items: Sequence[Item], known: ClockHistory, *, is_pattern_given: bool) -> ClockHistory:
    """Take the time from items whose clock was not set, and return `known` with the dates of all.

    The items are in the order of their paths.
    """
    dated = [(item, item.moment) for item in items if item.moment and item.problem != "other_series"]
    history = _with_dates(known, dated, is_pattern_given)
    has_resets = bool(history.false_spans or history.restarts)
    for item, moment in dated:
        if item.source != "table" and (is_unset(moment) or (has_resets and history.rules_out(item, moment))):
            cause = f"the clock was not set, or had restarted: it showed {moment.replace(tzinfo=None)}"
            item.moment = None
            item.source = None
            item.fault = BadFrame("unset_clock", cause)
    return history


def _with_dates(
    known: ClockHistory, dated: list[tuple[Item, datetime]], is_pattern_given: bool
) -> ClockHistory:
    days: dict[int, bool] = {}
    restarts, latest = set(known.restarts), None
    for item, moment in dated:
        if is_unset(moment):
            continue
        day = moment.toordinal()
        if day not in days:
            is_own_name = item.source == "name" and not (is_pattern_given or names.is_amos(item.name))
            days[day] = item.source == "exif" or is_own_name
        if item.source == "exif":
            before = max(
                filter(None, [latest, known.latest]), default=None, key=lambda f: (f[0] < item.path, f)
            )
            latest = (item.path, day)
            if before and _is_restart(before, latest):
                restarts.add(Restart(item.path, day, before[1]))
    spans = _merged([*known.spans, *(Span(day, day, is_own) for day, is_own in days.items())])
    return ClockHistory(spans, sorted(restarts), max(filter(None, [latest, known.latest]), default=None))


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.first - merged[-1].last <= _GAP_DAYS:
            before = merged.pop()
            span = Span(before.first, max(before.last, span.last), before.is_own and span.is_own)
        merged.append(span)
    return merged


def _is_false(span: Span, following: Span | None) -> bool:
    is_apart = following is not None and following.first - span.last > _LONG_AGO_DAYS
    if date.fromordinal(span.first + _SLACK_DAYS).year == _MILLENNIUM:
        return _is_new_year(span.first) or (is_apart and span.last - span.first < _GAP_DAYS)
    return span.is_own and is_apart and _is_new_year(span.first) and span.last - span.first < _BRIEF_DAYS


def _is_new_year(day: int) -> bool:
    return date.fromordinal(day + _SLACK_DAYS).timetuple().tm_yday <= 1 + 2 * _SLACK_DAYS


def _is_restart(before: tuple[str, int], after: tuple[str, int]) -> bool:
    """Whether the date falls back to New Year between two files that the camera numbered in turn."""
    if after[1] > before[1] - _LEAP_DAYS or not _is_new_year(after[1]):
        return False
    one, other = _COUNTER.search(before[0]), _COUNTER.search(after[0])
    return bool(one and other and 0 < int(other[1]) - int(one[1]) <= _COUNTER_STEP)
