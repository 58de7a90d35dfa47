"""The default method: `helio`, with a pretrained network as a second witness.

The network says what each region is, but only coarsely. The pixels' own votes know the borders, but go wrong
where a pixel's history misleads. A logistic regression that `make train` fits weighs the two at each pixel.
The witness has already had its say in the view's calibration, so the tiles are fitted as `helio` fits them.
"""

from functools import partial

import cv2
import numpy as np

from ..arrays import Bytes, Floats
from ..errors import UsageError
from ..frames.resizing import resized, shape_of
from ..light.measure.meter import Meter
from ..light.measure.votes import SURE, TIE, VOTE_STEPS
from ..vision.witness import Witness
from . import helio
from .helio import HALO, MODELS_LIGHT, Ballot, fit
from .method import Labeller, Planes
from .refine import CONFIDENT_ODDS

__all__ = ["HALO", "MODELS_LIGHT", "fit", "labeller"]

f32 = np.float32

_LOGARITHM = np.log(np.arange(256, dtype=f32) + 10)
CHANGED = f32(0.2)  # A region that misses both sun and shade by this log grey level shows something new.
# So that `lit_confidence` 3 begins at a fitted chance of 98%. On cameras left out, that is about true.
CAUTION = f32(0.55)
DISPUTED = f32(CONFIDENT_ODDS[1] - 0.1)  # A label that the network disputes stays below grade 2.


def labeller(planes: Planes, meter: Meter) -> Labeller:
    if meter.witness is None:
        raise UsageError("the learned method needs a view that was calibrated with the network")
    return helio.labeller(planes, meter, partial(_weighed, meter.witness))


def _weighed(witness: Witness, ballot: Ballot) -> Bytes:
    """Votes that heed both witnesses."""
    *weights, constant = CAUTION * witness.heads.verdict[:, 0]
    score, *_ = said = testimony(witness, ballot)
    odds = sum((weight * plane for weight, plane in zip(weights, said, strict=True)), constant)
    most = np.where(odds * score < 0, DISPUTED, SURE) * ballot.ground
    return np.asarray(f32(TIE + 0.5) + VOTE_STEPS * odds.clip(-most, most), np.uint8)


def testimony(witness: Witness, ballot: Ballot) -> list[Floats]:
    """The (h, w) planes that are weighed at the pixels of a ballot. The first is the network's score."""
    (height, width), sight = shape_of(ballot.votes), ballot.reading.sight
    if sight is None:
        raise UsageError("the learned method needs a reading in which the network had a say")
    ground, patch = ballot.ground.astype(f32), 2 * round(width / witness.shown.shape[1] / 2) + 1
    near, wide = (partial(_mean, ground, _sum(ground, size) + f32(1e-3), size) for size in (patch, 3 * patch))
    score = resized(sight.scores, (ballot.top + height, width))[ballot.top :]
    vote = (ballot.votes - f32(TIE)) / (VOTE_STEPS * SURE)
    seen, level = ballot.evidence(), np.asarray(cv2.LUT(ballot.grey, _LOGARITHM), f32)
    brighter, gap = (part.reshape(height, width) / f32(ballot.gamma) for part in (seen.brighter, seen.gap))
    brighter = brighter.clip(-1, 1.5)
    change = np.minimum(wide(np.minimum(np.abs(brighter), np.abs(brighter - gap))) / CHANGED, 1)
    within_patch = level - near(level), brighter - near(brighter)
    return [score, vote, near(vote), *within_patch, change * vote, change * score]


def _sum(plane: Floats, size: int) -> Floats:
    return np.asarray(cv2.boxFilter(plane, -1, (size, size), normalize=False))


def _mean(ground: Floats, count: Floats, size: int, plane: Floats) -> Floats:
    """Over the ground in a square around each pixel."""
    return np.asarray(_sum(plane * ground, size) / count)
