"""Learning a view's response and each frame's light, by running the whole model on a coarse grid."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats, Integers
from ..frames.pixels import to_grey
from ..shadows import helio_kernels
from ..shadows.helio import Samples, light_rows
from ..shadows.method import Light
from .adjust import Unknowns, adjust, clear_sky_shape
from .blas import one_blas_thread
from .meter import Meter
from .response import power_law, response_table
from .search import CAST_SHADOW_COST, NORMALS, best_light, best_surfaces
from .sunless import contrast_of, sunless_basis, surely_sunless

GRID_PIXELS = 5000
METER_POINTS = 800
STEPS = 9
MEASURING_STEPS = (1, 3, 5, 8)
# Once the lights are about right, a second search frees the pixels that the first guess misled.
SEARCHING_STEP = 3
# The price, for each frame, of a surface that is not level. It keeps the ground from tilting as a whole.
TILT_COST = 0.02
START_GAMMA, START_RATIO = 1.8, 4
FEWEST_SUNNY = 4
_RATIOS = np.array([0.5, 1, 1.6, 2.4, 3.5, 5, 7.5, 11, 16, 24], np.float32)


@dataclass(frozen=True)
class Calibration:
    """What the coarse fit found for n frames.

    Attributes:
        light: each frame's light.
        score: (n,) how clearly each frame is sunny.
        hint: (n, gh, gw) votes on the grid, from 0 (shadow) to 255 (lit).
        meter: measures further frames of the view.
    """

    light: Light
    score: Floats
    hint: Bytes
    meter: Meter


@one_blas_thread()
def calibrate(images: Bytes, sun: Floats, ground: Flags) -> Calibration:
    """Fit (n, h, w, 3) aligned thumbnails under (n, 3) suns, where the (h, w) `ground` is true."""
    fit = _CoarseFit(images, sun.astype(np.float32), ground)
    for step in range(STEPS):
        fit.refit_surface(robust=step not in (0, SEARCHING_STEP + 1))
        if step > 0:
            fit.adjust_light()
        if step in MEASURING_STEPS:
            fit.measure_frames()
        elif step == 0:
            fit.measure_colours()
        if step == SEARCHING_STEP:
            fit.search_surfaces()
        else:
            fit.relabel()
    return Calibration(Light.from_table(fit.table, fit.grid.response), fit.score, fit.votes, fit.meter())


class _CoarseFit:
    """The state of the EM on the grid. A fixed subset of it, the probe, is what the lights are fitted to."""

    def __init__(self, images: Bytes, sun: Floats, ground: Flags) -> None:
        # Single pixels, not averages, since a pixel that mixes sun and shade fits neither.
        step = max(1.0, np.sqrt(ground.sum() / GRID_PIXELS))
        rows, columns = (_spaced(size, step) for size in ground.shape)
        on_ground = ground[np.ix_(rows, columns)]
        pixels = images[:, rows[:, None], columns]
        self.sun, self.shape = sun, on_ground.shape
        self.chosen = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(on_ground))[:METER_POINTS])
        self.points = np.stack([rows[self.chosen // len(columns)], columns[self.chosen % len(columns)]], 1)
        probe = pixels.reshape(len(sun), -1, 3)[:, self.chosen]
        self.contrast = contrast_of(to_grey(probe))
        self.curve = power_law(START_GAMMA / self.contrast)
        response = response_table(self.curve)
        self.grid = Samples(pixels, response, np.broadcast_to(on_ground, pixels.shape[:3]))
        self.probe = Samples(probe, response)
        self.score = np.ones(len(sun))
        self.votes = np.zeros((len(sun), *self.shape), np.uint8)
        self._start(~surely_sunless(self.probe.grey, sun))

    @property
    def sunny(self) -> Flags:
        return self.table[:, 0] > 0

    def _start(self, sunny: Flags) -> None:
        """Guess that most of the view is level and lit, then search for better surfaces and lights."""
        level = self._levels()
        probe, shape = level[:, self.chosen], clear_sky_shape(self.sun[:, 2])
        ratio = START_RATIO * shape * sunny
        ambient = np.percentile(probe - probe.mean(0), 60, axis=1) - np.log1p(ratio * self.sun[:, 2].clip(0))
        normal, shade = self._search_surfaces(probe, ambient, ratio)
        surface = np.ascontiguousarray(
            np.vstack([normal.T, np.ones((2, len(shade)))]) * np.exp(shade), np.float32
        )
        for t in np.flatnonzero(sunny):
            costs = 0.02 * np.abs(np.log((_RATIOS + 0.5) / (ratio[t] + 0.5)))
            samples = self.probe.brightness[t], self.probe.floor, surface, self.sun[t]
            ratio[t], ambient[t] = best_light(*samples, _RATIOS, costs.astype(np.float32))
        self.table = np.zeros((len(ratio), 5), np.float32)
        self.table[:, 0], self.table[:, 1] = ratio * np.exp(ambient), np.exp(ambient)
        self.surface = np.zeros((5, level.shape[1]), np.float32)
        self.search_surfaces()

    def _levels(self) -> Floats:
        """(n, p) log brightness, with little of the floor, which would distort the searches' ratios."""
        return np.asarray(np.log(self.grid.brightness + np.float32(0.2) * self.grid.floor))

    def search_surfaces(self) -> None:
        """Give each pixel the best of all surfaces under the present lights, and its labels."""
        level = self._levels()
        ratio, ambient = self.table[:, 0] / self.table[:, 1], np.log(self.table[:, 1])
        normal, shade = self._search_surfaces(level, ambient, ratio)
        lift = np.log1p(ratio[:, None] * np.maximum(self.sun @ normal.T, 0))
        above = level - ambient[:, None] - shade
        self.lit = ((np.abs(above - lift) < np.abs(above) + CAST_SHADOW_COST) & (lift > 0)).astype(np.uint8)
        self.surface[:3], self.surface[3] = normal.T * np.exp(shade), np.exp(shade)

    def _search_surfaces(self, level: Floats, ambient: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        above = np.ascontiguousarray(level - ambient[:, None], np.float32)
        lift = np.log1p(ratio * np.maximum(NORMALS @ self.sun.T, 0)).astype(np.float32)
        top = np.sort(above, 0)[len(above) * 9 // 10].copy()
        choice, shade = best_surfaces(above, lift, top, np.float32(TILT_COST * len(above)))
        return NORMALS[choice], shade

    def refit_surface(self, *, robust: bool) -> None:
        self.grid.refit(self.surface, self.lit, light_rows(self.sun, self.table), robust=robust)

    def adjust_light(self) -> None:
        """The global step, on sunny frames alone: cloud lights a scene otherwise than a clear sky does."""
        sunny = self.sunny
        if sunny.sum() < FEWEST_SUNNY:
            return
        table = self.table[sunny]
        before = np.log(self.probe.brightness + self.probe.floor)
        found = adjust(
            Unknowns(table[:, 0], table[:, 1], self.curve, self.surface[:4, self.chosen].T),
            grey=self.probe.grey[sunny].T.copy(),
            usable=self.probe.colour[sunny].T != helio_kernels.CLIPPED,
            lit=self.lit[sunny][:, self.chosen].T > 0,
            sun=self.sun[sunny],
            haze=table[:, 4],
        )
        self.curve = found.response
        for samples in self.grid, self.probe:
            samples.respond(response_table(self.curve))
        # Sun and sky trade off against the pixels' albedo and skylight; make the usual skylight 1.
        scale = np.median(np.linalg.norm(found.pixels[:, :3], axis=1) / found.pixels[:, 3])
        self.table[sunny, 0], self.table[sunny, 1] = found.direct * scale, found.ambient
        change = np.log(self.probe.brightness + self.probe.floor) - before
        change -= np.log(found.pixels[:, 3] / self.surface[3, self.chosen])
        self.table[~sunny, 1] *= np.exp(np.median(change[~sunny], 1))
        self.surface[:3] /= scale
        self.refit_surface(robust=False)
        self.refit_surface(robust=True)

    def measure_colours(self) -> None:
        """Fit each frame's tint and warmth, keeping its strengths."""
        surface = self.surface[:, self.chosen].copy()
        for t, row in enumerate(self.table):
            samples = self.probe.brightness[t], self.probe.colour[t], self.lit[t, self.chosen]
            fitted = row.copy()
            helio_kernels.fit_light(*samples, surface, self.sun[t], self.probe.floor, fitted)
            row[2:4] = fitted[2:4]
        self.refit_surface(robust=True)

    def measure_frames(self) -> None:
        """Measure every frame afresh, which also frees any that had settled on a wrong account."""
        meter = self.meter()
        readings = [meter.read(self.probe, t, sun) for t, sun in enumerate(self.sun)]
        self.table = np.array([reading.row for reading in readings])
        self.score = np.array([reading.score for reading in readings])

    def relabel(self) -> None:
        lights = light_rows(self.sun, self.table)
        self.lit[:], self.votes[:] = 0, 0
        for t in np.flatnonzero(self.sunny).tolist():
            votes = self.grid.votes(t, self.surface, lights[t]).reshape(self.shape)
            self.votes[t] = cv2.addWeighted(votes, 0.6, cv2.blur(votes, (3, 3)), 0.4, 0)
        self.lit[:] = self.votes.reshape(self.lit.shape) > 128

    def meter(self) -> Meter:
        sunny, surface = self.sunny, self.surface[:, self.chosen].copy()
        clear = np.array([0, 0, self.contrast], np.float32)
        if sunny.any():
            ratio = self.table[sunny, 0] / self.table[sunny, 1] / clear_sky_shape(self.sun[sunny, 2])
            clear[:2] = np.percentile(ratio, 60), np.median(self.table[sunny, 3])
        basis = sunless_basis(np.log(self.probe.brightness[~sunny] + self.probe.floor), surface)
        return Meter(self.points.astype(np.float32), surface, basis, self.probe.response, clear)


def _spaced(size: int, step: float) -> Integers:
    """The middle pixels of equal cells about `step` wide."""
    count = max(1, round(size / step))
    return ((np.arange(count) + 0.5) * size / count).astype(int)
