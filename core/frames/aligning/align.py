"""Finding where a picture lies in a reference view, or that it shows something else.

Many small patches vote. A moving shadow or a caption sways only the patches that it covers.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...arrays import Floats
from ..resizing import Shape, shape_of
from ..texture import correlation
from .coarse_search import Correlator
from .motion import fit_warp
from .patch_search import MATCHING, PATCH, REACH, find_patches
from .warp import STILL, Warp

PATCHES = 64
# Chance matches are rare and do not agree, so a fifth of the patches is proof of the same view. Half as
# many do if they lie all over the picture, just where they are expected, as when a low sun changes the rest.
ENOUGH_AGREEMENT = 0.2
# Captions cannot cover this share of the patches, so no other guess needs to be tried.
CLEAR_AGREEMENT = 0.5
# A view lasts while most of it stays in the picture.
LEAST_OVERLAP = 0.5
# A lone shadow or a row of windows can lead patches anywhere. So if a picture is further from where it is
# expected than this share of its width, they must span this share of it, and the rest must correlate too.
NEARBY, LEAST_SPAN, LEAST_LIKENESS = 0.05, 0.4, 0.4
# A turn or zoom that moves a patch's rim by this many pixels must be undone before the patch can be found.
MOST_STRAIN = 0.15
MOST_VOTES = 3
# Most captions lie within this share of the picture from an edge.
CAPTION_MARGIN = 0.07

_TO_CENTRE = (PATCH - 1) / 2


def has_moved(warp: Warp, shape: Shape) -> bool:
    """Whether a thumbnail is further from its view than a camera shakes."""
    return warp.distance(STILL, shape) > REACH


def is_nearby(warp: Warp, expected: Warp, shape: Shape) -> bool:
    """Whether drift may explain the difference, rather than a knock."""
    return warp.distance(expected, shape) <= max(NEARBY * shape[1], 2 * REACH)


@dataclass(frozen=True)
class Match:
    """Where a picture lies in the reference, the share of patches that agree on it, and how far they span."""

    warp: Warp
    agreement: float = 0.0
    span: float = 0.0


class Aligner:
    """Matches pictures against one reference `texture`, which is best the mean over many frames."""

    def __init__(self, reference: Floats) -> None:
        self._reference, self._shape = reference, shape_of(reference)
        corners = _pick_corners(reference)
        self._patches = _cut_patches(reference, corners)
        self._centres = corners + _TO_CENTRE
        self._shifts = Correlator.for_shifts(reference)
        self._turns = Correlator.for_turns(reference)

    def match(self, picture: Floats, expected: Warp = STILL) -> Match | None:
        """Where a picture's `texture` lies, if it is turned and zoomed about as `expected`."""
        best = self._settle(picture, expected)
        if best.agreement < CLEAR_AGREEMENT:
            best = self._best_guess(picture, expected, self._shifts, best)
        return best if self._is_proof(picture, best, expected) else None

    def search(self, picture: Floats, expected: Warp = STILL) -> Match | None:
        """Where it lies after a knock that turned or zoomed it. This takes several times as long."""
        best = self._best_guess(picture, expected, self._turns, Match(expected))
        return best if self._is_proof(picture, best, expected) else None

    def likeness(self, picture: Floats, warp: Warp) -> float:
        """The correlation of a picture's `texture` with the reference, where they overlap."""
        seen = warp.seen(self._shape)
        return correlation(warp.aligned(picture) * seen, self._reference * seen)

    def _is_proof(self, picture: Floats, match: Match, expected: Warp) -> bool:
        if match.agreement < ENOUGH_AGREEMENT / 2 or match.warp.overlap(self._shape) < LEAST_OVERLAP:
            return False
        if match.agreement < ENOUGH_AGREEMENT:
            is_in_place = match.span >= LEAST_SPAN and match.warp.distance(expected, self._shape) <= 1
            return is_in_place and self.likeness(picture, match.warp) >= LEAST_LIKENESS / 2
        if is_nearby(match.warp, expected, self._shape):
            return True
        return match.span >= LEAST_SPAN and self.likeness(picture, match.warp) >= LEAST_LIKENESS

    def _best_guess(self, picture: Floats, expected: Warp, correlator: Correlator, best: Match) -> Match:
        undone = self._undone(expected)
        for step in correlator.guesses(undone.aligned(picture)):
            guess = undone @ step
            if best.agreement < CLEAR_AGREEMENT and guess.distance(expected, self._shape) > 1:
                best = max(best, self._settle(picture, guess), key=lambda match: match.agreement)
        return best

    def _settle(self, picture: Floats, guess: Warp) -> Match:
        """Vote until the patches are looked for where they are, and so none is cut short by its search."""
        for _ in range(MOST_VOTES):
            match = self._vote(picture, guess)
            if not match.agreement or match.warp.distance(guess, self._shape) <= REACH - 1:
                break
            guess = match.warp
        return match

    def _vote(self, picture: Floats, guess: Warp) -> Match:
        undone = self._undone(guess)
        expected = guess.moved(self._centres) if undone is STILL else self._centres
        corners = np.rint(expected - _TO_CENTRE).astype(np.int64)
        moves = find_patches(undone.aligned(picture), self._patches, corners)
        matching = moves[:, 2] > MATCHING
        points = self._centres[matching]
        warp, agree = fit_warp(points, undone.moved((corners + _TO_CENTRE + moves[:, :2])[matching]))
        if not agree.any():
            return Match(guess)
        span = np.ptp(points[agree], axis=0).max() / max(self._shape)
        return Match(warp, int(agree.sum()) / len(moves), float(span))

    def _undone(self, warp: Warp) -> Warp:
        """The warp to take out of a picture before patches can be found in it."""
        return warp if warp.bend(self._shape) * PATCH / max(self._shape) > MOST_STRAIN else STILL


def _pick_corners(reference: Floats) -> np.ndarray:
    """Top left corners of well-textured patches, spread out, and clear of the caption rows."""
    height, width = reference.shape
    rows, columns = (PATCH // 2 + max(REACH + 3, round(size * CAPTION_MARGIN)) for size in (height, width))
    allowed = np.zeros((height, width), np.uint8)
    allowed[rows:-rows, columns:-columns] = 1
    if not allowed.any():
        return np.empty((0, 2), np.int64)
    strength = cv2.cornerMinEigenVal(reference, PATCH - 1) * allowed
    floor, apart = max(0.05 * float(strength.max()), 1e-5), max(4, round(np.sqrt(height * width) / 18))
    corners = []
    for _ in range(PATCHES):
        y, x = divmod(int(strength.argmax()), width)
        if strength[y, x] < floor:
            break
        corners.append((y - PATCH // 2, x - PATCH // 2))
        strength[max(0, y - apart) : y + apart, max(0, x - apart) : x + apart] = 0
    return np.array(corners, np.int64).reshape(-1, 2)


def _cut_patches(reference: Floats, corners: np.ndarray) -> Floats:
    patches = np.empty((len(corners), 3, PATCH, PATCH), np.float32)
    for patch, (top, left) in zip(patches, corners, strict=True):
        padded = reference[top - 1 : top + PATCH + 1, left - 1 : left + PATCH + 1]
        patch[:] = np.array([padded, *np.gradient(padded)])[:, 1:-1, 1:-1]
        patch -= patch.mean((1, 2), keepdims=True)
        patch /= np.linalg.norm(patch[0])
        # Slopes orthogonal to the patch make the steps independent of the picture's contrast.
        patch[1:] -= patch[0] * (patch[1:] * patch[0]).sum((1, 2), keepdims=True)
    return patches.reshape(len(corners), 3, PATCH * PATCH)
