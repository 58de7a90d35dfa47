"""A view on a coarse grid, where it is cheap to look far around each place and at other frames."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..caching import cached_property
from ..numerics.compiling import kernel
from .air import Rays, veil_of
from .geometry import middles
from .measure.frame_light import gain_of
from .measure.nearby_shadows import NearbyShadows
from .measure.votes import SURE, Surroundings, gather_evidence, weigh
from .model import FrameLight, Noise, Sensor, Surface
from .samples import Pixels
from .sunny.relief import Relief

CELLS = 5000  # On the ground. Each is then about as wide as a person in a street scene.
MODES = 4  # Say snow, rain, haze, and a sky that is brighter on one side. More gain next to nothing.
LARGEST_CHANGE = 0.4  # In log grey level. More is a van or a wrong label, and must not make a mode.


@dataclass(frozen=True)
class Grid:
    """What is known of a view at the p = gh·gw cells of a grid.

    Attributes:
        rows, columns: (gh,) and (gw,) the pixels of the thumbnail that stand for them. They are single
            pixels and not averages, since a pixel that mixes sun and shade fits neither.
        probe: the cells that a frame's light is measured at.
        surface: its `sky` is zero off the ground.
        modes: (k, p) the ways in which the view's log brightness changes that the light does not explain.
    """

    rows: Integers
    columns: Integers
    probe: Integers
    surface: Surface
    modes: Floats
    nearby_shadows: NearbyShadows
    relief: Relief

    @cached_property
    def points(self) -> Integers:
        """(2, p) rows and columns."""
        return points_of(self.rows, self.columns)

    @cached_property
    def ground(self) -> Flags:
        """(gh, gw)"""
        return (self.surface.sky > 0).reshape(len(self.rows), -1)

    def within(self, seen: Flags) -> "Grid":
        """Without the cells that lie outside this (h, w) part of the view."""
        kept, relief = seen[tuple(self.points)], self.relief
        return replace(
            self,
            probe=self.probe[kept[self.probe]],
            surface=self.surface._replace(sky=self.surface.sky * kept),
            relief=replace(relief, weight=relief.weight * kept.reshape(relief.weight.shape)),
        )

    @property
    def surroundings(self) -> Callable[..., Surroundings]:
        """`find_surroundings` on this grid."""
        return partial(find_surroundings, self.surface, self.ground, self.modes)


@kernel
def find_surroundings(
    surface: Surface,
    ground: Flags,
    modes: Floats,
    rays: Rays,
    pixels: Pixels,
    sensor: Sensor,
    sun: Floats,
    light: FrameLight,
    amounts: Floats,
    noise: Noise,
    prior: Floats,
) -> Surroundings:
    """(gh, gw) maps of a sunny frame, given its (k,) `amounts` of the modes and its (p,) `prior` odds."""
    gain, shape = gain_of(amounts, modes), ground.shape
    seen = gather_evidence(
        pixels.brightness, pixels.colour, surface, veil_of(rays, gain, sun, light), sun, light, sensor
    )
    odds = weigh(seen, pixels.colour, surface, sun, noise)
    for i in range(len(odds)):
        odds[i] = min(max(odds[i] + prior[i], -SURE), SURE)
    return Surroundings(odds.reshape(shape), gain.reshape(shape))


def grid_lines(ground: Flags) -> tuple[Integers, Integers]:
    """The middle rows and columns of equal cells, about `CELLS` of which lie on the (h, w) ground."""
    step = max(1.0, np.sqrt(ground.sum() / CELLS))
    rows, columns = (middles(size, max(1, round(size / step))) for size in ground.shape)
    return rows, columns


def points_of(rows: Integers, columns: Integers) -> Integers:
    """(2, p) the row and column of each cell of a grid."""
    return np.array(np.meshgrid(rows, columns, indexing="ij")).reshape(2, -1)


def learn_modes(misfit: Floats, ground: Flags) -> Floats:
    """(k, p) the principal components of n frames' (n, p) misfit, each with a root mean square of 1.

    The misfit is in log grey level. A mode needs several frames, or it would only repeat the errors of one.
    """
    changes = misfit[:, ground].clip(-LARGEST_CHANGE, LARGEST_CHANGE)
    changes -= changes.mean(1, keepdims=True)
    _, mixes = np.linalg.eigh(changes @ changes.T)
    found = mixes[:, ::-1][:, : min(MODES, len(misfit) // 8)].T @ changes
    modes = np.zeros((len(found), len(ground)), np.float32)
    modes[:, ground] = found / (found.std(1, keepdims=True) + 1e-9)
    return modes
