"""Rough guesses at where a picture lies in a view, however far it has moved."""

from collections.abc import Iterator, Sequence
from itertools import product

import cv2
import numpy as np

from ...arrays import Floats
from ...caching import cached_property
from ..resizing import Shape, resized, shape_of
from .warp import STILL, Warp

# Steps that leave most of a small picture within a pixel of its place.
TURNS, ZOOMS = np.arange(-12, 13, 3), 1.06 ** np.arange(-4, 5)
SMALL_PIXELS = 7_000
GUESSES = 2  # One may be a caption's.


class Correlator:
    """Correlates pictures with some turned and zoomed copies of a reference `texture`, at a smaller size."""

    def __init__(self, reference: Floats, poses: Sequence[Warp], scale: float) -> None:
        self._reference, self._poses = reference, poses
        height, width = (cv2.getOptimalDFTSize(max(2, round(size * scale))) for size in reference.shape)
        self._shape: Shape = height, width

    @classmethod
    def for_shifts(cls, reference: Floats) -> "Correlator":
        return cls(reference, [STILL], 0.5)

    @classmethod
    def for_turns(cls, reference: Floats) -> "Correlator":
        poses = [Warp.of_turn(turn, zoom, shape_of(reference)) for turn, zoom in product(TURNS, ZOOMS)]
        return cls(reference, poses, min(np.sqrt(SMALL_PIXELS / reference.size), 1))

    def guesses(self, picture: Floats) -> Iterator[Warp]:
        """The likeliest warps of a picture's `texture`, best first."""
        spectrum = self._spectrum(picture)
        surfaces = np.array(
            [
                cv2.idft(cv2.mulSpectrums(spectrum, other, 0, conjB=True), flags=cv2.DFT_REAL_OUTPUT)
                for other in self._spectra
            ]
        )
        size, near = np.array(self._shape), np.arange(-2, 3)
        for _ in range(GUESSES):
            pose, y, x = np.unravel_index(surfaces.argmax(), surfaces.shape)
            shift = ((np.array([y, x]) + size // 2) % size - size // 2) * np.divide(picture.shape, size)
            yield Warp.of_shift(np.rint(shift)) @ self._poses[int(pose)]
            surfaces[pose, (y + near[:, None]) % size[0], (x + near) % size[1]] = -np.inf

    @cached_property
    def _window(self) -> Floats:
        return np.asarray(np.sqrt(np.outer(*map(np.hanning, self._shape))), np.float32)

    @cached_property
    def _spectra(self) -> list[Floats]:
        shape = shape_of(self._reference)
        copies = (pose.inverse.aligned(self._reference) * pose.inverse.seen(shape) for pose in self._poses)
        return [spectrum / (np.linalg.norm(spectrum) + 1e-9) for spectrum in map(self._spectrum, copies)]

    def _spectrum(self, picture: Floats) -> Floats:
        return np.asarray(cv2.dft(resized(picture, self._shape) * self._window), np.float32)
