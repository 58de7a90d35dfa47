"""Scenes that know where their pixels are, as haze, snow and lamps need to."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heliomask.core.arrays import Flags, Floats
from heliomask.core.demo.pinhole import Pinhole
from heliomask.core.demo.scene import Scene
from heliomask.core.demo.town import HORIZON, Town
from heliomask.core.errors import UsageError


@dataclass(frozen=True, eq=False)
class SpatialScene(Scene):
    """A `Scene` with the town and the camera that it was traced from, under any sun."""

    town: Town = field(repr=False)
    camera: Pinhole = field(repr=False)

    @cached_property
    def rays(self) -> Floats:
        """(h, w, 3) unit vectors from the camera."""
        return self.camera.rays(slice(None), slice(None)).astype(np.float32)

    @cached_property
    def points(self) -> Floats:
        """(h, w, 3) what each pixel shows, in metres; `HORIZON` away in the sky."""
        points = (self.camera.eye + HORIZON * self.rays).astype(np.float32)
        points.reshape(-1, 3)[self.caster.pixels] = self.caster.points
        return np.asarray(points)

    @cached_property
    def depth(self) -> Floats:
        """(h, w) metres from the camera."""
        return np.asarray(np.linalg.norm(self.points - self.camera.eye, axis=-1), np.float32)

    def lit(self, sun: ArrayLike) -> Flags:
        """(h, w) true in direct sun, for a (3,) direction; false in the sky and when the sun is down."""
        return self.sunlight(sun)[0]

    def sunlight(self, sun: ArrayLike) -> tuple[Flags, Floats]:
        sun = np.array(sun, float)
        if sun.shape != (3,):
            raise UsageError(f"sun must have shape (3,), not {sun.shape}")
        return super().sunlight(sun) if sun[2] > 0 else (np.zeros_like(self.sky), self.facing(sun))
