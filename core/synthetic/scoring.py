"""Comparing a stored result with the rendering that it was made from."""

from dataclasses import dataclass

import numpy as np

from ..arrays import UNKNOWN, Array, Floats
from ..results.pictures import encode, mask_picture, plane_picture
from ..results.stored import StoredView
from .rendering import Rendering
from .scene import Scene


@dataclass(frozen=True)
class Score:
    """The share of right labels, and the normals' median error."""

    accuracy: float
    normal_degrees: float


def degrees_off(normal: Floats, truth: Floats) -> Floats:
    """The angles between (..., 3) unit vectors; 180° where `normal` is NaN."""
    return np.asarray(np.degrees(np.arccos(np.nan_to_num((normal * truth).sum(-1), nan=-1).clip(-1, 1))))


def score(stored: StoredView, scene: Scene, truth: Rendering, times: Array) -> Score:
    """Missing frames and unknown labels count as wrong. Stereo's normals are taken if there are any."""
    records = {record.time: record for record in stored.records}
    right = 0
    for time, labels in zip(times.astype("datetime64[s]").astype(int).tolist(), truth.lit, strict=True):
        if record := records.get(time):
            right += int(((stored.mask(record) == labels) & (labels != UNKNOWN)).sum())
    normal = stored.stereo["stereo_normal"] if stored.stereo else stored.model["normal"]
    error = np.median(degrees_off(normal, scene.normal)[~scene.sky])
    return Score(right / int((truth.lit != UNKNOWN).sum()), float(error))


def overview(stored: StoredView, truth: Rendering, times: Array) -> bytes:
    """A PNG of three frames over their masks, beside the normals and the albedo."""
    seconds = times.astype("datetime64[s]").astype(int).tolist()
    sunny = sorted(
        (r for r in stored.records if r.sunny and r.sun and r.sun[2] > 0.3), key=lambda r: (r.sun or [0])[0]
    )
    chosen = [sunny[-1], sunny[len(sunny) // 2], sunny[0]]
    top = [truth.images[seconds.index(record.time)] for record in chosen]
    bottom = [np.dstack([mask_picture(stored.mask(record))] * 3) for record in chosen]
    top.append(plane_picture("albedo", stored.model["albedo"], linear=True))
    bottom.append(plane_picture("normal", stored.model["normal"], linear=True))
    return encode(np.vstack([np.hstack(top), np.hstack(bottom)]))
