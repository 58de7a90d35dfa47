"""The model that normals and albedo are fitted with, and the names of its parts.

Labelling has only to tell sun from shade, and `core.light` keeps its model small for speed. A normal is
tilted by all light that its model lacks, so this one has more. For a frame with the sun in direction L, and
a pixel with normal N and albedo ρ that the camera sees from direction V:

    its own = S·direct·(ρ·L·N + gloss·lobe(L, N, V))      the sun
            + ambient·sky·((1 + N_up) / 2 + circumsolar·((1 + L·N) / 2)²)      the sky
            + bounce·(ambient + direct·L_up)·sky·(1 − N_up) / 2      the ground
    brightness = through·(its own) + veil      the air, as in `light.air`

tests/support/reference_shape.py states it in plain NumPy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..arrays import Array, Bytes, Floats

TOLERANCE = math.radians(10)
"""`normal_confidence` is the chance that a normal is this near to the truth."""
DOUBTFUL = 2
"""Added to a label of 0 or 1 at a shadow's edge, where a pixel is half lit even if its label is right."""
_BESIDE = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def at_edges(lit: Bytes) -> Bytes:
    """`DOUBTFUL` beside each change in an (h, w) mask of 0 and 1, and 0 elsewhere."""
    return np.asarray(cv2.morphologyEx(lit, cv2.MORPH_GRADIENT, _BESIDE) * np.uint8(DOUBTFUL), np.uint8)


class Scatter(NamedTuple):
    """How a whole view scatters light.

    Attributes:
        circumsolar: the sky's extra light from the sun's side.
        bounce: the share of the light on the ground that comes back up.
        gloss: the usual one, which each pixel's own is added to.
        roughness: the log of the typical slope of a surface's facets, which is the width of its lobe.
    """

    circumsolar: float
    bounce: float
    gloss: float
    roughness: float


class Pixel(NamedTuple):
    """What p pixels show, each part a (p,) float32 array.

    Attributes:
        sky: ρ times the share of the sky's light that the surroundings let through.
        gloss: over the view's usual one.
        distance: as in `Rays`.
        variance: of the relative error that the model leaves.
    """

    east: Floats
    north: Floats
    up: Floats
    albedo: Floats
    sky: Floats
    gloss: Floats
    distance: Floats
    variance: Floats

    @property
    def normal(self) -> Floats:
        """(3, p)"""
        return np.array([self.east, self.north, self.up])

    def facing(self, normal: Floats) -> "Pixel":
        """The same but for its (3, p) normals."""
        return self._replace(east=normal[0], north=normal[1], up=normal[2])

    def tangents(self) -> Floats:
        """(2, 3, p) two unit vectors across each normal, after Duff et al. (2017)."""
        sign = np.copysign(np.float32(1), self.up)
        scale = -1 / (sign + self.up)
        mixed = scale * self.east * self.north
        first = [1 + sign * scale * self.east**2, sign * mixed, -sign * self.east]
        return np.array([first, [mixed, sign + scale * self.north**2, -self.north]])


@dataclass(frozen=True)
class Lighting:
    """All that the pixels of n frames share. The usual albedo is 1.

    Attributes:
        direct, ambient, haze: (n,) as in the model, exposure included. Without sun, `direct` is zero.
        air: (n, 6) with a `FrameAir` in each row.
        trust: (n,) how much each frame counts, by how well the model explains it.
        balance: (n, 3) each frame's RGB exposure over its grey one.
        shade: (3,) the RGB colour of the sky's light, where the sun's is white.
        response: (256,) linear brightness of each grey level.
        variance: the usual one of a `Pixel`.
    """

    direct: Floats
    ambient: Floats
    haze: Floats
    air: Floats
    trust: Floats
    balance: Floats
    shade: Floats
    response: Floats
    scatter: Scatter
    variance: float

    def __getitem__(self, frames: Array | slice) -> "Lighting":
        return replace(self, **{name: getattr(self, name)[frames] for name in _BY_FRAME})

    @classmethod
    def joined(cls, parts: Sequence["Lighting"]) -> "Lighting":
        """The frames of several parts of one view's lighting."""
        whole: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_FRAME
        }
        return replace(parts[0], **whole)

    def usual(self) -> "Lighting":
        """One frame with the median light of the sunny ones, or of all if none is."""
        sunny = self.trust * self.direct > 0
        direct, ambient, air = (
            np.median(x[sunny] if sunny.any() else x, 0)[None] for x in (self.direct, self.ambient, self.air)
        )
        return replace(self[:1], direct=direct if sunny.any() else ambient, ambient=ambient, air=air)

    def table(self, sun: Floats) -> Floats:
        """(n, 13) for the kernels: the (n, 3) `sun`, then direct, ambient, haze, air and trust."""
        parts = [*sun.T, self.direct, self.ambient, self.haze, *self.air.T, self.trust]
        return np.array(parts, np.float32).T.copy()


_BY_FRAME = ("direct", "ambient", "haze", "air", "trust", "balance")
