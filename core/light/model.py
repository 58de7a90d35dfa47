"""The default method's model of a picture, and the names of its parts.

For a frame with the sun in direction L, and a pixel with normal N, albedo ρ and skylight A:

    brightness      = through·gain·(S·direct·max(L·b, 0) + ambient·sky) + veil        b = ρN, sky = ρA
    log(red / blue) = hue + tint + warmth·(the sun's share of that) + the air's tint·(the veil's share)

S is 1 in direct sun and 0 in shadow. `gain` is 1, except where snow, rain or glare have changed the look
of a part of the view. `through` and `veil` are what haze and water do, as `air` explains.
tests/support/reference_helio.py states each compiled step in plain NumPy.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats

DARK_LEVEL = 7
"""Below about this grey level, noise outweighs the model's relative error."""


class FrameAir(NamedTuple):
    """The air of one frame, as in `air`. By default it adds no light.

    Attributes:
        airlight: A, its brightness at a right angle to the sun.
        glow, slant, bend: how that grows towards the sun, and changes across the picture.
        thickness: how hazy the day is, over a usual one.
        tint: what a full veil adds to log(red / blue).
    """

    airlight: float = 0.0
    glow: float = 0.0
    slant: float = 0.0
    bend: float = 0.0
    thickness: float = 1.0
    tint: float = 0.0


class FrameLight(NamedTuple):
    """What lit one frame, exposure and white balance included.

    Attributes:
        direct: strength of the sun; zero in a sunless frame.
        ambient: strength of the sky.
        tint: log(red / blue) of a grey surface in shade.
        warmth: what full sun adds to that.
        haze: brightness that glare or mist adds to every pixel.
    """

    direct: float
    ambient: float
    tint: float = 0.0
    warmth: float = 0.0
    haze: float = 0.0
    air: FrameAir = FrameAir()

    @property
    def row(self) -> tuple[float, ...]:
        """Its eleven numbers, as a ledger stores them."""
        return (*self[:-1], *self.air)

    @classmethod
    def of(cls, row: Sequence[float]) -> "FrameLight":
        """From a `row`. Those of formats 1 and 2 end before the air."""
        direct, ambient, tint, warmth, haze, *air = row
        return cls(direct, ambient, tint, warmth, haze, FrameAir(*air))


@dataclass(frozen=True)
class Light:
    """The fields of `FrameLight` for n frames, and the (256,) linear brightness of each grey level.

    Attributes:
        air: (n, 6) with a `FrameAir` in each row.
    """

    direct: Floats
    ambient: Floats
    tint: Floats
    warmth: Floats
    haze: Floats
    air: Floats
    response: Floats

    @property
    def table(self) -> Floats:
        """(n, 11) with the `row` of each frame."""
        parts = [self.direct, self.ambient, self.tint, self.warmth, self.haze, *self.air.T]
        return np.array(parts, np.float32).T.copy()

    @property
    def frames(self) -> list[FrameLight]:
        return [FrameLight.of(row) for row in self.table.tolist()]

    def __getitem__(self, frames: Array | slice) -> "Light":
        return Light.from_table(self.table[frames], self.response)

    @classmethod
    def of(cls, frames: Iterable[FrameLight], response: Floats) -> "Light":
        return cls.from_table(np.array([frame.row for frame in frames], np.float32), response)

    @classmethod
    def joined(cls, parts: Sequence["Light"]) -> "Light":
        """The frames of several parts of one view's light."""
        return cls.from_table(np.concatenate([part.table for part in parts]), parts[0].response)

    @classmethod
    def from_table(cls, table: Floats, response: Floats) -> "Light":
        direct, ambient, tint, warmth, haze = table.T[:5]
        return cls(direct, ambient, tint, warmth, haze, table[:, 5:], response)


class Surface(NamedTuple):
    """What p pixels show: the three parts of b, then `sky` and `hue`, each a float32 array."""

    east: Floats
    north: Floats
    up: Floats
    sky: Floats
    hue: Floats

    @classmethod
    def of(cls, rows: Array | Sequence[Array]) -> "Surface":
        """A copy of five rows."""
        return cls(*np.array(rows, np.float32, order="C"))

    @classmethod
    def facing(cls, normal: Floats, sky: Floats) -> "Surface":
        """A grey surface with (p, 3) normals and a skylight of 1."""
        return cls.of([*(normal.T * sky), sky, np.zeros_like(sky)])

    @property
    def b(self) -> Floats:
        """(3, p)"""
        return np.array([self.east, self.north, self.up])

    @property
    def albedo(self) -> Floats:
        return np.asarray(np.sqrt(self.east**2 + self.north**2 + self.up**2))

    @property
    def normal(self) -> Floats:
        """(3, p), and NaN where there is no albedo."""
        albedo = self.albedo
        return np.asarray(self.b / np.where(albedo > 0, albedo, np.float32(np.nan)))

    def at(self, pixels: Array) -> "Surface":
        return Surface(*(part[pixels] for part in self))


class Sensor(NamedTuple):
    """A response in brief.

    Attributes:
        floor: the brightness of `DARK_LEVEL`, which is added before any logarithm is taken.
        gamma: its overall slope: how much log brightness changes with log grey level.
    """

    floor: float
    gamma: float

    @classmethod
    def of(cls, response: Floats) -> "Sensor":
        floor = min(float(response[DARK_LEVEL]), DARK_LEVEL / 255)
        return cls(floor, math.log(response[200] / response[40], 200 / 40))


class Noise(NamedTuple):
    """The variance by which a frame misses the model, in log brightness and in log(red / blue)."""

    brightness: float
    colour: float

    @classmethod
    def usual(cls, sensor: Sensor) -> "Noise":
        """For a frame whose own has not been measured: 9% of a grey level, and 6% of colour.

        A gamma over the usual 2.2 comes of a washed-out picture, whose errors are no larger for that.
        """
        return cls(0.008 * min(sensor.gamma, 2.2) ** 2, 0.004)
