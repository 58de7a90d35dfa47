"""Stand-ins for the parts of a model that earlier formats did not store. None changes a verdict."""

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

SIGN_SCALES = np.array([[0.3, 2.05, 0.13, 0.3, -0.25, -0.2, -1.85], [0.15, 0.5, 0.17, 0.35, 0.5, 1.4, 0.9]])
"""The `Judge.scales` of formats 1 to 3, whatever `SIGNS` may become."""


def no_relief(cells: Floats) -> Relief:
    """For a grid with the shape of `cells`."""
    nothing = np.zeros(cells.shape, np.float32)
    return Relief(np.zeros(1), nothing, nothing, nothing)


def judge_by_fit() -> Judge:
    """Format 1 knew one sign of sun: how much better the sun explains a frame than cloud does."""
    size, none = PARTS[-1], np.zeros(0, np.int64)
    looks = np.zeros(size, np.float32), np.ones(size, np.float32), np.zeros((0, size), np.int8)
    reader = CueReader(np.zeros(3, np.int64), none, *looks, none, np.zeros((0, 3), np.float32), np.zeros(0))
    middles, rises = FIT_ODDS * SIGN_SCALES * [name == "better_fit" for name in SIGNS]
    return Judge(reader, rises, middles.sum(keepdims=True), SIGN_SCALES)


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
