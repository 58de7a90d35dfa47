"""What the user should know about how a camera's files were read."""

from collections.abc import Sequence
from datetime import UTC

from . import names
from .cameras.finding import Camera
from .items import Item
from .times.evidence import SLACK_SECONDS
from .times.habits import Habits
from .unread_files import Tally, describe_passed

# So many pictures with one time are a series whose names hold its start.
_FEWEST_STUCK = 10


def remark_on(items: Sequence[Item], habits: Habits, *, is_whole: bool) -> None:
    """Keep in `habits` what later notices need of these items. `is_whole` if they are all that there are."""
    usable = [item for item in items if item.moment and item.fault is None]
    examples = {
        "assumed_utc": next(filter(_is_zone_assumed, usable), None),
        "times_table": next(filter(_is_overruled, usable), None),
    }
    for code, item in examples.items():
        if item:
            habits.remarks.setdefault(code, item.below)
        elif is_whole:
            habits.remarks.pop(code, None)
    if len({item.moment for item in usable}) == 1 and len(usable) >= _FEWEST_STUCK:
        habits.remarks["one_time"] = str(usable[0].moment)
    elif usable and habits.remarks.get("one_time") != str(usable[-1].moment):
        habits.remarks.pop("one_time", None)


def notices(camera: Camera, habits: Habits, passed: Tally, complaints: list[str]) -> list[tuple[str, str]]:
    """A code and a message for each thing worth telling, at most one to a code."""
    remarks, table = habits.remarks, "list the true times in a times.csv"
    # Other forms are read in the one order that anyone writes them in.
    ordered = [p for p in habits.forms.settled if "%y" in p or ("%m" in p and p.find("%Y") > p.find("%m"))]
    evidence = [trust.why for _, trust in sorted(habits.trusts.items()) if trust.why]
    if example := remarks.get("times_table"):
        evidence.append(f"times.csv disagrees with names such as {example}: times.csv was used")
    if moment := remarks.get("one_time"):
        evidence.append(f"every picture has the same time, {moment}: {table}")
    told = {
        "time_pattern": [doubt.advice(doubt.example) for doubt in habits.forms.doubts if doubt.is_felt]
        + [
            f"the names fit only one order of day, month and year, that of --time-pattern '{p}'"
            for p in ordered
        ],
        "time_evidence": evidence,
        "times_table": complaints,
        "unset_clock": [f"{remarks['unset_clock']}: to use such frames, {table}"]
        if "unset_clock" in remarks
        else [],
        "several_series": [advice for _, c in sorted(habits.choices.items()) if (advice := c.advice())],
        "nothing_included": [
            f"--include '{g}' matches no file"
            for g, c in habits.choices.items()
            if g != "*" and not c.by_marks
        ],
        "files_passed_over": [describe_passed(passed)] if passed else [],
    }
    if camera.timezone is None and (example := remarks.get("assumed_utc")):
        told["assumed_utc"] = [
            f"the time of {example} has no zone, and UTC was assumed: "
            "give the zone of the camera's clock with --timezone or in the table"
        ]
    return [(code, "; ".join(dict.fromkeys(messages))) for code, messages in told.items() if messages]


def _is_zone_assumed(item: Item) -> bool:
    if item.moment is None or item.moment.tzinfo:
        return False
    if item.source == "exif" and item.exif_times and (gps := item.exif_times.gps):
        return abs(item.moment.replace(tzinfo=UTC) - gps).total_seconds() > SLACK_SECONDS
    return item.source != "name" or not names.is_amos(item.name)


def _is_overruled(item: Item) -> bool:
    if item.source != "table" or not (item.named and item.moment):
        return False
    return item.named.replace(tzinfo=None) != item.moment.replace(tzinfo=None)
