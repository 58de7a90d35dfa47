"""Clocks that were never set, or that started again from their maker's date when the power failed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from .. import names
from ..items import Item

# Clocks count from 1900, 1904, 1970 or 1980, and no digital camera is that old.
_LAST_UNSET_YEAR = 1980
_MILLENNIUM = date(2000, 1, 1).toordinal()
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
class Calendar:
    """The dates that a camera's frames have had. `latest` is the last path timed by EXIF, and its day."""

    spans: list[Span] = field(default_factory=list)
    restarts: list[Restart] = field(default_factory=list)
    latest: tuple[str, int] | None = None

    def is_false(self, day: int) -> bool:
        """Whether a day lies in a span that a restarted clock gave."""
        return any(span.first <= day <= span.last and _is_false(span, self.spans) for span in self.spans)

    def has_restarted(self, item: Item, day: int) -> bool:
        return item.source == "exif" and any(
            item.path >= restart.path and restart.first <= day < restart.reached for restart in self.restarts
        )


def is_unset(moment: datetime) -> bool:
    """Whether a date alone shows that the clock was not set."""
    return moment.year <= _LAST_UNSET_YEAR


def learn_calendar(known: Calendar, items: Sequence[Item], is_pattern_given: bool) -> Calendar:
    """`known` with the dates of more items, which are in the order of their paths."""
    days: dict[int, bool] = {}
    restarts, latest = list(known.restarts), None
    for item in items:
        if item.moment is None or is_unset(item.moment):
            continue
        day = item.moment.toordinal()
        if day not in days:
            is_own_name = item.source == "name" and not (is_pattern_given or names.is_amos(item.name))
            days[day] = item.source == "exif" or is_own_name
        if item.source == "exif":
            before = max(
                filter(None, [latest, known.latest]), default=None, key=lambda f: (f[0] < item.path, f)
            )
            if before and _is_restart(before, (item.path, day)):
                restarts.append(Restart(item.path, day, before[1]))
            latest = (item.path, day)
    spans = _merged([*known.spans, *(Span(day, day, is_own) for day, is_own in days.items())])
    return Calendar(spans, sorted(set(restarts)), max(filter(None, [latest, known.latest]), default=None))


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.first - merged[-1].last <= _GAP_DAYS:
            before = merged.pop()
            span = Span(before.first, max(before.last, span.last), before.is_own and span.is_own)
        merged.append(span)
    return merged


def _is_false(span: Span, spans: list[Span]) -> bool:
    later = [other for other in spans if other.first > span.last]
    is_apart = bool(later) and later[0].first - span.last > _LONG_AGO_DAYS
    if date.fromordinal(span.first + 1).year == 2000:
        return (is_apart and span.last - span.first < _GAP_DAYS) or abs(span.first - _MILLENNIUM) <= 1
    return span.is_own and is_apart and _is_new_year(span.first) and span.last - span.first < _BRIEF_DAYS


def _is_new_year(day: int) -> bool:
    """A clock that restarts at midnight in one zone may show the day before, or wait a day for a picture."""
    return date.fromordinal(day + 1).timetuple().tm_yday <= 3


def _is_restart(before: tuple[str, int], after: tuple[str, int]) -> bool:
    """Whether the date falls back to New Year between two files that the camera numbered in turn."""
    if after[1] > before[1] - _LEAP_DAYS or not _is_new_year(after[1]):
        return False
    one, other = _COUNTER.search(before[0]), _COUNTER.search(after[0])
    return bool(one and other and 0 < int(other[1]) - int(one[1]) <= _COUNTER_STEP)
