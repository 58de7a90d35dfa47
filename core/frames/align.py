"""Finding how far a picture is shifted from a reference view, or that it shows something else.

Many small patches vote. A moving shadow or a caption sways only the patches that it covers.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..arrays import Bytes, Floats, as_buffer
from .filters import fine_detail
from .patches import PATCH, REACH, consensus, find_patches
from .pixels import Shape, resized

PATCHES = 64
# Chance matches are rare and do not agree, so a fifth of the patches is proof of the same view.
ENOUGH_AGREEMENT = 0.2
# Captions cannot cover this share of the patches, so no other shift needs to be tried.
CLEAR_AGREEMENT = 0.5
# Moved by more than this share of its width, a camera has been re-aimed.
LARGEST_SHIFT = 0.05
# Most captions lie within this share of the picture from an edge.
CAPTION_MARGIN = 0.07

_LOGARITHM = np.log(np.arange(256, dtype=np.float32) + 16)


def texture(grey: Bytes) -> Floats:
    """Fine detail in (-1, 1), which hardly depends on exposure, or on whether it is in sun or shade."""
    return fine_detail(as_buffer(grey), _LOGARITHM)


@dataclass(frozen=True)
class Match:
    """A picture's (dy, dx) from the reference, and the share of patches that agree on it."""

    shift: Floats
    agreement: float

    @property
    def size(self) -> float:
        return max(map(abs, self.shift.tolist()), default=0.0)


class Aligner:
    """Matches pictures against one reference `texture`, which is best the mean over many frames."""

    def __init__(self, reference: Floats) -> None:
        self.reference = reference
        self._corners = _pick_corners(reference)
        self._patches = _cut_patches(reference, self._corners)

    def match(self, picture: Floats) -> Match | None:
        """How the `texture` of a picture is shifted, or None if it does not show this view."""
        best = self._vote(picture, np.zeros(2, int))
        if best.agreement < CLEAR_AGREEMENT:
            for guess in self._coarse_guesses(picture):
                best = max(best, self._vote(picture, guess), key=lambda match: match.agreement)
        if best.size > REACH - 1:  # It may have been cut short at the rim of the search.
            best = self._vote(picture, np.rint(best.shift).astype(int))
        near = best.size <= max(LARGEST_SHIFT * picture.shape[1], 2 * REACH)
        return best if near and best.agreement >= ENOUGH_AGREEMENT else None

    def _vote(self, picture: Floats, guess: np.ndarray) -> Match:
        dy, dx, agreement = consensus(find_patches(picture, self._patches, self._corners + guess))
        return Match(guess + np.array([dy, dx]), agreement)

    def _coarse_guesses(self, picture: Floats) -> list[np.ndarray]:
        """The two best whole-pixel shifts by correlation at half size. One may be a caption's."""
        product = cv2.mulSpectrums(self._spectrum(picture), self._reference_spectrum, 0, conjB=True)
        surface = np.fft.fftshift(cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT))
        scale = np.divide(picture.shape, surface.shape)
        guesses = []
        for _ in range(2):
            y, x = divmod(int(surface.argmax()), surface.shape[1])
            guesses.append(np.rint(np.subtract((y, x), np.array(surface.shape) // 2) * scale).astype(int))
            surface[max(0, y - 2) : y + 3, max(0, x - 2) : x + 3] = -np.inf
        return [guess for guess in guesses if np.abs(guess).max() > 1]

    @cached_property
    def _window(self) -> Floats:
        height, width = (cv2.getOptimalDFTSize(max(2, size // 2)) for size in self.reference.shape)
        return np.sqrt(np.outer(np.hanning(height), np.hanning(width))).astype(np.float32)

    @cached_property
    def _reference_spectrum(self) -> Floats:
        return self._spectrum(self.reference)

    def _spectrum(self, picture: Floats) -> Floats:
        shape: Shape = self._window.shape[0], self._window.shape[1]
        return np.asarray(cv2.dft(resized(picture, shape) * self._window), np.float32)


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
