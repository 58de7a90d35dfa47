"""Trying the candidate patterns for one path on the camera's other paths, to find the best."""

import re
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from ..patterns import find_pattern, moment_in, plausible_moment, yearless_pattern
from ..utc import wall_gap
from .candidates import Candidate, candidates

# A pattern must give a real time for this share of the paths that it matches. Strays do not undo it.
_REAL_SHARE = 0.9
# A pattern that reads under this share of the paths that another reads has hit on something else in them.
_COMMON_SHARE = 0.5
# No zone is further from UTC.
_ZONE_SECONDS = 15 * 3600
# Fewer values than this show nothing of how a number behaves.
_FEWEST_VALUES = 3
# A camera that takes one picture a day takes it on a quarter of the hour.
_ROUND_MINUTES = 15
_DATED_FOLDER = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_./]?(0[1-9]|1[0-2])(?:[-_./]?[0-3]\d)?)?(?!\d)")
_WESTERN_OFFSET = re.compile(r"-(0[1-9]|1[0-2])(00|30|45)")
# An hour, in an offset that is read as the number hhmm.
_DAYLIGHT_SAVING = 100


class _Trial(NamedTuple):
    """A candidate, and the time that it gives for each path that it can read."""

    candidate: Candidate
    moments: dict[str, datetime]


def best_patterns(example: str, paths: list[str], year_first: dict[str, datetime]) -> tuple[list[str], bool]:
    """The patterns that read `example` and its like best, likeliest first, and whether the first is certain.

    `year_first` has the times of other paths of the camera, which needed no pattern.
    """
    possible = {c.pattern: c for c in reversed(candidates(example)) if moment_in(example, c.pattern)}
    trials = [_Trial(c, found) for c in reversed(possible.values()) if (found := read_all(c.pattern, paths))]
    trials = [trial for trial in trials if trial.candidate.fields != "s" or not _lack_their_year(trial)]
    if not trials:
        return [], False
    most = max((len(t.moments) for t in trials if not t.candidate.fields.endswith("H")), default=0)
    trials = [trial for trial in trials if len(trial.moments) >= _COMMON_SHARE * most]
    best = max(trials, key=_completeness)
    for trial in trials:
        # Argus gives Unix time and then the same in words. Only the first is sure of its zone.
        if trial.candidate.fields == "s" and trial is not best and _is_same_time(trial, best):
            return [trial.candidate.pattern], not _may_be_counter(trial)
    rivals = [trial for trial in trials if trial.candidate.is_rival_of(best.candidate)]
    support = [_support(trial, year_first) for trial in rivals]
    rivals = [trial for trial, score in zip(rivals, support, strict=True) if score == max(support)]
    rivals = [trial for n, trial in enumerate(rivals) if all(trial.moments != r.moments for r in rivals[:n])]
    patterns = [trial.candidate.pattern for trial in sorted(rivals, key=_days_spanned)]
    if len(rivals) > 1:
        return patterns, False
    return _with_offset(rivals[0], year_first) or (patterns, not _may_be_counter(rivals[0]))


def read_all(pattern: str, paths: list[str]) -> dict[str, datetime]:
    """The time of each path that the pattern reads, or none if it matches too many that give no real time."""
    matches = [found for path in paths if (found := find_pattern(pattern, path))]
    moments = {found.string: moment for found in matches if (moment := plausible_moment(found))}
    return moments if len(moments) >= _REAL_SHARE * len(matches) else {}


def _lack_their_year(trial: _Trial) -> bool:
    """Whether numbers that pass for Unix time all run from month to second, as few true ones do."""
    yearless = sum(yearless_pattern(path) == "%m%d%H%M%S" for path in trial.moments)
    return len(trial.moments) > _FEWEST_VALUES and yearless >= _REAL_SHARE * len(trial.moments)


def _completeness(trial: _Trial) -> tuple[int, ...]:
    """Says which of a path's numbers are its stamp: the most fields, closest together, nearest the end."""
    candidate, moments = trial.candidate, trial.moments.values()
    fields = candidate.fields.replace("s", "YmdHM").replace("j", "md")
    # An hour that never changes is a channel's number, and one that is also the minute is said twice.
    if not candidate.is_bare and (
        all(moment.hour == moment.minute for moment in moments)
        or (len({moment.hour for moment in moments}) == 1 and len(moments) > 1)
    ):
        fields = fields[: -len("HM")]
    has_century = "y" not in candidate.fields
    # In 2013/05/03/14/1432.jpg, 05/03/14 is no date.
    fits_year = has_century or all(
        str(moment.year) in path or not _DATED_FOLDER.search(path) for path, moment in trial.moments.items()
    )
    return (
        len(fields),
        fits_year,
        candidate.fields == "s",
        -candidate.splits,
        -candidate.skips,
        has_century,
        candidate.fields[0] != "H",
        min(candidate.starts),
    )


def _is_same_time(one: _Trial, other: _Trial) -> bool:
    shared = one.moments.keys() & other.moments.keys()
    return all(abs(wall_gap(one.moments[path], other.moments[path])) < _ZONE_SECONDS for path in shared)


def _support(trial: _Trial, year_first: dict[str, datetime]) -> tuple[int, bool]:
    """Says in which order the fields are: that which reads the most paths, and agrees with their folders."""
    confirmed = sum(moment_in(path, trial.candidate.pattern) == known for path, known in year_first.items())
    # A folder that is itself the date agrees with one order or another by chance, so all must agree.
    return len(trial.moments) + confirmed, all(map(_is_in_its_folder, trial.moments, trial.moments.values()))


def _is_in_its_folder(path: str, moment: datetime) -> bool:
    dated = _DATED_FOLDER.findall(path.partition("/")[2].rpartition("/")[0])
    return any(
        (int(year), int(month or moment.month)) == (moment.year, moment.month) for year, month in dated
    )


def _days_spanned(trial: _Trial) -> int:
    """A wrong order of fields scatters the frames over months or years."""
    days = [moment.toordinal() for moment in trial.moments.values()]
    return max(days) - min(days)


def _may_be_counter(trial: _Trial) -> bool:
    """Whether what is taken for the time of day behaves like a count of the pictures."""
    fields, moments = trial.candidate.fields, list(trial.moments.values())
    if fields.endswith("H"):
        return not _are_hours(moments)
    if not trial.candidate.is_bare:
        return False
    if fields == "s":
        values = [int(moment.timestamp()) for moment in moments]
    elif any(moment.hour for moment in moments):
        values = [int(moment.strftime("%H%M%S" if "S" in fields else "%H%M")) for moment in moments]
    else:
        return True
    if len(set(values)) == 1:
        return len(values) >= _FEWEST_VALUES and (fields == "s" or moments[0].minute % _ROUND_MINUTES != 0)
    # Times step by one too, but leap from 59 to 100.
    return _steps_by_one(sorted(values))


def _are_hours(moments: list[datetime]) -> bool:
    """Whether numbers up to 23 are hours. A day's counter would start at 0 or 1, and leave no gaps."""
    days: dict[int, set[int]] = {}
    for moment in moments:
        days.setdefault(moment.toordinal(), set()).add(moment.hour)
    every = [hour for _, hours in sorted(days.items()) for hour in sorted(hours)]
    counted = sum(min(hours) <= 1 and max(hours) <= len(hours) < 24 for hours in days.values())
    return len(set(every)) >= _FEWEST_VALUES and not _steps_by_one(every) and counted < len(days) - counted


def _steps_by_one(values: list[int]) -> bool:
    return all(after == before + 1 for before, after in pairwise(values))


def _with_offset(trial: _Trial, year_first: dict[str, datetime]) -> tuple[list[str], bool] | None:
    """As `best_patterns`, for stamps that end in something like -0700. None if that is no offset."""
    pattern = trial.candidate.pattern
    matches = (find_pattern(pattern, path) for path in [*trial.moments, *year_first])
    tails = (re.match(r"-\d{4}(?!\d)", found.string[found.end() :]) for found in matches if found)
    endings = {tail[0] for tail in tails if tail}
    if not (endings and all(map(_WESTERN_OFFSET.fullmatch, endings)) and pattern.endswith(("%M", "%S"))):
        return None
    if not all(moment_in(path, pattern + "%z") for path in trial.moments):
        return None
    # Daylight saving gives itself away. One value alone may be the camera's number.
    steps = [after - before for before, after in pairwise(sorted(map(int, endings)))]
    if steps == [_DAYLIGHT_SAVING] and len(trial.moments) >= _FEWEST_VALUES:
        return [pattern + "%z"], True
    return [pattern + "%z", pattern], False
