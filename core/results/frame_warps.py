"""From a result's aligned view back to the pixels of one original frame."""

from collections.abc import Sequence

import numpy as np

from ..arrays import UNKNOWN, Bytes, Floats
from ..frames.aligning.warp import Warp
from ..frames.resizing import Shape
from .ledger import Record
from .stored_view import StoredView


def warp_of(record: Record) -> Warp:
    """Where a labelled frame shows each pixel of its view."""
    return Warp(np.reshape(record.warp, (3, 3))) if record.warp else Warp.of_shift(record.shift or (0, 0))


def matrices(records: Sequence[Record]) -> Floats:
    """The (n, 3, 3) matrices of labelled frames' warps."""
    return np.array([warp_of(record).matrix for record in records], np.float32).reshape(-1, 3, 3)


def usual_size(stored: StoredView) -> Shape:
    """The size of most of the view's original pictures."""
    height, width = stored.model["view_size"].tolist()
    return height, width


def frame_mask(stored: StoredView, record: Record, size: Shape) -> Bytes:
    """A frame's labels as they lie on its picture at `size`. What the view does not cover is unknown."""
    return warp_of(record).labels_in_frame(stored.mask(record), size, UNKNOWN)
