"""When a stored model is fitted again, and why."""

from collections.abc import Sequence

import numpy as np

from ...archives.corrections import SKIP
from ...archives.listing import Frame
from ...arrays import Floats
from ...frames.selection import sun_cells
from ...frames.views import FEWEST_FRAMES
from ...results.ledger import PARTLY_SEEN, UNEXPLAINED, Record
from ...results.manifest import Basis, Manifest
from ...settings import Settings
from ...sun import directions_at

# Each refit needs this much more than the last had, so they grow rare as the archive grows.
GROWTH = 1.25
FEWEST_NEW = 4
ENOUGH_SUNNY_FRAMES = 50

FIRST = "it has no model yet"
ASKED = "--refit was given"
NEW_VIEW = "many frames show no known view"


def cause(
    base: Manifest,
    draft: Manifest,
    records: Sequence[Record],
    frames: Sequence[Frame],
    sun: Floats,
    settings: Settings,
) -> str | None:
    """Why a fit is due, if one is, given the ledger and the frames that need work with their (n, 3) suns."""
    if not base.views:
        return FIRST if frames else None
    present = {record.view for record in records if not record.gone}
    for view in reversed(draft.views):
        flaw = draft.fits[view.model].flaw
        # A view that the archive has nothing of cannot be mended, unless it is the one that new frames show.
        if flaw and (view.model in present or (frames and not draft.usable_models)):
            return flaw
    times = {
        r.time for r in records if r.time is not None and r.digest and not r.gone and settings.covers(r.time)
    }
    new = {frame.time for frame, up in zip(frames, sun[:, 2], strict=True) if up > 0 and not frame.problem}
    if new <= times:
        return None
    suns = directions_at(
        np.array(list(times | new), float), draft.recipe["latitude"], draft.recipe["longitude"]
    )
    now, then = offered(suns[suns[:, 2] > 0]), base.basis
    if _has_grown(now.sun_cells, then.sun_cells):
        return f"the frames now show the sun in {now.sun_cells} parts of the sky, up from {then.sun_cells}"
    if then.sunny_frames < ENOUGH_SUNNY_FRAMES and _has_grown(now.daytime_frames, then.daytime_frames):
        return f"there are now {now.daytime_frames} daytime frames, up from {then.daytime_frames}"
    return None


def view_has_changed(records: Sequence[Record], basis: Basis) -> bool:
    """Whether enough frames of no known view have come since the last fit to make a view of their own."""
    strangers = count_other_views(records)
    return strangers >= max(basis.other_views + FEWEST_FRAMES, GROWTH * basis.other_views)


def count_other_views(records: Sequence[Record]) -> int:
    """The moments of which no model knows all, as when the camera is turned or its scene is built on."""
    strange = ("other_view", UNEXPLAINED)
    return len(
        {
            r.time
            for r in records
            if (r.reason in strange or (r.seen or 1) < PARTLY_SEEN) and r.correction != SKIP
        }
    )


def offered(sun: Floats) -> Basis:
    """What daytime frames with these (n, 3) suns offer to a fit."""
    return Basis(sun_cells=sun_cells(sun), daytime_frames=len(sun))


def _has_grown(now: int, then: int) -> bool:
    return now >= max(GROWTH * then, then + FEWEST_NEW)
