"""Giving each of a camera's pictures its time, and learning the camera's habits on the way."""

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

from ... import storage
from .. import series
from ..faults import BadFrame
from ..items import Item
from . import evidence, resets, stamps
from .evidence import Trust
from .forms import GIVEN, YEAR_FIRST, Forms, Reading, learn_forms, read_given, read_year_first
from .habits import Habits
from .timetables import Timetable

# Each kind of name costs a sample. Any more are read as if the sample had shown nothing.
_MOST_KINDS = 8
_PREFIX = re.compile(r"(?:.*/)?([A-Za-z]*)")


def read_names(items: Sequence[Item], known: Forms, pattern: str | None) -> Forms:
    """Fill in what each item's path says, and return the forms that it took."""
    unread = []
    for item in items:
        try:
            given = read_given(pattern, item.whole_path, item.path) if pattern else None
        except BadFrame as fault:
            item.fault, item.rest = fault, item.path
            continue
        if reading := given or read_year_first(item.path):
            item.named, item.form, item.rest = reading
        else:
            unread.append(item)
    if not unread:
        return known
    plain = [item.path for item in items if item.form == YEAR_FIRST]
    forms = learn_forms(known, [item.path for item in unread], plain)
    for item in unread:
        item.named, item.form, item.rest = forms.read_learnt(item.path) or (None, None, item.path)
    return forms


def weigh_evidence(items: Iterable[Item], habits: Habits, zone: tzinfo) -> dict[str, Trust]:
    """What to believe for each kind of name. A kind is sampled again each time that it has doubled."""
    kinds: dict[str, list[Item]] = {}
    for item in items:
        if item.form != GIVEN and item.size:
            kinds.setdefault(_kind(item), []).append(item)
    trusts = dict(habits.trusts)
    for kind, some in sorted(kinds.items(), key=lambda pair: (-len(pair[1]), pair[0]))[:_MOST_KINDS]:
        before = trusts.get(kind)
        if before is None or len(some) >= 2 * before.count or habits.zone != str(zone):
            trusts[kind] = replace(evidence.judge(some, zone), count=len(some))
    return trusts


def find_times(
    items: Iterable[Item], habits: Habits, table: Timetable, zone: tzinfo, pattern: str | None
) -> None:
    """Fill in each item's best time, or else its fault."""
    by_name, by_exif = Trust("name"), Trust("exif")

    def trust_in(item: Item) -> Trust:
        return habits.trusts.get(_kind(item)) or (by_name if item.named else by_exif)

    def find_time(item: Item) -> None:
        try:
            if table.rows and (moment := table.time_of(item.path)):
                item.moment, item.source, item.fault = moment, "table", None
            elif item.fault is None:
                found = evidence.choose(item, trust_in(item), zone)
                if found is None:
                    raise _no_time(item, habits, pattern)
                item.moment, item.source = found
        except (BadFrame, OSError) as fault:
            item.fault = fault

    # Threads are worth their cost only for pictures that must be opened.
    to_open = []
    for item in items:
        if trust_in(item).source == "name":
            find_time(item)
        else:
            to_open.append(item)
    storage.each(to_open[0].entry.path if to_open else "", find_time, to_open)


def included(items: Sequence[Item], include: Sequence[str]) -> Sequence[Item]:
    """The items that any of the globs takes, or all if there are none."""
    return (
        [item for item in items if any(series.matches(g, item.below) for g in include)] if include else items
    )


def leave_out_series(items: Sequence[Item], habits: Habits, include: Sequence[str]) -> None:
    """Choose among the series that each glob takes, and give the items of all others their fault."""
    used: set[int] = set()
    for glob in include or ["*"]:
        taken = included(items, [glob] if include else [])
        choice = habits.choices[glob] = series.choose_series(habits.choices.get(glob, series.Choice()), taken)
        if not include and not choice.left_out():
            return
        used.update(id(item) for item in taken if choice.uses(item.rest))
    fault = BadFrame("other_series", "the file is not of the series that is used: see --include")
    for item in items:
        if id(item) not in used:
            item.fault = fault


def leave_out_resets(items: Sequence[Item], habits: Habits, pattern: str | None) -> None:
    """Give their fault to the items whose clock was not set. Their time is no time."""
    clocked = [item for item in items if item.moment and not (item.fault and _is_other(item.fault))]
    calendar = habits.calendar = resets.learn_calendar(habits.calendar, clocked, bool(pattern))
    has_false = any(calendar.is_false(span.first) for span in calendar.spans) or bool(calendar.restarts)
    for item in clocked:
        if (moment := item.moment) is None or item.source == "table":
            continue
        day = moment.toordinal()
        if resets.is_unset(moment) or (
            has_false and (calendar.is_false(day) or calendar.has_restarted(item, day))
        ):
            cause = f"the clock was not set, or had restarted: it showed {moment.replace(tzinfo=None)}"
            habits.remarks.setdefault("unset_clock", f"for {item.below} and any like it, {cause}")
            item.moment, item.source, item.fault = None, None, BadFrame("unset_clock", cause)


def place_in_time(item: Item, zone: tzinfo) -> int | None:
    """The item's time in seconds UTC, if it has one. Fills in any fault that is still to be found."""
    time = None
    try:
        if item.moment:
            try:
                time = stamps.instant(item.moment, zone)
            except BadFrame as fault:
                is_repeated = fault.reason == "ambiguous_time" and item.fault is None
                if not (is_repeated and (found := evidence.settle_repeated_hour(item, item.moment, zone))):
                    raise
                item.moment, item.source = found
                time = stamps.instant(item.moment, zone)
        item.check()
    except (BadFrame, OSError) as fault:
        item.fault = item.fault or fault
    return time


def path_reading(path: str, pattern: str | None, habits: Habits) -> Reading | None:
    """What a path alone says, as the camera's habits have it. None where they go by EXIF."""
    parts = path.split("/")
    top = next((index for index, part in enumerate(parts) if part in habits.roots), None)
    own = "/".join(parts[top:] if top is not None else [*habits.roots[:1], *parts])
    try:
        if pattern and (given := read_given(pattern, path, own)):
            return given
    except BadFrame:
        return None
    reading = read_year_first(own) or habits.forms.read_learnt(own)
    if (
        reading is None
        or resets.is_unset(reading.moment)
        or habits.calendar.is_false(reading.moment.toordinal())
    ):
        return None
    source = habits.trusts.get(_kind_of(reading.form, reading.rest), Trust("name")).source
    if source == "utc":
        return reading._replace(moment=reading.moment.replace(tzinfo=UTC))
    return reading if source == "name" else None


def _is_other(fault: BadFrame | OSError) -> bool:
    return isinstance(fault, BadFrame) and fault.reason == "other_series"


def _kind(item: Item) -> str:
    return _kind_of(item.form, item.rest) if item.form else ""


@functools.lru_cache(maxsize=1024)
def _kind_of(form: str, rest: str) -> str:
    """Names of one form that begin alike come from one writer: PXL_ names are in UTC, and IMG_ are not."""
    prefix = _PREFIX.match(rest)
    return f"{form} {prefix[1] if prefix else ''}"


def _no_time(item: Item, habits: Habits, pattern: str | None) -> BadFrame:
    fault = habits.forms.fault(item.path)
    if doubt := habits.forms.doubt_about(item.path):
        doubt.is_felt = True
    elif pattern:
        return BadFrame("no_time", f"the name does not match {pattern!r}, and there is no EXIF time")
    return fault
