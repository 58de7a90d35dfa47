"""Why frames were left out, in plain words."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ...core.results.ledger import Record
from ...core.sampling import evenly

EXAMPLES = 8
EXPLANATIONS = {
    "night": "The sun was below the horizon, by the frame's time and the camera's coordinates.",
    "stale": "A night picture under a daytime name. The camera had stopped sending, or its clock is wrong.",
    "repeated": "The same picture, or the same time, as an earlier frame.",
    "placeholder": "A card such as “camera offline”, and not a picture of the scene.",
    "broken": "The file is valid, but the picture is torn, or partly blank or smeared.",
    "other_view": "The picture matches no lasting view: the camera looked elsewhere, or was blinded.",
    "unexplained": "Most of the picture is unlike the scene in any light: the lens may be covered.",
    "wrong_time": "Its shadows are those of another hour. The clock was wrong, or the picture is an old one.",
    "too_few_frames": "The camera has too few usable daytime frames of one view to be fitted.",
    "outside_dates": "Outside --since and --until. A run without them takes it in.",
    "lost": "Its mask was damaged, and the archive has not given the picture again.",
    "other_series": "A thumbnail, a twin or another camera's picture beside the series used. See --include.",
    "unset_clock": "The camera's clock was never set, or had restarted. A times.csv can give the true time.",
    "undecodable": "The file is empty, is not a picture, or is damaged.",
    "truncated": "The file ends before the picture does.",
    "too_large": "The file or the picture is over the size limit.",
    "unreadable_zip": "A zip could not be opened. It counts as one frame, whatever it holds.",
    "read_error": "The disk or bucket failed to give the file. The next run tries again.",
    "no_time": "Neither the path nor EXIF gives a date and time. See --time-pattern, or add a times.csv.",
    "ambiguous_time": "The time can be read in two ways: day and month are unclear, or clocks went back.",
    "nonexistent_time": "The time falls in the hour that the camera's zone skips when clocks go forward.",
}


@dataclass(frozen=True)
class LeftOut:
    """The frames that were skipped for one reason: how many, and a few from first to last."""

    title: str
    explanation: str
    count: int
    examples: list[Record]


def left_out(ledger: Iterable[Record]) -> list[LeftOut]:
    """The skipped frames by reason, commonest first."""
    groups = defaultdict(list)
    for record in ledger:
        if record.reason:
            groups[record.reason].append(record)
    return [
        LeftOut(
            reason.replace("_", " "),
            EXPLANATIONS.get(reason, ""),
            len(records),
            [records[index] for index in evenly(len(records), EXAMPLES)],
        )
        for reason, records in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
