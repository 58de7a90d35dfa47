"""The demo's score, with the calls of sunny or sunless and the thin shadows besides."""

from dataclasses import dataclass

import cv2
import numpy as np

from heliomask.core.arrays import LIT, SHADOW, UNKNOWN, Array, Bytes, Flags
from heliomask.core.demo.scene import Scene
from heliomask.core.demo.scoring import degrees_off, normal_error, records_at, right_labels
from heliomask.core.results.stored_view import StoredView

from .rendering import Rendering

__all__ = ["Score", "constant_score", "degrees_off", "score", "thin_shadow"]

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


def thin_shadow(labels: Bytes) -> Flags:
    """(h, w) the shadow that no square of `THIN` pixels covers without touching sunlight."""
    square = np.ones((THIN, THIN), np.uint8)
    wide = cv2.morphologyEx((labels != LIT).astype(np.uint8), cv2.MORPH_OPEN, square)
    return np.asarray((labels == SHADOW) & (wide == 0))


def score(stored: StoredView, scene: Scene, truth: Rendering, times: Array) -> Score:
    """Unknown labels count as wrong, and so do missing frames, unless they are broken.

    Stereo's normals are taken if there are any.
    """
    pixels, calls, thin = _Tally(), _Tally(), _Tally()
    frames = zip(records_at(stored, times), truth.lit, truth.sunny, truth.broken, strict=True)
    for record, labels, sunny, broken in frames:
        if record is None and broken:
            continue
        right = right_labels(stored, record, labels)
        called_rightly = record is not None and record.sunny == sunny
        pixels.add(right[labels != UNKNOWN])
        calls.add(np.array([called_rightly]))
        if sunny:
            thin.add(right[thin_shadow(labels)] & called_rightly)
    return Score(pixels.share, normal_error(stored, scene), calls.share, thin.share)


def constant_score(scene: Scene, truth: Rendering) -> Score:
    """What the better constant answer gets for each figure. Its normals point up."""
    lit, sunny = np.mean(truth.lit[truth.lit != UNKNOWN] == LIT), truth.sunny.mean()
    level = np.median(degrees_off(np.array([0, 0, 1]), scene.normal)[~scene.sky])
    # All sun finds no shadow, and all shade is a sunless call, which finds none either.
    return Score(max(lit, 1 - lit), float(level), max(sunny, 1 - sunny), 0.0)
