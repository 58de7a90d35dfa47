"""Choosing the frames of a committed view that stereo is solved from."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Integers
from ...frames.selection import spread
from ...frames.views import FEWEST_FRAMES
from ...light.model import FrameLight, Light
from ...results.frame_warps import warp_of
from ...results.ledger import Record
from ...results.model import read_geometry, read_overlay
from ...results.stored_view import StoredView
from ...workers.tasks import Ticket
from ..cut_tiles import Cut, Shown
from ..plan_views.succession import RICHER

MOST_FRAMES = 500
SAMPLE_PIXELS = 1500


@dataclass(frozen=True)
class StereoView:
    """A view to solve: its model, its frames with their records, and (p,) flat indices of sample pixels."""

    model: str
    cut: Cut
    records: list[Record]
    sample: Integers


def choose_frames(ticket: Ticket, stored: StoredView) -> StereoView | str:
    """The view's work, or why stereo is not possible."""
    model = stored.manifest.views[stored.number].model
    if flaw := stored.manifest.fits[model].flaw:
        return f"stereo must wait for a refit, as {flaw}"
    fitted = stored.store.group(model)
    if not fitted.attributes["has_normals"]:
        return "the sun's path is too short for stereo"
    # Another copy of the archive may still have what has left this one.
    is_same_archive = ticket.run.archive == stored.manifest.archive
    sunny = [
        r for r in stored.records if r.sunny and not r.sun_has_moved and not (r.gone and is_same_archive)
    ]
    files = {record.file for record in sunny}
    present = stored.files_in(ticket.run.archive, files)
    sunny = [record for record in sunny if record.file in present]
    if len(sunny) >= FEWEST_FRAMES:
        chosen = spread(np.array([r.sun for r in sunny]), np.array([r.time for r in sunny]), MOST_FRAMES)
        sunny = [sunny[index] for index in chosen]
    found = list(stored.find_frames(sunny, ticket.run.archive))
    if len(found) < FEWEST_FRAMES:
        return f"stereo needs {FEWEST_FRAMES} sunny frames, and {ticket.run.archive} has {len(found)} of them"
    records = [record for record, _ in found]
    if stored.stereo and not ticket.run.settings.force:
        used = stored.stereo["time"]
        if RICHER * len(found) < len(used) and (
            len(present) < len(files) or any(r.gone for r in stored.records)
        ):
            return f"its result from {len(used)} frames is kept, as {len(found)} are left; see --force"
    ground = ~(fitted["sky"] | fitted["excluded"])
    hint, overlay = np.ones((1, 1), np.uint8), read_overlay(fitted)
    shown = [Shown(frame, warp_of(record), hint, overlay) for record, frame in found]
    light = Light.of((FrameLight.of(record.light or ()) for record in records), fitted["meter_response"])
    name = ticket.piece("stereo", [model, ticket.run.settings.stereo_init, *records])
    sun = np.array([record.sun for record in records])
    cut = Cut.of(ticket, name, ground, shown, sun, light, read_geometry(fitted), 0)
    inside = np.flatnonzero(ground)
    sample = np.random.default_rng(0).choice(inside, min(len(inside), SAMPLE_PIXELS), replace=False)
    return StereoView(model, cut, records, np.sort(sample))
