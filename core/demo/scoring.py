"""Comparing a stored result with the time-lapse that it was made from."""

import numpy as np

from ..arrays import UNKNOWN, Array, Bytes, Flags, Floats
from ..results.ledger import Record
from ..results.pictures import encode, mask_picture, plane_picture
from ..results.stored_view import StoredView
from .scene import Scene
from .webcam import TimeLapse

LOWEST_SHOWN_SUN = 0.3  # the sine of 17°; under a lower sun, most of the square is in shadow


def label_accuracy(stored: StoredView, truth: TimeLapse, times: Array) -> float:
    """The share of right labels. Unknown labels count as wrong, and so do missing frames."""
    frames = zip(records_at(stored, times), truth.lit, strict=True)
    right = np.array([right_labels(stored, record, labels) for record, labels in frames])
    return float(right[truth.lit != UNKNOWN].mean())


def normal_error(stored: StoredView, scene: Scene) -> float:
    """The median error in degrees, of stereo's normals if there are any."""
    normal = stored.stereo["stereo_normal"] if stored.stereo else stored.model["normal"]
    return float(np.median(degrees_off(normal, scene.normal)[~scene.sky]))


def records_at(stored: StoredView, times: Array) -> list[Record | None]:
    """The record of each of (n,) datetime64, or None where no frame was labelled."""
    records = {record.time: record for record in stored.records}
    return [records.get(second) for second in times.astype("datetime64[s]").astype(int).tolist()]


def right_labels(stored: StoredView, record: Record | None, labels: Bytes) -> Flags:
    """(h, w) true where a frame's stored mask equals its true `labels`."""
    return stored.mask(record) == labels if record else np.zeros(labels.shape, bool)


def degrees_off(normal: Floats, truth: Floats) -> Floats:
    """The angles between (..., 3) unit vectors; 180° where `normal` is NaN."""
    return np.asarray(np.degrees(np.arccos(np.nan_to_num((normal * truth).sum(-1), nan=-1).clip(-1, 1))))


def overview(stored: StoredView, truth: TimeLapse, times: Array) -> bytes:
    """A PNG of three frames over their masks, beside the normals and the albedo."""
    seconds = times.astype("datetime64[s]").astype(int).tolist()
    sunny = sorted(
        (r for r in stored.records if r.sunny and r.sun and r.sun[2] > LOWEST_SHOWN_SUN),
        key=lambda r: (r.sun or [0])[0],
    )
    chosen = [sunny[-1], sunny[len(sunny) // 2], sunny[0]]
    top = [truth.images[seconds.index(record.time)] for record in chosen]
    bottom = [np.dstack([mask_picture(stored.mask(record))] * 3) for record in chosen]
    top.append(plane_picture("albedo", stored.model["albedo"], linear=True))
    bottom.append(plane_picture("normal", stored.model["normal"], linear=True))
    return encode(np.vstack([np.hstack(top), np.hstack(bottom)]))
