"""From a frame's labels to the bytes that are stored."""

import numpy as np

from ...arrays import UNKNOWN, Flags
from ...frames.aligning.warp import Outline, fill_outside
from ...frames.resizing import shape_of
from ...results.zarr_io import compress
from ...shadows.method import Labels

SURE = 3

Packed = tuple[bytes, bytes | None]
"""The compressed `lit`, and `lit_confidence` if the method gives one."""


class Packer:
    """For a view of which the (h, w) `unknown` part is never labelled."""

    def __init__(self, unknown: Flags, *, has_confidence: bool) -> None:
        self._shape, self._has_confidence = shape_of(unknown), has_confidence
        self._masked = slice(int(np.flatnonzero(unknown.any(1)).max(initial=-1)) + 1)  # Often the top alone.
        self._unknown = unknown[self._masked] * np.uint8(UNKNOWN)
        self._known = ~self._unknown

    def sunless(self, outline: Outline, sure: int, covered: Flags | None) -> Packed:
        """As `packed`, for a frame that is all shade."""
        labels = Labels(np.zeros(self._shape, np.uint8), np.full(self._shape, sure, np.uint8))
        return self.packed(labels, outline, SURE, covered)

    def packed(self, labels: Labels, outline: Outline, sure: int, covered: Flags | None) -> Packed:
        """Mark what is unknown, in place, and compress. No label is surer than that the frame is sunny."""
        lit, confidence = labels.lit, labels.confidence
        lit[self._masked] |= self._unknown
        fill_outside(lit, outline, UNKNOWN)
        if covered is not None:
            lit[covered] = UNKNOWN
        if confidence is None or not self._has_confidence:
            return compress(lit), None
        confidence[self._masked] &= self._known
        fill_outside(confidence, outline, 0)
        if covered is not None:
            confidence[covered] = 0
        if sure < SURE:
            np.minimum(confidence, np.full_like(confidence, sure), out=confidence)
        return compress(lit), compress(confidence)
