"""Why frames were left out, in plain words."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...core import storage
from ...core.archives.images.decoding import picture_size
from ...core.frames.resizing import limited_shape
from ...core.results.csv_files import encode_table, iso_time
from ...core.results.ledger import Record, digest
from ...core.results.store import CameraStore
from ...core.results.stored_view import StoredView
from ...core.sampling import evenly
from ...core.stages.decoding import FRAME_FAULTS, read
from . import pictures
from .advice import public

EXAMPLES, PICTURED, PICTURE_SIDE = 8, 3, 160
LIST = "skipped.csv"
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
    "by_correction": "A row in a corrections.csv says to skip it.",
    "lost": "Its mask was damaged, and the archive has not given the picture again.",
    "other_series": "A thumbnail, a twin or another camera's picture beside the series used. See --include.",
    "unset_clock": "The camera's clock was never set, or had restarted. A times.csv can give the true time.",
    "undecodable": "The file is empty, is not a picture, or is damaged.",
    "truncated": "The file ends before the picture does.",
    "too_large": "The file or the picture is over the size limit.",
    "unreadable_zip": "A zip could not be opened. It counts as one frame, whatever it holds.",
    "read_error": "The disk or bucket failed to give the file. The next run tries again.",
    "no_time": "No date and time was found. See --time-from, --start and --time-pattern, or add a times.csv.",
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
    pictured: list[Record]


def left_out(ledger: Iterable[Record]) -> list[LeftOut]:
    """The skipped frames by reason, commonest first."""
    groups = defaultdict(list)
    for record in ledger:
        if record.why_skipped:
            groups[record.why_skipped].append(record)
    return [
        LeftOut(
            reason.replace("_", " "),
            EXPLANATIONS.get(reason, ""),
            len(records),
            [records[index] for index in evenly(len(records), EXAMPLES)],
            [record for record in records if record.pixels and not record.gone][:PICTURED],
        )
        for reason, records in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]


def pictures_of(
    groups: Iterable[LeftOut], stored: StoredView, archive: str, earlier: Mapping[str, str]
) -> dict[str, str]:
    """Data URLs of the `pictured` frames, by digest. Those that a page had are not decoded again."""
    wanted = {str(record.digest): record for group in groups for record in group.pictured}
    found = {key: url for key, url in earlier.items() if key in wanted}
    for record, frame in stored.find_frames([r for key, r in wanted.items() if key not in found], archive):
        with suppress(*FRAME_FAULTS):
            data = read(frame)
            found[str(record.digest)] = pictures.frame_url(
                data, limited_shape(picture_size(data), PICTURE_SIDE)
            )
    return found


def write_list(
    store: CameraStore, ledger: Sequence[Record], earlier: Mapping[str, str], now: dict[str, str]
) -> None:
    """Store the list of frames that were left out by day, if it has changed, and note its digest in `now`."""
    rows = [
        (r.source or r.name, iso_time(r.time), r.why_skipped, public(r.detail))
        for r in ledger
        if r.why_skipped not in (None, "night")
    ]
    if rows:
        now[LIST] = digest(table := encode_table(("file", "time", "reason", "detail"), rows))
        if now[LIST] != earlier.get(LIST):
            storage.write(store.path(LIST), table, durable=False)
