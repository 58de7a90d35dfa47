"""Labelling frames against stored models. Batch, nightly and streaming runs all come through here."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import tally
from ..archives.listing import Frame
from ..arrays import UNKNOWN, Bytes, Floats
from ..frames.align import Match, texture
from ..frames.night import Look, is_card, is_placeholder
from ..frames.pixels import fill_unseen, resized, to_grey, unshifted
from ..results.ledger import Record, printable
from ..results.model import TIME_UNITS, StoredPlanes, read_setting
from ..results.zarr_io import Group, GroupWriter, compress
from ..shadows.method import Labels, Shot
from ..shadows.registry import get_method
from . import reading
from .planning import Plan
from .work import Task, digest

SURE = 3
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


@dataclass(frozen=True)
class _Masks:
    record: Record
    lit: bytes
    confidence: bytes | None


class FrameLabeller:
    """One view's stored model, ready for any number of frames on any number of threads."""

    def __init__(self, group: Group) -> None:
        self.name = group.path.rpartition("/")[2]
        self.setting = read_setting(group)
        self.view = self.setting.view
        self._label = get_method(self.setting.method).labeller(
            StoredPlanes(group), self.setting.meter.response
        )
        self._has_confidence = group.attributes["has_confidence"]
        self._unknown = (self.setting.sky | self.setting.excluded) * np.uint8(UNKNOWN)
        self._known = ~self._unknown
        self._sunless = lru_cache(maxsize=32)(self._pack_sunless)

    def label(self, record: Record, image: Bytes, thumbnail: Bytes, match: Match, sun: Floats) -> _Masks:
        """The masks and the completed record of a frame that `match` places in this view."""
        meter, shift = self.setting.meter, self.view.full_shift(match.shift)
        with tally.timed("meter"):
            thumbnail = unshifted(thumbnail, match.shift)
            found = meter.measure(thumbnail, record.time or 0, sun)
        moved, towards = [round(x, 3) for x in shift.tolist()], [round(x, 7) for x in sun.tolist()]
        record = replace(
            record, view=self.name, sun=towards, shift=moved, light=np.array(found.light, np.float32).tolist()
        )
        whole_shift = tuple(map(round, shift.tolist()))
        if not found.sunny:
            return _Masks(record, *self._sunless(whole_shift, found.confidence))
        with tally.timed("vote"):
            nearest = int(np.abs(self.setting.fit_time - (record.time or 0)).argmin())
            labels = self._label(Shot(resized(image, self.view.shape), sun, nearest, shift, thumbnail, found))
        return _Masks(record, *self._packed(labels, whole_shift, found.confidence))

    def _pack_sunless(self, shift: tuple[int, ...], confidence: int) -> tuple[bytes, bytes | None]:
        shape = self.view.shape
        return self._packed(
            Labels(np.zeros(shape, np.uint8), np.full(shape, confidence, np.uint8)), shift, SURE
        )

    def _packed(self, labels: Labels, shift: tuple[int, ...], ceiling: int) -> tuple[bytes, bytes | None]:
        """Mark what is unknown, in place, and compress. No label is surer than that the frame is sunny."""
        with tally.timed("compress"):
            lit, confidence = labels.lit, labels.confidence
            lit |= self._unknown
            fill_unseen(lit, shift, UNKNOWN)
            if confidence is None or not self._has_confidence:
                return compress(lit), None
            confidence &= self._known
            fill_unseen(confidence, shift, 0)
            if ceiling < SURE:
                np.minimum(confidence, np.full_like(confidence, ceiling), out=confidence)
            return compress(lit), compress(confidence)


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
    masks: dict[str | None, _Masks] = {}
    for frame, sun in zip(batch.frames, batch.sun, strict=True):
        record = ticket.record(frame)
        result: Record | _Masks
        try:
            data = reading.read(frame)
            record = replace(record, digest=digest(data))
            if first := masks.get(record.digest):
                result = record.skipped("repeated", f"the same picture as {first.record.source}")
            else:
                result = _label_frame(record, data, sun, labellers)
        except reading.FRAME_FAULTS as error:
            result = reading.faulted(record, error)
        if isinstance(result, _Masks):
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


def _label_frame(
    record: Record, data: bytes, sun: Floats, labellers: dict[str, FrameLabeller]
) -> Record | _Masks:
    largest = max(
        (labeller.view.shape for labeller in labellers.values()), key=lambda shape: shape[0] * shape[1]
    )
    image = reading.decode(data, largest)
    with tally.timed("align"):
        thumbnails = {name: resized(image, item.view.thumbnail_shape) for name, item in labellers.items()}
        newest = next(reversed(labellers))
        look = Look.of(thumbnails[newest])
        details = {name: texture(to_grey(small)) for name, small in thumbnails.items()}
        is_night = labellers[newest].setting.night.is_night(look, math.degrees(math.asin(sun[2])))
        placed = (
            {} if is_night else {name: labellers[name].view.place(details[name], look) for name in details}
        )
        matches = {name: match for name, match in placed.items() if match is not None}
        name = max(matches, key=lambda name: matches[name].agreement, default=newest)
        shift = matches[name].shift if matches else None
        # Damage comes first, as a picture half black looks like night, and one half green like a card.
        if damage := labellers[name].view.inspector.damage(thumbnails[name], details[name], shift):
            return record.skipped("broken", damage)
        if is_night:
            return record.skipped("placeholder" if is_card(thumbnails[newest], look) else "stale")
        if not matches:
            return record.skipped("placeholder" if is_placeholder(thumbnails[newest]) else "other_view")
    return labellers[name].label(record, image, thumbnails[name], matches[name], sun)


def _write_masks(path: str, masks: Sequence[_Masks], labeller: FrameLabeller) -> None:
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
