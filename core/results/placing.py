"""From a result's aligned view back to the pixels of one original frame."""

import numpy as np

from ..arrays import UNKNOWN, Bytes
from ..frames.pixels import Shape
from .ledger import Record
from .stored import StoredView


def usual_size(stored: StoredView) -> Shape:
    """The size of most of the view's original pictures."""
    height, width = stored.model["view_size"].tolist()
    return height, width


def frame_mask(stored: StoredView, record: Record, size: Shape) -> Bytes:
    """A frame's labels as they lie on its picture at `size`. What the view does not cover is unknown."""
    mask = stored.mask(record)
    # The nearest label to each pixel's centre, or the border that is added below.
    rows, columns = (
        np.floor((np.arange(count) + 0.5) * length / count - step).clip(-1, length).astype(int) + 1
        for count, length, step in zip(size, mask.shape, record.shift or (0, 0), strict=True)
    )
    return np.asarray(np.pad(mask, 1, constant_values=UNKNOWN).take(rows, 0).take(columns, 1))
