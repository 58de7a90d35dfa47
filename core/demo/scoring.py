"""Comparing a stored result with the rendering that it was made from."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import LIT, SHADOW, UNKNOWN, Array, Bytes, Flags, Floats
from ..results.pictures import encode, mask_picture, plane_picture
from ..results.stored import StoredView
from .rendering import Rendering
from .scene import Scene

THIN = 5  # pixels; a narrower shadow is thin


@dataclass(frozen=True)
class Score:
    """How well a result matches the truth. A share of nothing is NaN.

    Attributes:
        accuracy: the share of right labels.
        normal_degrees: the normals' median error.
        sunny_calls: the share of frames rightly called sunny or sunless.
        thin_shadows: the share found of the `thin_shadow` of sunny frames. A frame that is called sunless
            finds none, although its mask is all shadow.
    """

    accuracy: float
    normal_degrees: float
    sunny_calls: float
    thin_shadows: float


@dataclass
class _Tally:
    right: int = 0
    count: int = 0

    def add(self, hits: Flags) -> None:
        self.right += int(hits.sum())
        self.count += hits.size

    @property
    def share(self) -> float:
        return self.right / self.count if self.count else np.nan


def degrees_off(normal: Floats, truth: Floats) -> Floats:
    """The angles between (..., 3) unit vectors; 180° where `normal` is NaN."""
    return np.asarray(np.degrees(np.arccos(np.nan_to_num((normal * truth).sum(-1), nan=-1).clip(-1, 1))))


def thin_shadow(labels: Bytes) -> Flags:
    """(h, w) the shadow that no square of `THIN` pixels covers without touching sunlight."""
    square = np.ones((THIN, THIN), np.uint8)
    wide = cv2.morphologyEx((labels != LIT).astype(np.uint8), cv2.MORPH_OPEN, square)
    return np.asarray((labels == SHADOW) & (wide == 0))


def score(stored: StoredView, scene: Scene, truth: Rendering, times: Array) -> Score:
    """Unknown labels count as wrong, and so do missing frames, unless they are broken.

    Stereo's normals are taken if there are any.
    """
    records = {record.time: record for record in stored.records}
    seconds = times.astype("datetime64[s]").astype(int).tolist()
    pixels, calls, thin = _Tally(), _Tally(), _Tally()
    for time, labels, sunny, broken in zip(seconds, truth.lit, truth.sunny, truth.broken, strict=True):
        record = records.get(time)
        if record is None and broken:
            continue
        right = stored.mask(record) == labels if record else np.zeros(labels.shape, bool)
        called_rightly = record is not None and record.sunny == sunny
        pixels.add(right[labels != UNKNOWN])
        calls.add(np.array([called_rightly]))
        if sunny:
            thin.add(right[thin_shadow(labels)] & called_rightly)
    normal = stored.stereo["stereo_normal"] if stored.stereo else stored.model["normal"]
    error = np.median(degrees_off(normal, scene.normal)[~scene.sky])
    return Score(pixels.share, float(error), calls.share, thin.share)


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
