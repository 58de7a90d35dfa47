"""The rule for when a stored model is fitted again."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..frames.selection import sun_cells
from ..frames.views import FEWEST_FRAMES
from ..results.ledger import Record
from ..results.store import Basis
from ..sun import directions_at
from .intake import Job, is_daytime, known_records

# Each refit needs this much more than the last had, so they grow rare as the archive grows.
GROWTH = 1.25
FEWEST_NEW = 4
ENOUGH_SUNNY_FRAMES = 50


def is_due(job: Job) -> bool:
    """Whether the archive, new frames included, now offers clearly more than the model was fitted on."""
    if job.base is None:
        return True
    present = {job.ticket.file_name(entry.path) for entry in job.files}
    earlier = [record for record in known_records(job.ticket, job.base) if record.file in present]
    settings = job.ticket.run.settings
    times = [
        r.time for r in earlier if r.time is not None and r.digest is not None and settings.covers(r.time)
    ]
    sun = directions_at(np.array(times, float), job.recipe["latitude"], job.recipe["longitude"])
    now, then = offered(np.concatenate([sun, job.sun[is_daytime(job)]])), job.base.basis
    if _has_grown(now.sun_cells, then.sun_cells):
        return True
    return then.sunny_frames < ENOUGH_SUNNY_FRAMES and _has_grown(now.daytime_frames, then.daytime_frames)


def view_has_changed(records: Sequence[Record], basis: Basis) -> bool:
    """Whether enough frames of no known view have come since the last fit to make a view of their own."""
    strangers = count_other_views(records)
    return strangers >= max(basis.other_views + FEWEST_FRAMES, GROWTH * basis.other_views)


def count_other_views(records: Sequence[Record]) -> int:
    return sum(record.reason == "other_view" for record in records)


def offered(sun: Floats) -> Basis:
    """What daytime frames with these (n, 3) suns offer to a fit."""
    return Basis(sun_cells=sun_cells(sun), daytime_frames=len(sun))


def _has_grown(now: int, then: int) -> bool:
    return now >= max(GROWTH * then, then + FEWEST_NEW)
