"""What the user should know about how a camera's files were read."""

from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import pairwise
from statistics import median

from . import names
from .conventions import Conventions
from .items import Item
from .times.sources import SLACK_SECONDS
from .times.utc import gap, wall_gap
from .unread_files import count_unread, describe_unread

# So many pictures with one time are a series whose names hold its start.
_FEWEST_STUCK = 10
_COPYING_SECONDS, _LONGEST_COPYING = 5, 3600


def keep_examples(items: Sequence[Item], examples: dict[str, str], *, is_whole: bool) -> None:
    """Keep what later notices need of these items. `is_whole` if they are all that there are."""
    usable = [item for item in items if item.moment and item.fault is None]
    unset = (item for item in items if item.problem == "unset_clock")
    found = {
        "assumed_utc": (item.below for item in usable if _is_zone_assumed(item)),
        "times_table": (item.below for item in usable if _is_overruled(item)),
        "copied": iter(_as_if_copied(usable)),
        "unset_clock": (f"for {item.below} and any like it, {item.fault}" for item in unset),
    }
    for code, cases in found.items():
        if is_whole:
            examples.pop(code, None)
        if example := next(cases, None):
            examples.setdefault(code, example)
    if len({item.moment for item in usable}) == 1 and len(usable) >= _FEWEST_STUCK:
        examples["one_time"] = str(usable[0].moment)
    elif usable and examples.get("one_time") != str(usable[-1].moment):
        examples.pop("one_time", None)


def _as_if_copied(items: Sequence[Item]) -> list[str]:
    """What is suspect about times that are as close together as those of copying are."""
    times = sorted(item.moment.replace(tzinfo=None) for item in items if item.moment)
    gaps = [(after - before).total_seconds() for before, after in pairwise(times)]
    is_by_date = bool(items) and items[0].source == "file-date"
    if len(times) < _FEWEST_STUCK or not any(gaps) or median(gaps) > _COPYING_SECONDS:
        return []
    if sum(gaps) > _LONGEST_COPYING and not is_by_date:
        return []
    return [
        f"the {'files' if is_by_date else 'pictures'}' times, from {times[0]} on, are mostly seconds apart"
    ]


def notices(
    known: Conventions, unread: list[str], complaints: list[str], *, has_zone: bool
) -> list[tuple[str, str]]:
    """A code and a message for each thing worth telling, at most one to a code."""
    told: dict[str, list[str]] = {}
    for code, message in _messages(known, unread, complaints, has_zone):
        told.setdefault(code, []).append(message)
    return [(code, "; ".join(dict.fromkeys(messages))) for code, messages in told.items()]


def _messages(
    known: Conventions, unread: list[str], complaints: list[str], has_zone: bool
) -> Iterator[tuple[str, str]]:
    examples, use_table = known.examples, "list the true times in a times.csv"
    other_clocks = f"{use_table}, or see --time-from and --start"
    for ambiguity in known.patterns.ambiguities:
        if ambiguity.has_cost_frames:
            yield "time_pattern", ambiguity.advice(ambiguity.example)
    for pattern in known.patterns.certain:
        # Other patterns have the one order that anyone writes them in.
        if "%y" in pattern or 0 <= pattern.find("%m") < pattern.find("%Y"):
            flag = f"--time-pattern '{pattern}'"
            yield "time_pattern", f"the names fit only one order of day, month and year, that of {flag}"
    for _, source in sorted(known.sources.items()):
        if source.warning:
            yield "time_evidence", source.warning
    if name := examples.get("times_table"):
        yield "time_evidence", f"times.csv disagrees with names such as {name}: times.csv was used"
    if moment := examples.get("one_time"):
        yield "time_evidence", f"every picture has the same time, {moment}: {other_clocks}"
    if cause := examples.get("copied"):
        yield (
            "time_evidence",
            f"{cause}, so they may be those of copying and the sun misplaced: {other_clocks}",
        )
    if thinned := examples.get("thinned"):
        yield "frames_thinned", f"{thinned} is taken, as the sun hardly moves within a minute"
    if len(known.counting.videos) > 1:
        yield (
            "time_evidence",
            "each video is taken to go on where the one before it ends, in the order of names",
        )
    for complaint in complaints:
        yield "times_table", complaint
    if cause := examples.get("unset_clock"):
        yield "unset_clock", f"{cause}: to use such frames, {use_table}"
    for _, choice in sorted(known.series.items()):
        if advice := choice.advice():
            yield "several_series", advice
    for glob, choice in known.series.items():
        if glob != "*" and not choice.by_product:
            yield "nothing_included", f"--include '{glob}' matches no file"
    if counts := count_unread(unread, [members for _, members in sorted(known.unread_members.items())]):
        yield "files_passed_over", describe_unread(counts)
    if not has_zone and (name := examples.get("assumed_utc")):
        advice = "give the zone of the camera's clock with --timezone or in the table"
        yield "assumed_utc", f"the time of {name} has no zone, and UTC was assumed: {advice}"


def _is_zone_assumed(item: Item) -> bool:
    if item.moment is None or item.moment.tzinfo:
        return False
    if item.source == "exif" and item.exif_times and (gps := item.exif_times.gps):
        return abs(gap(item.moment, gps, UTC)) > SLACK_SECONDS
    return item.source != "name" or not names.is_amos(item.name)


def _is_overruled(item: Item) -> bool:
    name, listed = item.path_time, item.moment
    return bool(item.source == "table" and name and listed and wall_gap(name, listed))
