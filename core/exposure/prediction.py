"""The shadows that a clear sky would give at some moment."""

from datetime import datetime
from typing import TYPE_CHECKING

import cv2
import numpy as np

from ..arrays import LIT, SHADOW, UNKNOWN, Bytes, Floats
from ..errors import UsageError
from ..sun import sun_directions
from .estimate import clear_frames

if TYPE_CHECKING:
    import xarray as xr

EDGE_TRAVEL = 1 / 16
"""Edges further from a pixel than this share of the picture's longer side are those of other shadows."""
LEAN = 3.0
"""Sun under a lower sun counts this many times as much, and so does shade under a higher one."""


def predict_mask(result: "xr.Dataset", time: datetime | np.datetime64) -> Bytes:
    """The mask that a clear sky would give at a moment of any year, from the frames with the nearest suns.

    Where those frames differ, a shadow's edge is put between theirs, by blending distances to the edges
    (shape-based interpolation).

    Args:
        result: from `open_result`, or a selection of its times.
        time: a datetime with a time zone, or a `numpy.datetime64` in UTC.

    Returns:
        (y, x) uint8: 1 in direct sun, 0 not, and 255 unknown. All is unknown if the sun is up, and the
        frames are of another season or over 30° from it.
    """
    frames, steadier = clear_frames(result, "predict_mask")
    mask = steadier.mask
    sun = sun_directions(np.ravel(np.asarray(time)), result.attrs["latitude"], result.attrs["longitude"])
    if len(sun) != 1:
        raise UsageError(f"predict_mask takes one time, not {len(sun)}")
    if sun[0, 2] <= 0:
        hidden = [result[name].values for name in ("sky", "excluded") if name in result]
        return np.where(np.any(hidden, 0), UNKNOWN, np.full_like(mask(0), SHADOW)).astype(np.uint8)
    if not len(frames) or not (blend := frames.blend(sun)).guessed[0]:
        return np.full_like(mask(0), UNKNOWN)
    masks = [mask(frame) for frame in blend.frames[0].tolist()]
    known = np.tensordot(blend.weights[0], np.not_equal(masks, UNKNOWN), 1)
    depths, lean = np.array(list(map(_depth_in_sun, masks))), LEAN ** blend.rise[0]
    depth = np.tensordot(blend.weights[0] / lean, depths.clip(0), 1)
    depth += np.tensordot(blend.weights[0] * lean, depths.clip(max=0), 1)
    return np.where(known < 0.5, UNKNOWN, depth > 0).astype(np.uint8)


def _depth_in_sun(labels: Bytes) -> Floats:
    """Steps from a lit pixel to the nearest shadow, minus those from a shadow to the sun. 0 if unknown."""
    plane = np.atleast_2d(labels)
    to_shadow, to_sun = (
        cv2.distanceTransform((plane != label).astype(np.uint8), cv2.DIST_L1, 3) for label in (SHADOW, LIT)
    )
    most = EDGE_TRAVEL * max(plane.shape)
    return np.where(plane == UNKNOWN, 0, (to_shadow - to_sun).clip(-most, most)).reshape(labels.shape)
