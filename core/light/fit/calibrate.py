"""Learning a view's geometry and each frame's light, by running the whole model on a coarse grid."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from ...frames.resizing import shape_of, to_grey
from ...numerics.blas import one_blas_thread
from ...sun import DAY
from ...vision.witness import Witness
from ..air import Veil, veils_of
from ..geometry import Geometry
from ..grid import Grid, grid_lines, learn_modes, points_of
from ..measure.airlight import read_air, skyline_points
from ..measure.frame_light import sunless_basis
from ..measure.meter import Account, ClearDay, Meter, odds_by_sight
from ..measure.nearby_shadows import NearbyShadows
from ..measure.votes import CLIPPED, SURE, TIE, VOTE_STEPS, gather_evidence
from ..model import FrameAir, FrameLight, Light, Noise, Surface
from ..pose.camera import places_of
from ..pose.estimate import find_pose
from ..pose.facing import Facing
from ..response import USUAL_GAMMA, power_law, response_table
from ..samples import Samples
from ..sunny import call
from ..sunny.cues import learn_cues
from ..sunny.judge import SCALES, SIGNS, FitSigns, Judge, in_colour, signs_of
from ..sunny.relief import Relief
from .adjust import Unknowns, adjust, clear_sky_shape
from .depth import first_depths, mirror_of
from .first_guess import first_light, search_surfaces
from .surfaces import fit_surface

PROBE_POINTS = 800  # A frame's light has about ten unknowns, and the global step takes time by the point.
STEPS = 8
MEASURING_STEPS = (0, 2, 4, 7)
# Once the lights are about right, a second search frees the pixels that the first guess misled.
SEARCHING_STEP = 2
# Frames learn from each other, by modes and shadows, from here on. Sooner, they share their errors.
SHARING_STEP = 4
POSING_STEP = 3  # By then the walls are known.
# Samples with a larger share of doubt would pass the veil's errors on to the lights and the response. The
# global step is left out unless the other share of them is left.
MOST_BLIND, FEWEST_CLEAR = 0.3, 0.05
FEWEST_SUNNY = 4  # A pixel has four unknowns.
SURELY_SUNLESS = -1.5  # Log-odds. Doubtful frames would make the sunless look resemble themselves.
CLEAR_PERCENTILE = 60  # Of the sunny frames' ratios of sun to sky: some of them are veiled.
LEAST_WARMTH = 0.01  # A warmth of zero stands for a black and white camera.
ORDINARY_RANGE = 1.15
"""How far, in log grey level, the darkest parts of any picture but a washed-out one lie below white."""


@dataclass(frozen=True)
class Calibration:
    """What the coarse fit found for n frames.

    Attributes:
        light: each frame's light.
        odds: (n,) the log-odds that each frame is sunny.
        hint: (n, gh, gw) votes on the grid, from 0 (shadow) to 255 (lit).
        meter: measures further frames of the view.
    """

    light: Light
    odds: Floats
    hint: Bytes
    meter: Meter


@one_blas_thread()
def calibrate(
    images: Bytes,
    sun: Floats,
    ground: Flags,
    sky: Flags | None = None,
    times: Integers | None = None,
    seen: Flags | None = None,
    witness: Witness | None = None,
) -> Calibration:
    """Fit (n, h, w, 3) aligned thumbnails under (n, 3) suns, where the (h, w) `ground` is true.

    Without their (n,) `times` in seconds, the frames are taken to be from different days. Where they are not
    (n, h, w) `seen`, they must have been `filled`. A `witness` must have seen just these frames.
    """
    sky = np.zeros_like(ground) if sky is None else sky
    times = np.arange(len(sun)) * DAY if times is None else times
    seen = np.broadcast_to(True, images.shape[:3]) if seen is None else seen
    fit = _CoarseFit(images, np.array(sun, np.float32, order="C"), times, ground, sky, seen, witness)
    for step in range(STEPS):
        fit.refit_surface(robust=step not in (0, SEARCHING_STEP + 1), distances=step > 0)
        if step > 0:
            fit.adjust_light()
        if step == POSING_STEP:
            fit.settle_pose()
        if step >= SHARING_STEP and step in MEASURING_STEPS:
            fit.start_sharing()
        if step in MEASURING_STEPS:
            fit.measure_frames()
        if step == SEARCHING_STEP:
            fit.search_surfaces()
        else:
            fit.relabel()
    hint = (TIE + 0.5 + VOTE_STEPS * fit.votes).astype(np.uint8) * fit.sunny[:, None]
    return Calibration(fit.light, fit.odds, hint.reshape(len(sun), len(fit.rows), -1), fit.meter())


def contrast_of(grey: Bytes) -> float:
    """1 for ordinary pictures, and down to a quarter for washed-out ones, in which the sun changes less."""
    darkest, white = np.percentile(grey, 2) + 10, 255 + 10
    return float(np.clip(np.log(white / darkest) / ORDINARY_RANGE, 0.25, 1))


class _CoarseFit:
    """The state of the EM on the grid. A fixed subset of it, the probe, is what the lights are fitted to."""

    light: Light

    def __init__(
        self,
        images: Bytes,
        sun: Floats,
        times: Integers,
        ground: Flags,
        sky: Flags,
        seen: Flags,
        witness: Witness | None,
    ) -> None:
        self.sun, self.times, self.witness = sun, times, witness
        self.rows, self.columns = grid_lines(ground)
        self.grid_ground = ground[np.ix_(self.rows, self.columns)]
        self.ground = self.grid_ground.ravel()
        pixels = images[:, self.rows[:, None], self.columns].reshape(len(sun), -1, 3)
        self.chosen = np.sort(
            np.random.default_rng(0).permutation(np.flatnonzero(self.ground))[:PROBE_POINTS]
        )
        self.contrast = contrast_of(to_grey(pixels[:, self.chosen]))
        self.curve = power_law(USUAL_GAMMA / self.contrast)
        response = response_table(self.curve)
        self.seen = seen[:, self.rows[:, None], self.columns].reshape(len(sun), -1) & self.ground
        self.cells = Samples(pixels, response, self.seen)
        self.probe = Samples(pixels[:, self.chosen], response)
        self.modes = np.zeros((0, len(self.ground)), np.float32)
        self.sharing = False
        self.coloured = [in_colour(image) for image in images]
        self.in_colour = bool(np.mean(self.coloured) > 0.5)
        self.accounts: list[Account] = []

        self.reader = learn_cues(images, times, sun, ground, sky & self.in_colour, self.contrast)
        self.cues = [self.reader.read(*frame) for frame in zip(images, times, sun, strict=True)]
        self._judge([FitSigns()] * len(sun))
        self.find_pose = partial(find_pose, images, sun, ground=ground, sky=sky)
        self.plain = replace(Geometry.unknown(shape_of(ground)), pose=self.find_pose(self.odds))
        self.skyline = skyline_points(ground, sky)
        self.sky = Samples(images[:, self.skyline[:, 0], self.skyline[:, 1]], response)
        self._start_air()
        levels = self.cells.levels()
        self.relief = Relief.learn(levels[self.sunless], self.rays, self.grid_ground)
        self.reached = np.array([self.relief.odds(*frame) for frame in zip(levels, sun, strict=True)])
        if witness:
            points = points_of(self.rows, self.columns)
            self.reached += [odds_by_sight(sight, shape_of(ground), points) for sight in witness.sights]
        rays = self.rays.at(self.chosen)
        prior = np.ascontiguousarray(self.reached[:, self.chosen])
        self.light = first_light(self.probe, rays, sun, self.light, self.odds > SURELY_SUNLESS, prior)
        self.search_surfaces()

    def _start_air(self) -> None:
        """Read each frame's air from the skyline, and guess the cells' depths in it."""
        cells = self.cells
        self.rays = self.plain.rays_at(points_of(self.rows, self.columns))
        self._read_skyline()
        self.light = Light.of((FrameLight(0.0, 1.0, air=air) for air in self.air), cells.response)
        if self.skyline.size:
            frames = cells.brightness, veils_of(self.rays, self.sun, self.light).airlight, cells.sensor.floor
            distance, self.sky_shown = first_depths(*frames, self.rays.up, self.grid_ground)
            self.rays = self.rays._replace(distance=distance, mirror=mirror_of(self.sky_shown, distance))

    def _read_skyline(self) -> None:
        frames = zip(self.sky.brightness, self.sun, strict=True)
        floor = self.sky.sensor.floor
        rays = self.plain.rays_at(self.skyline.T)
        self.air = [read_air(brightness, rays, sun, floor) for brightness, sun in frames]

    @property
    def sunny(self) -> Flags:
        return self.light.direct > 0

    @property
    def lit(self) -> Bytes:
        return (self.votes > 0).view(np.uint8)

    def _judge(self, shading: list[FitSigns]) -> None:
        frames = zip(self.cues, shading, self.sun, self.coloured, strict=True)
        signs = np.array([signs_of(*frame, SCALES) for frame in frames])
        self.judge = Judge.learn(self.reader, signs, self.sun)
        self.odds = self.judge.odds(signs, self.sun)
        if self.witness:
            self.witness = call.taught(self.witness, self.odds)
            self.odds = call.called_odds(self.witness, self.witness.wholes, self.odds, self.times)
        # Backlit frames can pass for sunless at first, and would go on doing so by resembling each other.
        self.sunless = (self.odds < SURELY_SUNLESS) & (signs[:, list(SIGNS).index("warming")] < 1)

    def settle_pose(self) -> None:
        """If the pictures alone left the heading open, ask the walls that have been found."""
        if not self.plain.pose.has_heading:
            points, shape = points_of(self.rows, self.columns), self.plain.shape
            places = places_of(np.ravel_multi_index(tuple(points[:, self.chosen]), shape), shape)
            pose = self.find_pose(self.odds, more=[Facing(self.surface.at(self.chosen).normal, places)])
            self.plain = replace(self.plain, pose=pose)
            self.rays = self.plain.rays_at(points)._replace(
                distance=self.rays.distance, mirror=self.rays.mirror
            )

    def search_surfaces(self) -> None:
        """Give each cell the best of all surfaces under the present lights, and its labels."""
        found, lit = search_surfaces(self.cells, self.rays, self.sun, self.light, self.reached, self.ground)
        self.surface = found
        self.votes = np.where(lit, np.float32(1), np.float32(-1))
        self.votes[:, ~self.ground] = 0

    def refit_surface(self, *, robust: bool, distances: bool = False) -> None:
        grid = self.grid_ground if distances and self.skyline.size else None
        frames = self.cells, self.lit, self.sun, self.light
        fit_surface(*frames, self.surface, self.rays, robust=robust, grid=grid)
        if grid is not None:
            self.rays.mirror[:] = mirror_of(self.sky_shown, self.rays.distance)

    def adjust_light(self) -> None:
        """The global step, on sunny frames alone: cloud lights a scene otherwise than a clear sky does."""
        sunny = self.sunny
        if sunny.sum() < FEWEST_SUNNY:
            return
        light = self.light[sunny]
        surface = self.surface.at(self.chosen)
        before = self.probe.levels()
        veil = Veil(*(part.T for part in veils_of(self.rays.at(self.chosen), self.sun[sunny], light)))
        shade = veil.through * np.outer(surface.sky, light.ambient) + self.probe.sensor.floor
        usable = (self.probe.colour[sunny].T != CLIPPED) & (veil.doubt < MOST_BLIND * (shade + veil.doubt))
        usable &= self.seen[:, self.chosen][sunny].T
        if usable.mean() < FEWEST_CLEAR:
            return
        found = adjust(
            Unknowns(light.direct, light.ambient, self.curve, surface.b.T, surface.sky),
            grey=self.probe.grey[sunny].T.copy(),
            usable=usable,
            lit=self.votes[:, self.chosen][sunny].T > 0,
            sun=self.sun[sunny],
            veil=veil,
        )
        self.curve, air = found.response, FrameAir(*self.light.air.T)
        airlight = np.interp(air.airlight, [0, *self.probe.response, 9], [0, *response_table(self.curve), 9])
        for samples in self.cells, self.probe, self.sky:
            samples.respond(response_table(self.curve))
        self._read_skyline()
        # Sun and sky trade off against the pixels' albedo and skylight; make the usual skylight 1.
        scale = np.median(np.linalg.norm(found.b, axis=1) / found.sky)
        change = self.probe.levels() - before - np.log(found.sky / surface.sky)
        direct, ambient = self.light.direct.copy(), self.light.ambient.copy()
        direct[sunny], ambient[sunny] = found.direct * scale, found.ambient
        ambient[~sunny] *= np.exp(np.median(change[~sunny], 1))
        table = np.array(air._replace(airlight=airlight), np.float32).T
        self.light = replace(
            self.light, direct=direct, ambient=ambient, air=table, response=self.probe.response
        )
        for part in self.surface.east, self.surface.north, self.surface.up:
            part /= scale
        self.refit_surface(robust=False)
        self.refit_surface(robust=True)

    def start_sharing(self) -> None:
        """Learn the modes from what the light leaves unexplained, and let other frames' shadows speak."""
        veils = veils_of(self.rays, self.sun, self.light)
        sensor = self.cells.sensor
        misfit = []
        for t, light in enumerate(self.light.frames):
            veil = veils.of_frame(t)
            seen = gather_evidence(*self.cells[t], self.surface, veil, self.sun[t], light, sensor)
            misfit.append(seen.brighter - (self.votes[t] > 0) * seen.gap)
        self.modes = learn_modes(np.array(misfit) / np.float32(sensor.gamma), self.ground)
        self.sharing = True

    def measure_frames(self) -> None:
        """Measure every frame afresh, which also frees any that had settled on a wrong account."""
        meter, nearby = self.meter(), self._nearby_shadows(self.chosen)
        frames = [(self.probe[t], sun) for t, sun in enumerate(self.sun)]
        self.accounts = [
            meter.with_sun(
                pixels, sun, self.air[t], nearby.odds(self.times[t], sun) + self.reached[t, self.chosen]
            )
            for t, (pixels, sun) in enumerate(frames)
        ]
        self._judge([meter.shading(*frames[t], account) for t, account in enumerate(self.accounts)])
        lights = (
            account.light if self.odds[t] > 0 else meter.without_sun(*frames[t], self.air[t])
            for t, account in enumerate(self.accounts)
        )
        self.light = Light.of(lights, self.probe.response)
        self.votes[~self.sunny] = -1

    def relabel(self) -> None:
        grid, lights = self._grid(), self.light.frames
        for t in np.flatnonzero(self.sunny).tolist():
            account = self.accounts[t]
            prior = grid.nearby_shadows.odds(self.times[t], self.sun[t]) + self.reached[t]
            noise = account.noise if self.sharing else Noise.usual(self.cells.sensor)
            frame = self.cells[t], self.cells.sensor, self.sun[t], lights[t], account.amounts, noise
            self.votes[t] = grid.surroundings(self.rays, *frame, prior).odds.ravel()

    def meter(self) -> Meter:
        grid = self._grid()
        surface = self.surface.at(self.chosen)
        sunny = self.light[self.sunny]
        ratio = float(np.percentile(self._ratios(), CLEAR_PERCENTILE)) if self.sunny.any() else 0.0
        warmth = max(float(np.median(sunny.warmth)) if self.sunny.any() else 0.0, LEAST_WARMTH)
        clear = ClearDay(ratio, warmth * self.in_colour, self.contrast)
        sunless = self.probe.levels()[self.sunless]
        basis = sunless_basis(sunless, surface, self.rays.at(self.chosen), self.modes[:, self.chosen])
        depths = (part.reshape(grid.ground.shape).copy() for part in (self.rays.distance, self.rays.mirror))
        view = self.probe.response, clear, Geometry(self.plain.pose, self.plain.shape, *depths), self.skyline
        return Meter(grid.points.T[self.chosen], surface, basis, *view, grid, self.judge, self.witness)

    def _ratios(self) -> Floats:
        """The sunny frames' ratios of sun to sky, as they would be under a high sun."""
        sunny = self.light[self.sunny]
        return sunny.direct / sunny.ambient / clear_sky_shape(self.sun[self.sunny, 2])

    def _grid(self) -> Grid:
        surface, nearby = Surface.of(self.surface), self._nearby_shadows(slice(None))
        return Grid(self.rows, self.columns, self.chosen, surface, self.modes, nearby, self.relief)

    def _nearby_shadows(self, cells: Integers | slice) -> NearbyShadows:
        """What the sunny frames show at these cells; of no frames until they share."""
        if not (self.sharing and self.sunny.any()):
            return NearbyShadows.of(self.times[:0], self.sun[:0], np.empty(0), self.votes[:0, cells])
        sunny, ratios = self.sunny, self._ratios()
        clearness = np.minimum(ratios / np.median(ratios), 1)
        votes = (self.votes[:, cells] * self.seen[:, cells])[sunny]
        return NearbyShadows.of(self.times[sunny], self.sun[sunny], clearness, votes / SURE)
