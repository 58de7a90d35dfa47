"""Which source of time to use when a picture's name, its EXIF clock and its GPS time disagree."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from statistics import median_low

from ...sampling import evenly_spaced
from .. import names
from ..faults import BadFrame
from ..items import Item
from .clock_resets import is_unset
from .exif import ExifTimes
from .paths.reading import USERS_PATTERN
from .paths.year_first import YEAR_FIRST
from .utc import gap, instants, wall_gap

SLACK_SECONDS = 600
"""How far two right clocks may differ. The sun moves 2.5° in that time."""

# Each sampled picture is a request. Kinds of name beyond these go by the name, or else by EXIF.
_SAMPLED_PICTURES, _MOST_KINDS = 8, 8
# The first, the middle and the last show whether the pictures of one name were taken at one time.
_SAMPLED_NAMESAKES = 3
# One sampled picture may be stale, but summer time is half of the year.
_AGREEING_SHARE = 0.75
# How far a clock may drift from one sampled picture to the next.
_DRIFT_SECONDS = 90
_HOUR, _DAY, _YEAR = 3600, 86400, 365 * 86400
# Old receivers count weeks in ten bits, and so fall back by this much.
_GPS_ROLLOVER = 1024 * 7 * _DAY
_PREFIX = re.compile(r"(?:.*/)?([A-Za-z]*)")


@dataclass(frozen=True)
class TimeSource:
    """Where the files with one kind of name get their time. Two are equal if they read files alike.

    Attributes:
        use: "name"; "utc", for names that are in UTC whatever the camera's zone; "exif"; or "gps".
        warning: what disagreed, if anything did.
        clock_lead: seconds by which the camera's clock is ahead of GPS, if it is wrong by a steady amount.
        is_clock_wrong: whether no sampled clock agreed with GPS.
        count: how many files the sample was drawn from.
    """

    use: str
    warning: str | None = field(default=None, compare=False)
    clock_lead: int | None = None
    is_clock_wrong: bool = False
    count: int = field(default=0, compare=False)


BY_NAME, BY_EXIF = TimeSource("name"), TimeSource("exif")


@functools.lru_cache(maxsize=1024)
def kind_of_name(pattern: str | None, rest: str) -> str:
    """Names of one pattern that begin alike have one writer: PXL_ names are in UTC, and IMG_ are not."""
    return f"{pattern} {prefix[1]}" if pattern and (prefix := _PREFIX.match(rest)) else ""


def choose_sources(
    items: Iterable[Item], known: dict[str, TimeSource], zone: tzinfo, *, is_new_zone: bool
) -> dict[str, TimeSource]:
    """The source for each kind of name. A kind is sampled again each time that it has doubled."""
    kinds: dict[str, list[Item]] = {}
    for item in items:
        if item.pattern != USERS_PATTERN and item.size:
            kinds.setdefault(kind_of_name(item.pattern, item.rest), []).append(item)
    sources = dict(known)
    for kind, some in sorted(kinds.items(), key=lambda pair: (-len(pair[1]), pair[0]))[:_MOST_KINDS]:
        if kind not in known or len(some) >= 2 * known[kind].count or is_new_zone:
            sources[kind] = replace(_choose_source(some, zone), count=len(some))
    return sources


def exif_time(times: ExifTimes, source: TimeSource, zone: tzinfo) -> tuple[datetime, str] | None:
    """The better of a picture's two EXIF times, and which it is."""
    clock, gps = (None if time and is_unset(time) else time for time in times)
    if clock and gps:
        lead = gap(clock, gps, zone)
        # An old fix is behind the clock. Nothing but a wrong clock puts a fix ahead of it.
        is_wrong = abs(lead) > SLACK_SECONDS if source.use == "gps" else lead < -_DAY
        return (gps, "gps") if is_wrong else (clock, "exif")
    if clock and source.clock_lead is not None:
        return datetime.fromtimestamp(instants(clock, zone)[0] - source.clock_lead, UTC), "gps"
    if clock and not source.is_clock_wrong:
        return clock, "exif"
    return (gps, "gps") if gps else None


def _choose_source(items: Sequence[Item], zone: tzinfo) -> TimeSource:
    """Two comparisons on a sample: the camera's clock with GPS, and then the names with the winner."""
    sample = [(item.path_time, _sampled_times(item)) for item in evenly_spaced(items, _SAMPLED_PICTURES)]
    exif = _clock_or_gps([(clock, gps) for _, (clock, gps) in sample if clock and gps], zone)
    if items[0].path_time is None:
        return exif
    if _are_names_stuck(items):
        warning = "many files share the time in their names, but not that in EXIF: EXIF was used"
        return replace(exif, warning=exif.warning or warning)
    # A name from a change of the clocks stands for two instants, or for none.
    pairs = [
        (name, found[0])
        for name, times in sample
        if name and len(set(instants(name, zone))) == 1 and (found := exif_time(times, exif, zone))
    ]
    is_exif_stuck = len(pairs) > 1 and len({time for _, time in pairs}) == 1
    if not pairs or is_exif_stuck:
        return BY_NAME
    copies_clock = _agree([wall_gap(name, clock) for name, (clock, _) in sample if name and clock])
    return _name_or_exif(items[0], pairs, exif, zone, copies_clock=copies_clock)


def _clock_or_gps(pairs: list[tuple[datetime, datetime]], zone: tzinfo) -> TimeSource:
    leads = [gap(clock, gps, zone) for clock, gps in pairs]
    wrong = sorted(lead for lead in leads if abs(lead) > SLACK_SECONDS and abs(lead - _GPS_ROLLOVER) > _DAY)
    clocks, fixes = {clock for clock, _ in pairs}, {gps for _, gps in pairs}
    # A clock is wrong by the same amount from frame to frame, or stands still. Old fixes are old by chance.
    is_steady = len(wrong) > 1 and median_low(b - a for a, b in pairwise(wrong)) <= _DRIFT_SECONDS
    is_fix_stuck = 2 * len(fixes) <= len(clocks)
    if not wrong or is_fix_stuck or not (is_steady or len(clocks) == 1):
        return BY_EXIF
    lead, is_always = median_low(wrong), len(wrong) == len(leads)
    warning = f"the camera's clock, read in {zone}, is {_amount(lead)} its GPS time: GPS time was used"
    is_constant = is_always and wrong[-1] - wrong[0] <= SLACK_SECONDS
    return TimeSource("gps", warning, lead if is_constant else None, is_always)


def _name_or_exif(
    example: Item,
    pairs: list[tuple[datetime, datetime]],
    exif: TimeSource,
    zone: tzinfo,
    *,
    copies_clock: bool,
) -> TimeSource:
    """`pairs` are times by name and by `exif`. `copies_clock` if names show what the camera's clock does."""
    gaps, walls = [gap(*pair, zone) for pair in pairs], [wall_gap(*pair) for pair in pairs]
    name_has_zone = pairs[0][0].tzinfo is not None
    exif_has_zone = all(time.tzinfo for _, time in pairs)
    is_inferred = example.pattern != YEAR_FIRST
    if exif_has_zone and not (name_has_zone or copies_clock) and _agree([gap(*pair, UTC) for pair in pairs]):
        warning = f"names such as {example.name} are in UTC, as EXIF shows, and were read so"
        return TimeSource("utc", None if _agree(gaps) else warning)
    if _agree(gaps):
        return exif if is_inferred and any(gaps) and not name_has_zone else BY_NAME

    # Hours apart is a matter of zones, which change by an hour with the season.
    is_in_step = max(walls) - min(walls) <= _HOUR + SLACK_SECONDS
    is_zone_apart = is_in_step and abs(median_low(walls)) < _DAY
    is_exif_exact = exif.use == "gps" or (exif_has_zone and copies_clock and not name_has_zone)
    is_counter = not any(name.hour for name, _ in pairs) and len({time.hour for _, time in pairs}) > 1
    # An inferred pattern may be wrong, so it yields to a clock that is not plainly unset.
    is_doubtful = is_inferred and (not is_in_step or (is_zone_apart and not name_has_zone))
    differ = f"names such as {example.name} are {_amount(median_low(gaps))} the time in EXIF"
    if is_exif_exact or is_counter or (is_doubtful and median_low(walls) <= _YEAR):
        return replace(exif, warning=exif.warning or f"{differ}: EXIF was used")
    # A server's names and a camera's clock are expected to differ by the camera's zone, or by anything.
    is_expected = names.is_amos(example.name) or (name_has_zone and is_zone_apart and not exif_has_zone)
    return TimeSource("name", None if is_expected else f"{differ}: the names were used")


def _are_names_stuck(items: Sequence[Item]) -> bool:
    """Whether the names hold the start of a series, and EXIF the time of each picture."""
    counts = Counter(item.path_time for item in items)
    if 2 * len(counts) > len(items):
        return False
    [(commonest, _)] = counts.most_common(1)
    namesakes = evenly_spaced([item for item in items if item.path_time == commonest], _SAMPLED_NAMESAKES)
    times = [time for clock, gps in map(_sampled_times, namesakes) if (time := gps or clock)]
    # Twins and products of one moment are made within minutes.
    slack = SLACK_SECONDS if len(counts) > 1 else 0
    return any(wall_gap(one, other) > slack for one in times for other in times)


def _sampled_times(item: Item) -> ExifTimes:
    """The times of clocks that were set. A picture that cannot be read has none."""
    with suppress(BadFrame, OSError):
        if item.may_have_exif():
            return ExifTimes(*(None if time and is_unset(time) else time for time in item.read_exif_times()))
    return ExifTimes()


def _agree(gaps: list[int]) -> bool:
    return bool(gaps) and sum(abs(one) <= SLACK_SECONDS for one in gaps) >= _AGREEING_SHARE * len(gaps)


def _amount(seconds: int) -> str:
    size = abs(seconds)
    amount = f"{size / _DAY:,.0f} days" if size >= 2 * _DAY else f"{size / _HOUR:.1f} hours"
    return f"{amount} {'ahead of' if seconds > 0 else 'behind'}"
