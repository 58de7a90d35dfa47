"""Which evidence to believe when a picture's name, its EXIF clock and its GPS time disagree."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from .. import names
from ..faults import BadFrame
from ..items import Clocks, Item
from . import stamps
from .forms import YEAR_FIRST, spread
from .resets import is_unset

SLACK_SECONDS = 600
"""How far two honest clocks may differ. The sun moves 2.5° in that time."""

_SAMPLE = 8
# How far a clock may drift from one sampled picture to the next.
_DRIFT_SECONDS = 90
_HOUR, _DAY = 3600, 86400
# Old receivers count weeks in ten bits, and so fall back by this much.
_GPS_ROLLOVER = 1024 * 7 * _DAY


@dataclass
class Trust:
    """What a sample showed of the files with one kind of name.

    Attributes:
        source: "name"; "utc", for names that are in UTC whatever the camera's zone; "exif"; or "gps".
        why: what disagreed, if anything did.
        lead: seconds by which the camera's clock is ahead of GPS, if it is wrong by a steady amount.
        is_clock_wrong: whether no sampled clock agreed with GPS.
        count: how many files the sample was drawn from.
    """

    source: str
    why: str | None = None
    lead: int | None = None
    is_clock_wrong: bool = False
    count: int = 0

    @property
    def rule(self) -> tuple[str, int | None, bool]:
        """All that bears on how a file is read."""
        return self.source, self.lead, self.is_clock_wrong


class _Pair(NamedTuple):
    """Two times of one picture."""

    first: datetime
    second: datetime


def judge(items: Sequence[Item], zone: tzinfo) -> Trust:
    """Open a few of the items, which have one kind of name, and say what to believe for all of them."""
    sample = [(item, clocks) for item in spread(items, _SAMPLE) if any(clocks := _glance(item))]
    inner = _judge_clock([_Pair(c.clock, c.gps) for _, c in sample if c.clock and c.gps], zone)
    if items[0].named is None:
        return inner
    if _are_names_stuck(items):
        why = "many files share the time in their names, but not that in EXIF: EXIF was used"
        return Trust(inner.source, inner.why or why, inner.lead, inner.is_clock_wrong)
    best = [(item.named, _best(clocks, inner, zone)) for item, clocks in sample]
    pairs = [_Pair(named, found[0]) for named, found in best if named and found and _is_one(named, zone)]
    if not pairs or (pairs[1:] and len({pair.second for pair in pairs}) == 1):
        return Trust("name")
    own = [_wall_gap(item.named, clocks.clock) for item, clocks in sample if item.named and clocks.clock]
    return _judge_names(items[0], pairs, _mostly_small(own), inner, zone)


def choose(item: Item, trust: Trust, zone: tzinfo) -> tuple[datetime, str] | None:
    """The item's best time and its source. Raises BadFrame and OSError if it cannot be opened."""
    named = item.named
    if named and trust.source in ("name", "utc") and not is_unset(named):
        return (named.replace(tzinfo=UTC) if trust.source == "utc" else named), "name"
    clocks = item.clocks()
    if found := _best(clocks, trust, zone):
        return found
    if clocks.clock and trust.is_clock_wrong and not is_unset(clocks.clock):
        raise BadFrame(
            "no_time", "the picture has no GPS time, and the camera's clock is wrong in the others"
        )
    if named:
        return named, "name"
    return (clocks.clock, "exif") if clocks.clock else None


def settle_repeated_hour(item: Item, moment: datetime, zone: tzinfo) -> tuple[datetime, str] | None:
    """The stamp with its offset, if EXIF shows which of two it is. File order and dates change in copying."""
    clock, gps = item.clocks()
    for witness, source in ((clock, "exif"), (gps, "gps")):
        for candidate in stamps.instants(moment, zone):
            if witness and witness.tzinfo and abs(witness.timestamp() - candidate) <= SLACK_SECONDS:
                return datetime.fromtimestamp(candidate, zone), source
    return None


def _glance(item: Item) -> Clocks:
    with suppress(BadFrame, OSError):
        if item.may_have_exif():
            return Clocks(*(None if time and is_unset(time) else time for time in item.clocks()))
    return Clocks()


def _best(clocks: Clocks, trust: Trust, zone: tzinfo) -> tuple[datetime, str] | None:
    clock, gps = (None if time and is_unset(time) else time for time in clocks)
    if clock and gps:
        lead = _gap(clock, gps, zone)
        # An old fix is behind the clock. Nothing but a wrong clock puts a fix ahead of it.
        is_wrong = abs(lead) > SLACK_SECONDS if trust.source == "gps" else lead < -_DAY
        return (gps, "gps") if is_wrong else (clock, "exif")
    if clock and trust.lead is not None:
        return datetime.fromtimestamp(stamps.instants(clock, zone)[0] - trust.lead, UTC), "gps"
    if clock and not trust.is_clock_wrong:
        return clock, "exif"
    return (gps, "gps") if gps else None


def _judge_clock(pairs: list[_Pair], zone: tzinfo) -> Trust:
    """Whether to believe the camera's clock or GPS."""
    leads = [_gap(clock, gps, zone) for clock, gps in pairs]
    wrong = [lead for lead in leads if abs(lead) > SLACK_SECONDS and abs(lead - _GPS_ROLLOVER) > _DAY]
    # A clock is wrong by the same amount from frame to frame, or stands still. Old fixes are old by chance.
    steps = [other - one for one, other in pairwise(sorted(wrong))]
    is_steady = bool(steps) and median_low(steps) <= _DRIFT_SECONDS
    is_stopped = len({clock for clock, _ in pairs}) == 1
    is_fix_stuck = len({gps for _, gps in pairs}) < len({clock for clock, _ in pairs}) / 2 + 0.5
    if not wrong or is_fix_stuck or not (is_steady or is_stopped):
        return Trust("exif")
    is_always = len(wrong) == len(leads)
    lead = median_low(wrong)
    why = f"the camera's clock, read in {zone}, is {_amount(lead)} its GPS time: GPS time was used"
    return Trust("gps", why, lead if is_always and _are_steady(wrong) else None, is_always)


def _judge_names(example: Item, pairs: list[_Pair], is_own_clock: bool, inner: Trust, zone: tzinfo) -> Trust:
    """Whether to believe names or EXIF. `is_own_clock` says that the names copy the camera's clock."""
    gaps = [_gap(named, inside, zone) for named, inside in pairs]
    walls = [_wall_gap(*pair) for pair in pairs]
    differ = f"names such as {example.name} are {_amount(median_low(gaps))} the time in EXIF"
    use_exif = Trust(inner.source, inner.why or f"{differ}: EXIF was used", inner.lead, inner.is_clock_wrong)
    is_named_in_utc = _mostly_small([_gap(named, inside, UTC) for named, inside in pairs])
    is_exact = all(inside.tzinfo for _, inside in pairs)
    has_zone = pairs[0].first.tzinfo is not None
    # A form that was worked out, unlike the standard one, yields to an EXIF clock that may be right.
    is_guess = example.form != YEAR_FIRST
    if is_exact and is_named_in_utc and not (has_zone or is_own_clock):
        why = f"names such as {example.name} are in UTC, as EXIF shows, and were read so"
        return Trust("utc", None if _mostly_small(gaps) else why)
    if _mostly_small(gaps):
        return inner if is_guess and any(gaps) and not has_zone else Trust("name")
    if inner.source == "gps" or (is_exact and is_own_clock and not has_zone):
        return use_exif
    # Hours apart is a matter of zones, which change by an hour with the season.
    is_in_step = max(walls) - min(walls) <= _HOUR + SLACK_SECONDS
    is_near = abs(median_low(walls)) < _DAY
    is_counter = not any(named.hour for named, _ in pairs) and len({inside.hour for _, inside in pairs}) > 1
    is_far_behind = median_low(walls) > 365 * _DAY
    if is_counter or (is_guess and not is_far_behind and (not is_in_step or (is_near and not has_zone))):
        return use_exif
    # A server's names and a camera's clock are expected to differ by the camera's zone, or by anything.
    is_expected = names.is_amos(example.name) or (has_zone and is_in_step and is_near and not is_exact)
    return Trust("name", None if is_expected else f"{differ}: the names were used")


def _are_names_stuck(items: Sequence[Item]) -> bool:
    """Whether the names hold the start of a series, and EXIF the time of each picture."""
    counts = Counter(item.named for item in items)
    if len(counts) > len(items) / 2:
        return False
    [(commonest, _)] = counts.most_common(1)
    sharing = [item for item in items if item.named == commonest]
    times = [clocks.gps or clocks.clock for clocks in map(_glance, spread(sharing, 3))]
    walls = sorted(time.replace(tzinfo=None) for time in times if time)
    # Twins and products of one moment are made within minutes.
    return bool(walls) and walls[-1] - walls[0] > timedelta(seconds=SLACK_SECONDS * (len(counts) > 1))


def _is_one(moment: datetime, zone: tzinfo) -> bool:
    """Whether a stamp stands for one instant, as it does except when the clocks change."""
    return len(set(stamps.instants(moment, zone))) == 1


def _gap(one: datetime, other: datetime, zone: tzinfo) -> int:
    return stamps.instants(one, zone)[0] - stamps.instants(other, zone)[0]


def _wall_gap(one: datetime, other: datetime) -> int:
    return _gap(one.replace(tzinfo=None), other.replace(tzinfo=None), UTC)


def _mostly_small(gaps: list[int]) -> bool:
    """Whether three in four are. One sampled picture may be stale, but summer time is half of the year."""
    return bool(gaps) and 4 * sum(abs(gap) <= SLACK_SECONDS for gap in gaps) >= 3 * len(gaps)


def _are_steady(gaps: list[int]) -> bool:
    return max(gaps) - min(gaps) <= SLACK_SECONDS


def _amount(seconds: int) -> str:
    size = abs(seconds)
    amount = f"{size / _DAY:,.0f} days" if size >= 2 * _DAY else f"{size / _HOUR:.1f} hours"
    return f"{amount} {'ahead of' if seconds > 0 else 'behind'}"
