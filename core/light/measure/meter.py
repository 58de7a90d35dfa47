"""Measuring one frame of a known view: its light, whether it has sun, and roughly where."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers, as_buffer
from ...caching import cached_property
from ...frames.filters import sampled
from ...frames.resizing import Shape, resized
from ...numerics import fast_math
from ...numerics.compiling import kernel
from ...vision.witness import Sight, Witness
from ..air import Rays, veil_of
from ..fit.adjust import clear_sky_shape
from ..fit.normal_search import best_light
from ..geometry import Geometry
from ..grid import Grid
from ..model import FrameAir, FrameLight, Noise, Sensor, Surface
from ..samples import Pixels
from ..sunny import call
from ..sunny.judge import SIGNS, USUAL_SUN, FitSigns, Judge, in_colour, signs_of
from .airlight import read_air
from .frame_light import fit_light, gain_of, sunless_misfit, sunny_misfit
from .votes import CLIPPED, Evidence, Surroundings, gather_evidence, linearise, split_colours, weigh

STRENGTHS = np.array([0.08, 0.16, 0.28, 0.45, 0.7, 1, 1.4, 2, 3], np.float32)
"""The ratios of sun to sky to try, as multiples of a clear day's."""
UNUSUAL_COST = 0.01 * np.minimum(np.abs(np.log(STRENGTHS + 0.1)), 1)  # It only breaks near ties.
ROUNDS = 3  # Of labelling and fitting the light, after the search.
# These are in log grey level, at ordinary contrast.
LARGEST_MISFIT = 0.25  # A pixel that misses by more shows something else.
LEAST_MISFIT = 0.005  # That of noise, which keeps two near perfect accounts level.
LEAST_CHANGE = 0.035  # No sun changes a picture by less on average, however well it would fit.
# The sun's account has a label per pixel to play with, so it must win by this factor.
SUN_MARGIN = 1.1
# A clear day brightens a surface that faces the sun by at least this factor in grey levels. It keeps an
# archive without any sun from passing its brightest days off as clear.
LEAST_CONTRAST = 1.45
STRONGEST = 1.12  # A sun that seems much stronger than a clear day's is a misfit, and no better evidence.
BEST_FIT = 1.0  # The two accounts are one sign among several, and must not outvote all the others.
FIT_ODDS = 8.0  # What that sign is worth by itself.
# The variance of a frame's misfit, as a multiple of the square of its upper quartile. Outliers make that
# twice what a normal distribution would have.
VARIANCE_BY_QUARTILE = 1.5
LEAST_NOISE = Noise(0.001, 0.0003)  # In log grey level: 3% and 2%, which JPEG alone causes.
# What JPEG and white balance fake. With it, a sun that warms nothing counts much against.
FAINT_WARMING = 0.03
FAINTEST_SUN = 0.02  # The least ratio of sun to sky in a frame that is called sunny.
# Where a verdict's confidence rises. The signs overlap, so the odds overstate the chance of being right.
CONFIDENT_ODDS = (1.5, 3.0, 4.5)
LEAST_SEEN = 0.1  # Of the probe. The fits need something to go on.
BY_SIGHT = np.float32(2)  # The prior log-odds of sun at a place that the network scores as 1.


class ClearDay(NamedTuple):
    """A view's ratio of sun to sky under a high sun, its sun's usual warmth, and its pictures' contrast."""

    ratio: float
    warmth: float
    contrast: float


class Account(NamedTuple):
    """A frame explained with the sun.

    Attributes:
        amounts: (k,) of the view's modes.
        misfit: the mean error in log brightness.
        strength: its sun over a clear day's, as a quotient of log contrasts, in which the response cancels.
    """

    light: FrameLight
    amounts: Floats
    noise: Noise
    misfit: float
    strength: float


@dataclass(frozen=True)
class Reading:
    """What the meter makes of a frame.

    Attributes:
        odds: the log-odds that it is sunny.
        misfit: the mean error of its account with the sun, in log grey level at ordinary contrast.
        signs: what the odds came from, as `judge.signs_of` gives them.
        noise, surroundings: of a sunny frame.
        sight: the network's, if it had a say.
    """

    light: FrameLight
    odds: float
    misfit: float
    signs: Floats
    noise: Noise | None = None
    surroundings: Surroundings | None = None
    sight: Sight | None = None

    @property
    def sunny(self) -> bool:
        return self.surroundings is not None

    @property
    def chance(self) -> float:
        """That it is sunny."""
        return (1 + math.tanh(self.odds / 2)) / 2

    @property
    def recurs(self) -> bool:
        """Whether it repeats other frames with a like sun as plainly as a usual sunny frame does."""
        return bool(self.signs[list(SIGNS).index("recurrence")] >= USUAL_SUN)

    @property
    def confidence(self) -> int:
        """How sure it is that the frame is sunny, or sunless, from 0 to 3."""
        return sum(abs(self.odds) > odds for odds in CONFIDENT_ODDS)


@dataclass(frozen=True)
class Meter:
    """What is known of a view at p probe points, and beyond them.

    Attributes:
        points: (p, 2) their rows and columns in the view's thumbnail.
        basis: from `sunless_basis`.
        response: (256,) linear brightness of each grey level.
        skyline: (k, 2) from `skyline_points`.
        witness: if the view was calibrated with the network.
    """

    points: Integers
    surface: Surface
    basis: Floats
    response: Floats
    clear: ClearDay
    geometry: Geometry
    skyline: Integers
    grid: Grid
    judge: Judge
    witness: Witness | None = None

    def within(self, seen: Flags) -> "Meter":
        """The meter for a frame that shows only this (h, w) part of the view."""
        if seen.all() or (kept := seen[tuple(self.points.T.astype(int))]).mean() < LEAST_SEEN:
            return self
        skyline = self.skyline[seen[tuple(self.skyline.T)]]
        return replace(
            self,
            points=self.points[kept],
            surface=self.surface.at(kept),
            basis=np.ascontiguousarray(self.basis[:, kept]),
            skyline=skyline if len(skyline) >= LEAST_SEEN * len(self.skyline) else self.skyline,
            grid=self.grid.within(seen),
            judge=replace(self.judge, reader=self.judge.reader.within(seen)),
        )

    def measure(
        self, thumbnail: Bytes, time: int, sun: Floats, sight: Sight | None = None, *, is_sunny: bool = False
    ) -> Reading:
        """Read a frame from its aligned thumbnail, and from its `witness`'s sight if that is given.

        If the user says that it `is_sunny`, it gets the sun's light whatever its odds.
        """
        sun = np.array(sun, np.float32)
        grid = self.grid
        thumbnail = as_buffer(thumbnail)
        pixels, probe, air, prior, account = self._explain(thumbnail, time, sun, sight)
        shading = self.shading(probe, sun, account)
        cues = self.judge.reader.read(thumbnail, time, sun)
        signs = signs_of(cues, shading, sun, in_colour(thumbnail), self.judge.scales)
        odds, misfit = float(self.judge.odds(signs, sun)), account.misfit / self._unit
        if sight and (witness := self.witness):
            odds = call.called_odds(witness, *(np.array([x]) for x in (sight.whole, odds, time))).item()
        if odds <= 0 and not is_sunny:
            return Reading(self.without_sun(probe, sun, air), odds, misfit, signs, sight=sight)
        light, amounts, noise, *_ = account
        frame = pixels, self.sensor, sun, light, amounts, noise, prior
        around = grid.surroundings(self._rays, *frame)
        return Reading(light, odds, misfit, signs, noise, around, sight)

    def errors(self, thumbnail: Bytes, time: int, sun: Floats, seen: Flags) -> Floats:
        """(gh, gw) how far each cell is from both sun and shade, under the light of the part that is `seen`.

        It is in log grey level at ordinary contrast, and colour counts half.
        """
        sun, grid = np.array(sun, np.float32), self.grid
        pixels, *_, (light, amounts, *_) = self.within(seen)._explain(as_buffer(thumbnail), time, sun)
        veil = veil_of(self._rays, gain_of(amounts, grid.modes), sun, light)
        found = gather_evidence(*pixels, grid.surface, veil, sun, light, self.sensor)
        off = np.minimum(np.abs(found.brighter), np.abs(found.brighter - found.gap)) / np.float32(self._unit)
        tinged = np.minimum(np.abs(found.warmer), np.abs(found.warmer - found.warming))
        errors = np.hypot(off, tinged * (pixels.colour != CLIPPED) / 2).reshape(grid.ground.shape)
        return np.where(grid.ground, errors, np.float32(0))

    def _explain(
        self, thumbnail: Bytes, time: int, sun: Floats, sight: Sight | None = None
    ) -> tuple[Pixels, Pixels, FrameAir, Floats, Account]:
        """A frame's cells and its probe, its air, the cells' prior log-odds of sun, and its account."""
        grid = self.grid
        pixels = Pixels(*pixels_at(thumbnail, self.grid.points, self.response))
        sky, _ = pixels_at(thumbnail, self._skyline_places, self.response)
        air = read_air(sky, self._skyline_rays, sun, self.sensor.floor)
        level = np.log(pixels.brightness + np.float32(self.sensor.floor))
        prior = grid.nearby_shadows.odds(time, sun) + grid.relief.odds(level, sun)
        if sight:
            prior += odds_by_sight(sight, self.geometry.shape, grid.points)
        probe = Pixels(pixels.brightness[grid.probe], pixels.colour[grid.probe])
        return pixels, probe, air, prior, self.with_sun(probe, sun, air, prior[grid.probe])

    def with_sun(self, pixels: Pixels, sun: Floats, air: FrameAir, prior: Floats) -> Account:
        """Search for the light, then label and refit in turns.

        `air` is what the skyline shows, and `prior` the (p,) log-odds of sun.
        """
        (_, _, up), sensor = sun, self.sensor
        ratio = max(self.clear.ratio, math.pow(LEAST_CONTRAST, self._unit) - 1) * float(clear_sky_shape(up))
        clear = ClearDay(ratio, self.clear.warmth, self.clear.contrast)
        usual = Noise.usual(sensor)
        view = self.surface, self._probe_rays, self._modes, sensor, usual, clear
        return _with_sun(pixels, *view, sun, air, prior)

    def without_sun(self, pixels: Pixels, sun: Floats, air: FrameAir) -> FrameLight:
        """The light of a sunless frame."""
        return _without_sun(pixels, self.surface, self._probe_rays, self.sensor.floor, sun, air)

    def shading(self, pixels: Pixels, sun: Floats, account: Account) -> FitSigns:
        """What a frame's account with the sun says for it."""
        light = account.light
        warming = math.log(light.warmth * light.direct / (light.direct + light.ambient) + FAINT_WARMING)
        return FitSigns(self._better_fit(pixels, account), warming if self.clear.warmth > 0 else math.nan)

    def _better_fit(self, pixels: Pixels, account: Account) -> float:
        """The log of how much better the sun explains a frame than cloud does, less if that sun is weak."""
        level = np.log(pixels.brightness + np.float32(self.sensor.floor))
        unit = self._unit
        without = sunless_misfit(level, pixels.colour, self.basis[0], self.basis[1:], LARGEST_MISFIT * unit)
        better = (without + LEAST_MISFIT * unit) / (account.misfit + LEAST_MISFIT * unit)
        score = better * min(account.strength, STRONGEST)
        if (change := without / unit / LEAST_CHANGE) < 1:
            score = min(score, change)
        return min(max(math.log(score / SUN_MARGIN + 1e-9), -BEST_FIT), BEST_FIT)

    @cached_property
    def sensor(self) -> Sensor:
        return Sensor.of(self.response)

    @cached_property
    def _unit(self) -> float:
        """The log brightness that stands for one of log grey level at ordinary contrast."""
        return self.sensor.gamma * self.clear.contrast

    @cached_property
    def _skyline_places(self) -> Integers:
        return self.skyline.T.copy()

    @cached_property
    def _rays(self) -> Rays:
        return self.geometry.rays_at(self.grid.points)

    @cached_property
    def _probe_rays(self) -> Rays:
        return self.geometry.rays_at(self.points.T.astype(int))

    @cached_property
    def _skyline_rays(self) -> Rays:
        return self.geometry.rays_at(self.skyline.T)

    @cached_property
    def _modes(self) -> Floats:
        return np.array(self.grid.modes[:, self.grid.probe], np.float32, order="C")


def odds_by_sight(sight: Sight, shape: Shape, points: Integers) -> Floats:
    """The (p,) log-odds of sun at (2, p) rows and columns of a thumbnail of this `shape`."""
    return np.asarray(BY_SIGHT * resized(sight.scores, shape)[tuple(points)].clip(-1, 1))


@kernel
def pixels_at(thumbnail: Bytes, places: Integers, response: Floats) -> tuple[Floats, Bytes]:
    """The fields of `Pixels`, at (2, p) rows and columns."""
    rows, columns = places[0], places[1]
    grey, colour = split_colours(sampled(thumbnail, rows * thumbnail.shape[1] + columns).ravel())
    brightness = np.empty(len(grey), np.float32)
    linearise(grey, response, brightness)
    return brightness, colour


@kernel
def _with_sun(
    pixels: Pixels,
    surface: Surface,
    rays: Rays,
    modes: Floats,
    sensor: Sensor,
    usual: Noise,
    clear: ClearDay,
    sun: Floats,
    air: FrameAir,
    prior: Floats,
) -> Account:
    """`Meter.with_sun`, given what a `clear` day is like under this sun."""
    (brightness, colour), ratios = pixels, np.float32(clear.ratio) * STRENGTHS
    amounts = np.zeros(len(modes), np.float32)
    veil = veil_of(rays, gain_of(amounts, modes), sun, FrameLight(0.0, 0.0, 0.0, 0.0, 0.0, air))
    # A constant array has a type of its own, for which the search would be compiled once more.
    ratio, ambient = best_light(
        brightness, sensor.floor, surface, veil, prior, sun, ratios, UNUSUAL_COST.copy()
    )
    light = FrameLight(ratio * ambient, ambient, 0.0, 0.0, 0.0, air)
    for number in range(ROUNDS):
        seen = gather_evidence(brightness, colour, surface, veil, sun, light, sensor)
        odds = weigh(seen, colour, surface, sun, usual) + prior
        if number == 0:  # Colour has no say until the tint is known.
            light = FrameLight(light.direct, light.ambient, light.tint, clear.warmth, light.haze, light.air)
        light = fit_light(pixels, odds, surface, rays, veil, modes, amounts, sun, light, air, sensor.floor)
        veil = veil_of(rays, gain_of(amounts, modes), sun, light)
    direct = max(light.direct, FAINTEST_SUN * light.ambient)
    light = FrameLight(direct, light.ambient, light.tint, light.warmth, light.haze, light.air)
    noise = leftover(
        gather_evidence(brightness, colour, surface, veil, sun, light, sensor), odds, sensor.gamma
    )
    cap = LARGEST_MISFIT * sensor.gamma * clear.contrast
    misfit = sunny_misfit(brightness, odds, surface, veil, sun, light, sensor.floor, cap)
    return Account(
        light, amounts, noise, misfit, math.log1p(direct / light.ambient) / math.log1p(clear.ratio)
    )


@kernel
def _without_sun(
    pixels: Pixels, surface: Surface, rays: Rays, floor: float, sun: Floats, air: FrameAir
) -> FrameLight:
    size = len(surface.sky)
    modes, amounts = np.zeros((0, size), np.float32), np.zeros(0, np.float32)
    gain, odds = gain_of(amounts, modes), np.zeros(size, np.float32)
    ambient = float(fast_math.total(pixels.brightness) / fast_math.total(surface.sky))
    light = FrameLight(0.0, ambient + 1e-9, 0.0, 0.0, 0.0, air)
    for _ in range(ROUNDS):
        veil = veil_of(rays, gain, sun, light)
        light = fit_light(pixels, odds, surface, rays, veil, modes, amounts, sun, light, air, floor)
    return light


@kernel
def leftover(seen: Evidence, odds: Floats, gamma: float) -> Noise:
    """The noise that the labels leave."""
    in_brightness, in_colour = np.empty_like(odds), np.empty_like(odds)
    for i in range(len(odds)):
        in_brightness[i] = abs(seen.brighter[i] - (odds[i] > 0) * seen.gap[i])
        in_colour[i] = abs(seen.warmer[i] - (odds[i] > 0) * seen.warming[i])
    return Noise(
        VARIANCE_BY_QUARTILE * fast_math.quantile(in_brightness, 0.75) ** 2
        + LEAST_NOISE.brightness * gamma**2,
        VARIANCE_BY_QUARTILE * fast_math.quantile(in_colour, 0.75) ** 2 + LEAST_NOISE.colour,
    )
