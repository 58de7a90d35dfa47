"""The interface that every shadow method implements, as a module."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, Bytes, Flags, Floats
from ..frames.aligning.warp import STILL, Warp
from ..light.air import Rays
from ..light.geometry import Geometry
from ..light.measure.meter import Meter, Reading
from ..light.model import Light
from ..light.pose.camera import places_of
from ..shape.model import Lighting


@dataclass(frozen=True)
class Stack:
    """One tile of the aligned frames to fit, in time order.

    Attributes:
        images: (n, h, w, 3) RGB.
        sun: (n, 3) unit vectors to the sun, East-North-Up.
        seen: (n, h, w) false where a pixel is sky, masked or out of view, and must be ignored.
        light: each frame's light, for methods that model it.
        hint: (n, h, w) labels from a smaller copy of the frames, 0 (shadow) to 255 (lit).
        lighting, geometry: what normals and albedo are fitted under, for the same methods.
        top, height: the tile's first row in the view, and the view's rows; by default the tile is all of it.
    """

    images: Bytes
    sun: Floats
    seen: Flags
    light: Light | None = None
    hint: Bytes | None = None
    lighting: Lighting | None = None
    geometry: Geometry | None = None
    top: int = 0
    height: int | None = None

    @property
    def rays(self) -> Rays:
        """Those of its pixels."""
        _, rows, width = self.seen.shape
        pixels = np.arange(rows * width) + self.top * width
        shape = (self.height or rows, width)
        return (self.geometry or Geometry.unknown(shape)).rays(places_of(pixels, shape))


@dataclass(frozen=True)
class TileFit:
    """A method's solution for one stack.

    Attributes:
        lit: (n, h, w) 1 in direct sun, 0 not, 255 where the pixel was not seen.
        planes: the model, as arrays of shape (h, w) or (h, w, k). It has float32 `normal` (h, w, 3),
            `albedo` (h, w, 3), `skylight` (h, w) and `normal_confidence` (h, w), NaN where they
            cannot be determined, and whatever else the method needs to label a frame.
    """

    lit: Bytes
    planes: dict[str, Array]


@dataclass(frozen=True)
class Shot:
    """One frame to label.

    Attributes:
        image: (h, w, 3) RGB, not aligned, since a method may need only a part of it to be.
        sun: (3,) unit vector to the sun.
        nearest: the index of the fitted frame that is closest in time.
        warp: where it lies in the view.
        thumbnail, reading: the aligned thumbnail and its light, for methods that model light.
    """

    image: Bytes
    sun: Floats
    nearest: int
    warp: Warp = STILL
    thumbnail: Bytes | None = None
    reading: Reading | None = None

    @property
    def aligned(self) -> Bytes:
        return self.warp.aligned(self.image)


@dataclass(frozen=True)
class Labels:
    """One frame's mask.

    Attributes:
        lit: (h, w) 1 in direct sun, 0 not.
        confidence: (h, w) from 0 (a guess) to 3 (sure); None from a method that has no measure of it.
    """

    lit: Bytes
    confidence: Bytes | None = None


class Planes(Protocol):
    """A model's planes by name, in memory or stored."""

    def __contains__(self, name: str, /) -> bool: ...
    def __getitem__(self, name: str, /) -> Array: ...


Labeller = Callable[[Shot], Labels]


class Method(Protocol):
    """A shadow method. A pixel's fit may depend on pixels up to `HALO` rows away, and on no others."""

    HALO: int
    MODELS_LIGHT: bool
    """Whether it needs `light`, `hint` and `lighting`, and can learn from sunless frames."""

    def fit(self, stack: Stack) -> TileFit:
        """Solve one tile."""

    def labeller(self, planes: Planes, meter: Meter) -> Labeller:
        """Prepare to label whole frames against a reassembled model and the view's meter.

        The result is thread-safe.
        """
