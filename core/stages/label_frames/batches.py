"""Labelling frames against stored models. Batch, nightly and streaming runs all come through here."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache, cached

from ... import tally
from ...archives.listing import Frame
from ...arrays import Floats
from ...frames.views import MOST_VIEWS
from ...results.ledger import Record, digest
from ...results.masks import PackedMasks, capacity, write_masks
from ...results.zarr_io import Group
from ...workers.tasks import Task, Ticket
from .. import decoding
from .labeller import FrameLabeller, label_frame

# Models are kept for the next batch or streamed frame, up to this many pixels: about 400 MB.
KEPT_PIXELS = 4_000_000


@dataclass(frozen=True)
class Batch(Task):
    """Daytime frames, their (n, 3) suns, and the names of the camera's models.

    Attributes:
        lasting: whether it is part of a fit, and so of a size that its masks will stay in.
    """

    models: tuple[str, ...]
    frames: list[Frame]
    sun: Floats
    lasting: bool


def split(whole: Batch) -> list[Batch]:
    """Batches of equal length, each a second or so of work."""
    count = len(whole.frames)
    if not count:
        return []
    size = min(capacity(whole.ticket.store.group(name).arrays["sky"]["shape"]) for name in whole.models)
    tally.add("frames_to_label", count)
    batches = -(-count // size)
    if batches > 1:  # Cores come in even numbers, and an odd batch would run alone.
        batches += batches % 2
    parts = np.array_split(np.arange(count), batches)
    return [
        replace(whole, frames=whole.frames[part[0] : part[-1] + 1], sun=whole.sun[part]) for part in parts
    ]


def label_batch(batch: Batch) -> list[Record | PackedMasks]:
    """Label each frame, or find the reason not to. Nothing is written."""
    results = list(examine(batch.ticket, batch.models, batch.frames, batch.sun))
    masks = [item for item in results if isinstance(item, PackedMasks)]
    tally.add("frames_examined", len(results))
    tally.add("masks_written", len(masks))
    tally.add("mask_bytes", sum(len(item.lit) + len(item.confidence or b"") for item in masks))
    return results


def store_batch(ticket: Ticket, batch: Batch, results: Sequence[Record | PackedMasks]) -> list[Record]:
    """Store a labelled batch's masks as one piece for each view, and give all of its records."""
    records = [result for result in results if isinstance(result, Record)]
    for name in batch.models:
        if masks := [item for item in results if isinstance(item, PackedMasks) and item.record.view == name]:
            labeller = labeller_at(ticket.store.path(name), ticket.run.settings.model)
            path = ticket.store.path(ticket.piece("masks", [name, *(item.record for item in masks)]))
            with tally.timed("store"):
                records += write_masks(path, masks, labeller.view.shape, lasting=batch.lasting)
    return records


def examine(
    ticket: Ticket, models: Sequence[str], frames: Sequence[Frame], suns: Floats
) -> Iterator[Record | PackedMasks]:
    """Each frame's masks, or its record with the reason why it has none."""
    labellers = {name: labeller_at(ticket.store.path(name), ticket.run.settings.model) for name in models}
    firsts: dict[str | None, Record] = {}

    def labelled(record: Record, sun: Floats, data: decoding.Content) -> Record | PackedMasks:
        if not isinstance(data, bytes):
            return decoding.faulted(record, data)
        record = replace(record, digest=digest(data))
        if first := firsts.get(record.digest):
            return record.skipped("repeated", f"the same picture as {first.source}")
        try:
            result = label_frame(record, data, sun, labellers)
        except decoding.FRAME_FAULTS as error:
            return decoding.faulted(record, error)
        if isinstance(result, PackedMasks):
            firsts[record.digest] = record
        return result

    return map(labelled, map(ticket.record, frames), suns, decoding.read_all(frames))


def _pixels(labeller: FrameLabeller) -> int:
    """What a model counts as. A small one has a size of its own, and the largest must still be kept."""
    return min(max(labeller.setup.sky.size, KEPT_PIXELS // MOST_VIEWS), KEPT_PIXELS)


@cached(LRUCache(KEPT_PIXELS, _pixels), condition=threading.Condition())
def labeller_at(path: str, weights: str | None = None) -> FrameLabeller:
    """A stored model, without the large arrays that are for users. Threads wait only to load the same one."""
    model, for_users = Group(path), ("normal", "albedo", "skylight")
    return FrameLabeller(
        model.fetch(name for name in model.arrays if not name.startswith(for_users)), weights
    )
