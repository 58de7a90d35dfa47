"""Pieces of masks: writing them, and packing them anew so that they stay few and true."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .. import storage, tally
from ..arrays import UNKNOWN
from ..errors import DamageError
from ..frames.resizing import Shape
from .frame_warps import matrices
from .ledger import Record, from_columns, printable, to_columns
from .model import TIME_UNITS
from .store import CameraStore
from .zarr_io import Group, GroupWriter, compress

PIECE_PIXELS = 64_000_000
PIECE_FRAMES = range(8, 257)
# With more, a year of nights would have twice the files of one run. With fewer, merging would add more than
# one upload to each streamed frame.
MOST_SMALL_PIECES = 10


@dataclass(frozen=True)
class PackedMasks:
    """A labelled frame's record, and its compressed masks."""

    record: Record
    lit: bytes
    confidence: bytes | None


def capacity(shape: Shape) -> int:
    """The most frames in a piece: few enough to label in a second or so, and to hold in memory."""
    return min(max(PIECE_PIXELS // (shape[0] * shape[1]), PIECE_FRAMES[0]), PIECE_FRAMES[-1])


def write_masks(path: str, masks: Sequence[PackedMasks], shape: Shape, *, lasting: bool) -> list[Record]:
    """Store one view's masks of one method, and give their records.

    A piece that is not `lasting` will be merged with others, so it takes as few files as it can.
    """
    records = [item.record for item in masks]
    writer = GroupWriter(path, brief=not lasting)
    writer.add("time", np.array([record.time for record in records], np.int64), ["time"], units=TIME_UNITS)
    writer.add("frame", np.array([printable(record.name) for record in records]), ["time"])
    writer.add("sun", np.array([record.sun for record in records], np.float64), ["time", "enu"])
    writer.add("shift", np.array([record.shift for record in records], np.float32), ["time", "dydx"])
    if any(record.warp for record in records):
        writer.add("warp", matrices(records), ["time", "frame_yxw", "view_yxw"])
    writer.add("sunny", np.array([record.sunny for record in records]), ["time"])
    if any(record.chance is not None for record in records):
        writer.add("sun_probability", np.array([r.sun_probability for r in records], np.float32), ["time"])
    writer.add_frames("lit", [item.lit for item in masks], shape, missing=UNKNOWN)
    if any(item.confidence for item in masks):
        confidences = [item.confidence or compress(np.zeros(shape, np.uint8)) for item in masks]
        writer.add_frames("lit_confidence", confidences, shape)
    rows = to_columns([replace(record, view=None, piece=None, row=None) for record in records])
    writer.close(model=records[0].view, method=records[0].method, records=rows)
    return [replace(record, piece=path.rpartition("/")[2], row=row) for row, record in enumerate(records)]


def records_in(group: Group) -> list[Record]:
    """What a piece itself says of its rows. Format 1 knew neither their files nor their digests."""
    about, piece = group.attributes, group.path.rpartition("/")[2]
    try:
        if "records" in about:
            records = from_columns(about["records"])
        else:
            columns = (group[name].tolist() for name in ("frame", "time", "sun", "shift", "sunny"))
            records = [
                Record(name, None, name, "", time, sun=sun, shift=shift, light=[float(sunny), 1, 0, 0, 0])
                for name, time, sun, shift, sunny in zip(*columns, strict=True)
            ]
        return [replace(r, view=about["model"], piece=piece, row=row) for row, r in enumerate(records)]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamageError(group.path, f"is damaged ({error!r})") from None


def repacked(
    store: CameraStore,
    records: Sequence[Record],
    untrue: set[str],
    name: Callable[[list[Record]], str],
    *,
    salvaging: bool = False,
) -> list[Record]:
    """The same ledger, with new pieces in place of the `untrue` ones and of small ones that have piled up.

    Masks are copied as they are, still compressed. `name` gives that of a new piece for some records.
    If `salvaging`, a confidence that is damaged becomes 0.
    """
    kinds: dict[tuple[str, str | None], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, record in enumerate(records):
        if record.view and record.piece:
            kinds[record.view, record.method][record.piece].append(index)
    result = list(records)
    for (view, _), pieces in kinds.items():
        chosen = untrue & pieces.keys()
        if not chosen and len(pieces) < MOST_SMALL_PIECES:
            continue
        height, width = store.group(view).arrays["sky"]["shape"]
        most = capacity((height, width))
        small = {piece for piece, rows in pieces.items() if 2 * len(rows) < most}
        chosen |= small if len(small) >= MOST_SMALL_PIECES else set()
        indices = sorted(index for piece in chosen for index in pieces[piece])
        for start in range(0, len(indices), most):
            some = [records[index] for index in indices[start : start + most]]
            masks = list(_packed_masks(store, some, salvaging=salvaging))
            lasting = 2 * len(some) >= most
            written = write_masks(store.path(name(some)), masks, (height, width), lasting=lasting)
            for index, record in zip(indices[start:], written, strict=False):
                result[index] = record
            tally.add("masks_repacked", len(some))
    return result


def _packed_masks(store: CameraStore, records: Iterable[Record], *, salvaging: bool) -> Iterator[PackedMasks]:
    def read(run: list[Record]) -> list[PackedMasks]:
        group = store.group(str(run[0].piece))
        rows = [record.row or 0 for record in run]
        lit = group.packed_frames("lit", rows)
        sure = _confidences(group, rows, salvaging=salvaging)
        return [PackedMasks(*item) for item in zip(run, lit, sure, strict=True)]

    runs = (list(run) for _, run in groupby(records, lambda record: record.piece))
    for masks in storage.ahead(store.out, read, runs):
        yield from masks


def _confidences(group: Group, rows: list[int], *, salvaging: bool) -> Sequence[bytes | None]:
    if "lit_confidence" not in group.arrays:
        return [None] * len(rows)
    if not salvaging:
        return group.packed_frames("lit_confidence", rows)

    def saved(row: int) -> bytes:
        try:
            return compress(group.frame("lit_confidence", row))
        except DamageError:
            return compress(np.zeros(group.arrays["lit"]["shape"][1:], np.uint8))

    return list(map(saved, rows))
