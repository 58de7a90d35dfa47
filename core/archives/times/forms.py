"""The forms of a camera's paths, worked out from all of them together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple, TypeVar

from ..faults import BadFrame
from . import stamps
from .patterns import find_pattern, moment_of, rest_of
from .spellings import Spelling, spellings

YEAR_FIRST, GIVEN = "year first", "given"
"""The forms of a name that needs no pattern, and of one that the user's pattern reads."""

_T = TypeVar("_T")
# Bounds on the work for one camera: names that a form is checked on, and shapes of path that are tried.
_CHECKED, _SHAPES = 1000, 40
# A form must give a real time for this share of the names that it fits. Strays do not undo it.
_REAL_SHARE = 0.9
# Unix time 0 is in 1969 west of Greenwich.
_YEARS = range(1969, 2100)
# No zone is further from UTC.
_ZONE_SECONDS = 15 * 3600
_SHAPE = re.compile(r"[^\W_]+")
_DATED_FOLDER = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_./]?(0[1-9]|1[0-2])(?:[-_./]?[0-3]\d)?)?(?!\d)")
_OFFSET = re.compile(r"-(0[1-9]|1[0-2])(00|30|45)")


class Reading(NamedTuple):
    """What a path says: its time, the form that gave it, and the path without the stamp."""

    moment: datetime
    form: str
    rest: str


@dataclass
class Doubt:
    """Patterns that all fit `count` names such as `example`, likeliest first.

    One alone is in doubt if what it takes for the time may be a counter. `is_felt` once a frame
    has had no time because of it.
    """

    patterns: list[str]
    example: str
    count: int
    is_felt: bool = False

    def advice(self, path: str) -> str:
        """The doubt about a path in words, with a flag that can be pasted."""
        moments = {pattern: _moment(pattern, path) for pattern in self.patterns}
        options = [
            f"--time-pattern '{pattern}' if it is {moment:%-d %B %Y, %H:%M%z}"
            for pattern, moment in moments.items()
            if moment
        ]
        cause = (
            "can be read in more than one way" if self.patterns[1:] else "may hold a counter and not a time"
        )
        return f"{path.split('/', 1)[-1]} {cause}: give {', or '.join(options)}"


@dataclass
class Forms:
    """The patterns by which a camera's paths are read, those in doubt, and how many names settled each."""

    settled: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def read_learnt(self, path: str) -> Reading | None:
        """The time, by a settled pattern, in a path that starts with the name of the camera's root."""
        for pattern in self.settled:
            if (found := find_pattern(pattern, path)) and (moment := _real(found)):
                return Reading(moment, pattern, rest_of(found))
        return None

    def doubt_about(self, path: str) -> Doubt | None:
        return next((doubt for doubt in self.doubts if _moment(doubt.patterns[0], path)), None)

    def fault(self, path: str) -> BadFrame:
        """Why a path that no form reads gives no time."""
        if doubt := self.doubt_about(path):
            return BadFrame("ambiguous_time", doubt.advice(path))
        try:
            stamps.split_name(path.rpartition("/")[2])
        except ValueError as error:
            return _unreal(error)
        advice = "see --time-pattern, or list the times in a times.csv"
        return BadFrame("no_time", f"neither the path nor EXIF gives a date and time: {advice}")


def read_given(pattern: str, whole_path: str, path: str) -> Reading | None:
    """The time by the user's pattern, whose slashes may reach above the root. Raises BadFrame."""
    found = find_pattern(pattern, path) or find_pattern(pattern, whole_path)
    if found is None:
        return None
    try:
        return Reading(moment_of(found), GIVEN, rest_of(found) if found.string is path else "/")
    except (ValueError, OverflowError) as error:
        raise _unreal(error) from None


def _unreal(error: Exception) -> BadFrame:
    return BadFrame("no_time", f"the name's time stamp is not a real time ({error})")


def spread(items: Sequence[_T], count: int) -> list[_T]:
    """Up to `count` of the items, evenly from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[index * (len(items) - 1) // (count - 1)] for index in range(count)]


def learn_forms(known: Forms, unread: Sequence[str], plain: Sequence[str] = ()) -> Forms:
    """`known`, brought up to date with sorted paths that have no year-first name.

    `plain` are paths that have one. They can tell which of two patterns the camera follows.
    """
    paths, witnesses = spread(unread, _CHECKED), spread(plain, _CHECKED)
    # A form that is rare may have no name among those checked.
    shapes = {_SHAPE.sub(_shape, path): path for path in reversed(spread(unread, 20 * _CHECKED))}
    examples = list(dict.fromkeys([*spread(paths, 5), *spread(list(shapes.values()), _SHAPES)]))
    paths = list(dict.fromkeys(paths + examples))
    counts: dict[str, int] = {}
    doubts = []
    for example in examples:
        if example in paths and (verdict := _verdict(known, example, paths, witnesses)):
            pattern = verdict if isinstance(verdict, str) else verdict.patterns[0]
            fitting, paths = paths, [path for path in paths if not _moment(pattern, path)]
            if isinstance(verdict, Doubt):
                doubts.append(verdict)
            else:
                counts[pattern] = max(len(fitting) - len(paths), known.counts.get(pattern, 0))

    def is_unseen(pattern: str) -> bool:
        return not any(find_pattern(pattern, path) for path in examples)

    counts |= {pattern: known.counts[pattern] for pattern in known.settled if is_unseen(pattern)}
    doubts += [doubt for doubt in known.doubts if is_unseen(doubt.patterns[0])]
    return Forms(sorted(counts, key=lambda pattern: (-len(pattern), pattern)), doubts, counts)


def _verdict(known: Forms, example: str, paths: list[str], witnesses: list[str]) -> str | Doubt | None:
    """The pattern for `example` and its like, or the doubt about them.

    Fewer names than before, as on a night that opens one zip, take nothing back unless they contradict it.
    """
    if reading := known.read_learnt(example):
        moments = _try(reading.form, paths)
        if moments and min(len(moments), _CHECKED) <= known.counts[reading.form]:
            return reading.form
    if (found := _weigh(example, paths, witnesses)) is None:
        return None
    rivals, is_sure = found
    count = sum(_moment(rivals[0], path) is not None for path in paths)
    earlier = next((doubt for doubt in known.doubts if set(doubt.patterns) == set(rivals)), None)
    if earlier and earlier.count >= count:
        return earlier
    if reading and reading.form in rivals and rivals[1:]:
        return reading.form
    return rivals[0] if is_sure else Doubt(rivals, example, count, bool(earlier and earlier.is_felt))


def _shape(word: re.Match[str]) -> str:
    return str(len(word[0])) if word[0].isdigit() else "a"


def read_year_first(path: str) -> Reading | None:
    """The time in a name that needs no pattern."""
    folder, _, name = path.rpartition("/")
    try:
        found = stamps.split_name(name)
    except ValueError:
        return None
    return Reading(found[0], YEAR_FIRST, f"{folder}/{found[1]}") if found else None


def _real(found: re.Match[str]) -> datetime | None:
    try:
        moment = moment_of(found)
    except (ValueError, OverflowError):
        return None
    return moment if moment.year in _YEARS else None


def _moment(pattern: str, path: str) -> datetime | None:
    found = find_pattern(pattern, path)
    return _real(found) if found else None


@dataclass
class _Trial:
    """A spelling, and the time that it gives for each path that it can read."""

    spelling: Spelling
    moments: dict[str, datetime]


def _weigh(example: str, paths: list[str], witnesses: list[str]) -> tuple[list[str], bool] | None:
    """The patterns that read `example` and its like best, and whether the first is beyond doubt."""
    possible = {s.pattern: s for s in reversed(spellings(example)) if _moment(s.pattern, example)}
    trials = [_Trial(s, moments) for s in reversed(possible.values()) if (moments := _try(s.pattern, paths))]
    if not trials:
        return None
    # A reading that fits few of the paths that another fits has hit on something else in them.
    most = max((len(t.moments) for t in trials if not t.spelling.fields.endswith("H")), default=0)
    trials = [trial for trial in trials if 2 * len(trial.moments) >= most]
    best = max(trials, key=_merit)
    for trial in trials:
        # Argus gives Unix time and then the same in words. Only the first is sure of its zone.
        if trial.spelling.fields == "s" and _is_same_time(trial, best):
            return [trial.spelling.pattern], not _may_be_counter(trial)
    rivals = [trial for trial in trials if trial.spelling.is_rival_of(best.spelling)]
    support = [_support(trial, witnesses) for trial in rivals]
    rivals = [trial for trial, score in zip(rivals, support, strict=True) if score == max(support)]
    rivals = [trial for n, trial in enumerate(rivals) if all(trial.moments != r.moments for r in rivals[:n])]
    rivals.sort(key=_days_spanned)
    patterns = [trial.spelling.pattern for trial in rivals]
    if rivals[1:]:
        return patterns, False
    return _with_offset(rivals[0], witnesses) or (patterns, not _may_be_counter(rivals[0]))


def _try(pattern: str, paths: list[str]) -> dict[str, datetime]:
    """The time of each path that the pattern reads, or none if it fits too many that give no real time."""
    fitting = [found for path in paths if (found := find_pattern(pattern, path))]
    moments = {found.string: moment for found in fitting if (moment := _real(found))}
    return moments if len(moments) >= _REAL_SHARE * len(fitting) else {}


def _merit(trial: _Trial) -> tuple[int, ...]:
    spelling, moments = trial.spelling, trial.moments.values()
    # An hour that never changes is a channel's number, and one that is also the minute is said twice.
    is_false_hour = not spelling.is_bare and (
        all(moment.hour == moment.minute for moment in moments)
        or (len({moment.hour for moment in moments}) == 1 and len(moments) > 1)
    )
    # Unix time is as good as a date with hours and minutes, and a day of the year as a month and a day.
    fields = 5 if spelling.fields == "s" else len(spelling.fields) + ("j" in spelling.fields)
    has_century = "y" not in spelling.fields
    # In 2013/05/03/14/1432.jpg, 05/03/14 is no date.
    fits_year = has_century or all(
        str(moment.year) in path or not _DATED_FOLDER.search(path) for path, moment in trial.moments.items()
    )
    worth = fields - 2 * is_false_hour, fits_year, spelling.fields == "s"
    return (
        *worth,
        -spelling.splits,
        -spelling.skips,
        has_century,
        spelling.fields[0] != "H",
        min(spelling.starts),
    )


def _is_same_time(unix: _Trial, other: _Trial) -> bool:
    shared = unix.moments.keys() & other.moments.keys()
    gaps = (unix.moments[p].replace(tzinfo=None) - other.moments[p].replace(tzinfo=None) for p in shared)
    return unix is not other and all(abs(gap.total_seconds()) < _ZONE_SECONDS for gap in gaps)


def _support(trial: _Trial, witnesses: list[str]) -> tuple[int, int]:
    """How many paths a spelling reads, and for how many of them a folder gives the same year and month."""
    agreeing = 0
    for path, moment in trial.moments.items():
        dated = _DATED_FOLDER.findall(path.partition("/")[2].rpartition("/")[0])
        agreeing += any(int(y) == moment.year and int(m or moment.month) == moment.month for y, m in dated)
    readings = ((_moment(trial.spelling.pattern, path), read_year_first(path)) for path in witnesses)
    confirmed = sum(bool(plain and moment == plain.moment) for moment, plain in readings)
    # A folder that is itself the date agrees with one reading or another by chance, so all must agree.
    return len(trial.moments) + confirmed, agreeing == len(trial.moments)


def _days_spanned(trial: _Trial) -> int:
    """A wrong order of fields scatters the frames over months or years."""
    days = [moment.toordinal() for moment in trial.moments.values()]
    return max(days) - min(days)


def _may_be_counter(trial: _Trial) -> bool:
    fields, moments = trial.spelling.fields, list(trial.moments.values())
    if fields.endswith("H"):
        return not _are_hours(moments)
    if not trial.spelling.is_bare:
        return False
    if fields == "s":
        values = [int(moment.timestamp()) for moment in moments]
    else:
        values = [int(f"{moment:%H%M%S}" if "S" in fields else f"{moment:%H%M}") for moment in moments]
        if not any(moment.hour for moment in moments):
            return True
    distinct = sorted(set(values))
    if len(distinct) == 1:
        # A camera may take one picture a day, but then at a round time.
        return len(values) > 2 and (fields == "s" or moments[0].minute % 15 != 0)
    # Times step by one too, but leap from 59 to 100.
    return len(distinct) == len(values) and distinct[-1] - distinct[0] == len(distinct) - 1


def _are_hours(moments: list[datetime]) -> bool:
    """Whether numbers up to 23 are hours. A day's counter would start at 0 or 1, and leave no gaps."""
    days: dict[int, set[int]] = {}
    for moment in moments:
        days.setdefault(moment.toordinal(), set()).add(moment.hour)
    every = [hour for _, hours in sorted(days.items()) for hour in sorted(hours)]
    if len(set(every)) < 3 or all(after == before + 1 for before, after in pairwise(every)):
        return False
    counted = sum(min(hours) <= 1 and max(hours) <= len(hours) < 24 for hours in days.values())
    return 2 * counted < len(days)


def _with_offset(trial: _Trial, witnesses: list[str]) -> tuple[list[str], bool] | None:
    """The verdict on stamps that end in something like -0700, or None if that is no offset."""
    pattern = trial.spelling.pattern
    matches = (find_pattern(pattern, path) for path in [*trial.moments, *witnesses])
    tails = (re.match(r"-\d{4}(?!\d)", found.string[found.end() :]) for found in matches if found)
    endings = {tail[0] for tail in tails if tail}
    if not endings or not all(map(_OFFSET.fullmatch, endings)) or not pattern.endswith(("%M", "%S")):
        return None
    if not all(_moment(pattern + "%z", path) for path in trial.moments):
        return None
    # Daylight saving gives itself away. One value alone may be the camera's number.
    if len(endings) == 2 and abs(int(max(endings)) - int(min(endings))) == 100 and len(trial.moments) > 2:
        return [pattern + "%z"], True
    return [pattern + "%z", pattern], False
