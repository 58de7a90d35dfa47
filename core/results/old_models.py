"""Stand-ins for the parts of a model that formats 1 and 2 did not store. Each has no say in a verdict."""

import numpy as np

from ..arrays import Floats, Integers
from ..frames.resizing import Shape
from ..light.geometry import middles
from ..light.grid import Grid
from ..light.measure.meter import FIT_ODDS
from ..light.measure.nearby_shadows import NearbyShadows
from ..light.model import Surface
from ..light.sunny.cues import PARTS, CueReader
from ..light.sunny.judge import SIGNS, Judge
from ..light.sunny.relief import Relief
from .zarr_io import Group


def no_relief(cells: Floats) -> Relief:
    """For a grid with the shape of `cells`."""
    nothing = np.zeros(cells.shape, np.float32)
    return Relief(np.zeros(1), nothing, nothing, nothing)


def judge_by_fit() -> Judge:
    """Format 1 knew one sign of sun: how much better the sun explains a frame than cloud does."""
    sign, size, none = SIGNS["better_fit"], PARTS[-1], np.zeros(0, np.int64)
    looks = np.zeros(size, np.float32), np.ones(size, np.float32), np.zeros((0, size), np.int8)
    reader = CueReader(np.zeros(3, np.int64), none, *looks, none, np.zeros((0, 3), np.float32), np.zeros(0))
    weights = np.array([FIT_ODDS * sign.rise * (other is sign) for other in SIGNS.values()])
    return Judge(reader, weights, np.array([FIT_ODDS * sign.middle]))


def grid_around_probe(model: Group, probe: Surface, shape: Shape) -> Grid:
    """Format 1 stored only the probe's cells. The others come from the `surface` plane, if there is one."""
    points = model["meter_points"].astype(int).T
    rows, columns = map(_lattice, points, shape)
    cells = np.zeros((len(rows), len(columns), len(probe)), np.float32)
    if "surface" in model:
        plane = model["surface"]
        cells = plane[np.ix_(rows * plane.shape[0] // shape[0], columns * plane.shape[1] // shape[1])]
    chosen = np.searchsorted(rows, points[0]) * len(columns) + np.searchsorted(columns, points[1])
    parts = cells.reshape(-1, len(probe)).T.copy()
    parts[:, chosen] = probe
    modes = np.zeros((0, parts.shape[1]), np.float32)
    no_frames = NearbyShadows.of(np.zeros(0, np.int64), np.zeros((0, 3), np.float32), np.zeros(0), modes)
    return Grid(rows, columns, chosen, Surface.of(parts), modes, no_frames, no_relief(cells[..., 0]))


def _lattice(places: Integers, size: int) -> Integers:
    """The middles of the fewest equal cells along `size` pixels that include all the places."""
    lattices = (middles(size, count) for count in range(1, size + 1))
    return next(lattice for lattice in lattices if np.isin(places, lattice).all())
