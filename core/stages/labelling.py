"""Labelling frames against stored models. Batch, nightly and streaming runs all come through here."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import tally
from ..archives.listing import Frame
from ..arrays import Floats
from ..results.ledger import Record, printable
from ..results.model import TIME_UNITS
from ..results.zarr_io import Group, GroupWriter
from . import reading
from .labeller import FrameLabeller, Masks, label_frame
from .planning import Plan
from .work import Task, digest

BATCH_PIXELS = 64_000_000
BATCH_FRAMES = range(8, 257)


@dataclass(frozen=True)
class Batch(Task):
    """Daytime frames, their (n, 3) suns, and the names of the camera's models."""

    models: tuple[str, ...]
    frames: list[Frame]
    sun: Floats


@dataclass(frozen=True)
class Labelled(Task):
    """What became of a batch's frames."""

    records: list[Record]


def batches_to_label(plan: Plan) -> Iterator[Batch]:
    """The plan's frames in batches of equal length, each a second or so of work."""
    if not plan.frames:
        return
    pixels = max(plan.ticket.store.group(name)["view_shape"].prod() for name in plan.models)
    size = np.clip(BATCH_PIXELS // pixels, BATCH_FRAMES[0], BATCH_FRAMES[-1])
    tally.add("frames_to_label", len(plan.frames))
    for part in np.array_split(np.arange(len(plan.frames)), -(-len(plan.frames) // size)):
        yield Batch(plan.ticket, tuple(plan.models), plan.frames[part[0] : part[-1] + 1], plan.sun[part])


def label_batch(batch: Batch) -> Labelled:
    """Label each frame or find the reason not to, and store the masks as one piece for each view."""
    ticket = batch.ticket
    with _loading:
        labellers = _labellers(tuple(ticket.store.path(name) for name in batch.models))
    records: list[Record] = []
    masks: dict[str | None, Masks] = {}
    for frame, sun in zip(batch.frames, batch.sun, strict=True):
        record = ticket.record(frame)
        result: Record | Masks
        try:
            data = reading.read(frame)
            record = replace(record, digest=digest(data))
            if first := masks.get(record.digest):
                result = record.skipped("repeated", f"the same picture as {first.record.source}")
            else:
                result = label_frame(record, data, sun, labellers)
        except reading.FRAME_FAULTS as error:
            result = reading.faulted(record, error)
        if isinstance(result, Masks):
            masks[record.digest] = result
        else:
            records.append(result)
        tally.add("frames_examined")
    for name, labeller in labellers.items():
        if own := [item for item in masks.values() if item.record.view == name]:
            piece = ticket.piece("masks", [name, *(item.record for item in own)])
            with tally.timed("store"):
                _write_masks(ticket.store.path(piece), own, labeller)
            records += [replace(item.record, piece=piece, row=row) for row, item in enumerate(own)]
    return Labelled(ticket, records)


_loading = threading.Lock()


@lru_cache(maxsize=1)
def _labellers(paths: tuple[str, ...]) -> dict[str, FrameLabeller]:
    return {labeller.name: labeller for labeller in (FrameLabeller(Group(path)) for path in paths)}


def _write_masks(path: str, masks: Sequence[Masks], labeller: FrameLabeller) -> None:
    records, shape = [item.record for item in masks], labeller.view.shape
    writer = GroupWriter(path)
    writer.add("time", np.array([record.time for record in records], np.int64), ["time"], units=TIME_UNITS)
    writer.add("frame", np.array([printable(record.name) for record in records]), ["time"])
    writer.add("sun", np.array([record.sun for record in records], np.float64), ["time", "enu"])
    writer.add("shift", np.array([record.shift for record in records], np.float32), ["time", "dydx"])
    writer.add("sunny", np.array([record.sunny for record in records]), ["time"])
    writer.add_frames("lit", [item.lit for item in masks], shape)
    if confidences := [item.confidence for item in masks if item.confidence is not None]:
        writer.add_frames("lit_confidence", confidences, shape)
    writer.close(model=records[0].view)
    tally.add("masks_written", len(masks))
    tally.add("mask_bytes", sum(len(item.lit) + len(item.confidence or b"") for item in masks))
