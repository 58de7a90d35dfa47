"""The records of a view's fit on a coarse grid of its pixels. `calibrate` goes from one to the next."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from ...frames.resizing import to_grey
from ...vision.witness import Witness
from ..air import Rays
from ..geometry import Geometry
from ..grid import Grid, grid_lines, points_of
from ..measure.airlight import read_air, skyline_points
from ..measure.frame_light import sunless_basis
from ..measure.meter import Account, ClearDay, Meter
from ..measure.nearby_shadows import NearbyShadows
from ..measure.votes import SURE
from ..model import FrameAir, Light, Surface
from ..response import response_table
from ..samples import Samples
from ..sunny.cues import CueReader, Cues, learn_cues
from ..sunny.judge import Judge, in_colour
from ..sunny.relief import Relief
from .adjust import clear_sky_shape

PROBE_POINTS = 800  # A frame's light has about ten unknowns, and the global step takes time by the point.
CLEAR_PERCENTILE = 60  # Of the sunny frames' ratios of sun to sky: some of them are veiled.
LEAST_WARMTH = 0.01  # A warmth of zero stands for a black and white camera.
ORDINARY_RANGE = 1.15
"""How far, in log grey level, the darkest parts of any picture but a washed-out one lie below white."""


@dataclass(frozen=True)
class Frames:
    """What is given: n thumbnails, and a grid of p cells on them. The first five are as in `calibrate`.

    Attributes:
        rows, columns: those of the grid.
        seen: (n, p) the cells that show ground.
        probe: the cells that the lights are fitted to.
        skyline: (k, 2) from `skyline_points`.
        contrast: 1 for ordinary pictures, and down to a quarter for washed-out ones.
        coloured: (n,) false for a black and white picture.
        told: as in `calibrate`.
    """

    images: Bytes
    sun: Floats
    times: Integers
    ground: Flags
    sky: Flags
    rows: Integers
    columns: Integers
    seen: Flags
    probe: Integers
    skyline: Integers
    contrast: float
    coloured: Flags
    reader: CueReader
    cues: list[Cues]
    told: Floats | float = 0

    @classmethod
    def of(
        cls, images: Bytes, sun: Floats, times: Integers, ground: Flags, sky: Flags, seen: Flags
    ) -> "Frames":
        rows, columns = grid_lines(ground)
        y, x = points_of(rows, columns)
        probe = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(ground[y, x]))[:PROBE_POINTS])
        darkest, white = np.percentile(to_grey(images[:, y[probe], x[probe]]), 2) + 10, 255 + 10
        contrast = float(np.clip(np.log(white / darkest) / ORDINARY_RANGE, 0.25, 1))
        coloured = np.array([in_colour(image) for image in images])
        reader = learn_cues(images, times, sun, ground, sky & (coloured.mean() > 0.5), contrast)
        cues = [reader.read(*frame) for frame in zip(images, times, sun, strict=True)]
        grid = rows, columns, seen[:, y, x] & ground[y, x], probe, skyline_points(ground, sky)
        return cls(images, sun, times, ground, sky, *grid, contrast, coloured, reader, cues)

    @property
    def points(self) -> Integers:
        """(2, p) the row and column of each cell."""
        return points_of(self.rows, self.columns)

    @property
    def grid_ground(self) -> Flags:
        """(gh, gw)"""
        return np.asarray(self.ground[np.ix_(self.rows, self.columns)])


@dataclass(frozen=True)
class Brightness:
    """The frames' pixels under one response `curve`: at the cells, at the probe, and along the skyline."""

    curve: Floats
    cells: Samples
    probe: Samples
    sky: Samples

    @classmethod
    def of(cls, frames: Frames, curve: Floats) -> "Brightness":
        (y, x), response = frames.points, response_table(curve)
        cells, sky = frames.images[:, y, x], frames.images[:, frames.skyline[:, 0], frames.skyline[:, 1]]
        probe = Samples(cells[:, frames.probe], response)
        return cls(curve, Samples(cells, response, frames.seen), probe, Samples(sky, response))

    def under(self, curve: Floats) -> "Brightness":
        parts = (samples.under(response_table(curve)) for samples in (self.cells, self.probe, self.sky))
        return Brightness(curve, *parts)

    def air(self, frames: Frames, geometry: Geometry) -> list[FrameAir]:
        """What each frame's skyline shows."""
        rays, floor = geometry.rays_at(frames.skyline.T), self.sky.sensor.floor
        return [
            read_air(sky, rays, sun, floor) for sky, sun in zip(self.sky.brightness, frames.sun, strict=True)
        ]


@dataclass(frozen=True)
class Calls:
    """Sunny or sunless: the rules for the view, the (n,) log-odds of sun, and who surely has none."""

    judge: Judge
    witness: Witness | None
    odds: Floats
    sunless: Flags


@dataclass(frozen=True)
class Fit:
    """The state of the EM on the grid.

    Attributes:
        geometry: the pose alone. The cells' depths are in `rays`.
        sky_shown: (p,) the share of the airlight that each cell shows, if the view has sky.
        air: what each frame's skyline shows.
        prior, votes: (n, p) log-odds of sun: before the pixels are heard, and after.
        accounts: each frame's with the sun, as it was last measured.
        modes: as in `Grid`, or None while the frames do not yet learn from each other.
    """

    frames: Frames
    brightness: Brightness
    geometry: Geometry
    rays: Rays
    sky_shown: Floats | None
    air: list[FrameAir]
    calls: Calls
    relief: Relief
    prior: Floats
    light: Light
    surface: Surface
    votes: Floats
    accounts: tuple[Account, ...] = ()
    modes: Floats | None = None

    @property
    def sunny(self) -> Flags:
        return self.light.direct > 0

    @property
    def ratios(self) -> Floats:
        """The sunny frames' ratios of sun to sky, as they would be under a high sun."""
        light = self.light[self.sunny]
        return light.direct / light.ambient / clear_sky_shape(self.frames.sun[self.sunny, 2])

    def nearby_shadows(self, cells: Integers | slice) -> NearbyShadows:
        """What the sunny frames show at these cells; of no frames until they learn from each other."""
        frames, sunny = self.frames, self.sunny
        if self.modes is None or not sunny.any():
            return NearbyShadows.of(frames.times[:0], frames.sun[:0], np.empty(0), self.votes[:0, cells])
        clearness = np.minimum(self.ratios / np.median(self.ratios), 1)
        votes = (self.votes[:, cells] * frames.seen[:, cells])[sunny]
        return NearbyShadows.of(frames.times[sunny], frames.sun[sunny], clearness, votes / SURE)

    def grid(self) -> Grid:
        frames, nearby = self.frames, self.nearby_shadows(slice(None))
        modes = np.zeros((0, len(self.surface.sky)), np.float32) if self.modes is None else self.modes
        return Grid(frames.rows, frames.columns, frames.probe, self.surface, modes, nearby, self.relief)

    def meter(self) -> Meter:
        frames, grid, probe = self.frames, self.grid(), self.brightness.probe
        surface, has_sun = self.surface.at(frames.probe), self.sunny.any()
        ratio = float(np.percentile(self.ratios, CLEAR_PERCENTILE)) if has_sun else 0.0
        warmth = max(float(np.median(self.light.warmth[self.sunny])) if has_sun else 0.0, LEAST_WARMTH)
        clear = ClearDay(ratio, warmth if frames.coloured.mean() > 0.5 else 0.0, frames.contrast)
        sunless = probe.levels()[self.calls.sunless]
        basis = sunless_basis(sunless, surface, self.rays.at(frames.probe), grid.modes[:, frames.probe])
        depths = (part.reshape(grid.ground.shape) for part in (self.rays.distance, self.rays.mirror))
        geometry = Geometry(self.geometry.pose, self.geometry.shape, *depths)
        view = probe.response, clear, geometry, frames.skyline, grid, self.calls.judge, self.calls.witness
        return Meter(frames.points.T[frames.probe], surface, basis, *view)
