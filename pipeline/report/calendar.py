"""The calendar of a camera's whole archive: each frame by its date and its time of day."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.exposure.sampling import local_days
from ...core.results.ledger import Record
from ...core.sun import DAY, directions_at

# Frames that fall in one cell share a dot, which bounds the plot whatever their number.
COLUMNS, ROWS = 240, 96
_DAYLIGHT_COLUMNS = 48
_TICKS = 4
KINDS = {
    "night": "night",
    "skipped": "left out by day",
    "sunless": "sunless",
    "doubtful": "sunny or not: unsure",
    "sunny": "sunny",
    "stale": "looks like night, by day",
}
"""What a dot can stand for, in the order of drawing."""


@dataclass(frozen=True)
class Calendar:
    """SVG paths in a box of `COLUMNS` by `ROWS`, with midnight at the top and bottom.

    Attributes:
        dots: for each of the `KINDS` that occurs.
        daylight: the outline of the hours in which the sun should be up.
        dates: evenly spaced from the left edge to the right.
    """

    dots: dict[str, str]
    daylight: str
    dates: list[str]

    @classmethod
    def of(cls, ledger: Sequence[Record], latitude: float, longitude: float) -> "Calendar | None":
        """None if no frame has a time that can be believed."""
        timed = [record for record in ledger if record.time is not None and record.reason != "unset_clock"]
        if not timed:
            return None
        day, part = np.divmod(local_days(np.array([record.time for record in timed]), longitude), 1)
        first, span = day.min(), np.ptp(day) + 1
        columns = ((day + 0.5 - first) / span * COLUMNS).round()
        rows = (part * ROWS).round()
        cells: dict[str, set[tuple[float, float]]] = defaultdict(set)
        for record, cell in zip(timed, zip(columns.tolist(), rows.tolist(), strict=True), strict=True):
            cells[_kind(record)].add(cell)
        dots = {
            kind: "".join(f"M{x:g} {y:g}h0" for x, y in sorted(cells[kind])) for kind in KINDS if cells[kind]
        }
        dates = (first + np.linspace(0, span - 0.5, _TICKS)).astype(int).astype("datetime64[D]")
        days = np.floor(first + np.linspace(0, span - 0.5, _DAYLIGHT_COLUMNS))
        return cls(dots, _daylight(days, latitude, longitude), list(dict.fromkeys(map(str, dates))))


def _kind(record: Record) -> str:
    if reason := record.why_skipped:
        return reason if reason in KINDS else "skipped"
    return "doubtful" if record.is_doubtful else "sunny" if record.sunny else "sunless"


def _daylight(days: Floats, latitude: float, longitude: float) -> str:
    rows = np.arange(0, ROWS, 0.25)
    is_up = (
        directions_at((days[:, None] + rows / ROWS - longitude / 360) * DAY, latitude, longitude)[..., 2] > 0
    )
    # In a polar night both ends are at noon.
    rise = np.where(is_up, rows, ROWS / 2).min(1)
    fall = np.where(is_up, rows, ROWS / 2).max(1)
    columns = np.linspace(0, COLUMNS, len(days))
    outline = [*zip(columns, rise, strict=True), *zip(columns[::-1], fall[::-1], strict=True)]
    return "M" + "L".join(f"{x:.0f} {y:g}" for x, y in outline) + "Z"
