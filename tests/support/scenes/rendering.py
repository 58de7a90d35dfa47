"""Time-lapses of a scene under any `Optics`, with the true label of every pixel."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from heliomask.core.arrays import UNKNOWN, Bytes, Flags, Floats
from heliomask.core.demo.imager import Chance, Imager, write_caption
from heliomask.core.demo.passers_by import add_passers_by
from heliomask.core.demo.webcam import TimeLapse
from heliomask.core.errors import UsageError
from heliomask.core.sun import DAY

from . import air, processing
from .atmosphere import Atmosphere
from .damage import break_picture
from .ground import WET_DARKENING, Ground
from .landscape import Landscape
from .lens import Glass, add_drops, add_wet_lamps
from .nights import TownLights
from .optics import Optics
from .overlays import burn_in
from .parked import Parking
from .skies import (
    Conditions,
    cloud_edge,
    cloud_shade,
    draw_sky,
    make_conditions,
    make_uneven,
    open_gaps,
    veil_sun,
)
from .spatial import SpatialScene
from .vehicles import Traffic

PAPER = Optics()
LAMPS = 7
DAILY_HAZE = 0.6  # the spread of the log of a landscape's haze; visibility varies tenfold over a year


class _Stream(IntEnum):
    """Each hardship has random numbers of its own, so that turning it on changes nothing else."""

    DAMAGE = auto()
    GROUND = auto()
    PARKING = auto()
    SNOW = auto()
    WET = auto()
    CLOUD = auto()
    MOTTLING = auto()
    HAZE = auto()
    LIGHTS = auto()
    GAIN = auto()
    ATMOSPHERE = auto()
    GLASS = auto()
    TRAFFIC = auto()
    RAIN = auto()
    SPELLS = auto()
    CLOUD_SHADOWS = auto()


@dataclass(frozen=True)
class RenderedFrame:
    """One picture and its ground truth.

    Attributes:
        image: (h, w, 3) RGB.
        lit: (h, w) in the unshifted view: 1 in direct sun, 0 not, 255 for sky and for whatever hides the
            scene: passers-by, parked things, the caption, overlays and damage.
        sunny: false at night and under an overcast sky.
        shift: (2,) what the scene has at (y, x), the image shows at (y + dy, x + dx).
        damage: its kind, one of `Optics.damage`, or "" if the frame is sound.
    """

    image: Bytes
    lit: Bytes
    sunny: bool
    shift: Floats
    damage: str


@dataclass(frozen=True)
class Rendering(TimeLapse):
    """The fields of n `RenderedFrame`s, stacked along a first axis."""

    sunny: Flags
    shift: Floats
    damage: tuple[str, ...]

    @property
    def broken(self) -> Flags:
        """(n,) true for the damaged frames."""
        return np.array([bool(kind) for kind in self.damage], bool)


def render(
    scene: SpatialScene,
    sun: ArrayLike,
    optics: Optics = PAPER,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
) -> Rendering:
    """All of `render_frames` at once."""
    frames = render_frames(scene, sun, optics, seed, times=times)
    n, size = len(np.asarray(sun)), scene.sky.shape
    images, lit = np.empty((n, *size, 3), np.uint8), np.empty((n, *size), np.uint8)
    sunny, shift, damage = np.empty(n, bool), np.empty((n, 2)), []
    for i, frame in enumerate(frames):
        images[i], lit[i], sunny[i], shift[i] = frame.image, frame.lit, frame.sunny, frame.shift
        damage.append(frame.damage)
    return Rendering(images, lit, sunny, shift, tuple(damage))


def render_frames(
    scene: SpatialScene,
    sun: ArrayLike,
    optics: Optics = PAPER,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
) -> Iterator[RenderedFrame]:
    """One frame at a time, for (n, 3) unit vectors to the sun.

    What is random in a frame depends on `seed` and on its index, or on its time if the (n,) datetime64
    `times` are given. So with `times`, an archive rendered in parts equals one rendered whole. Without
    them, the seasons and what is parked change as if frames were a day apart from 1 January.
    """
    directions = np.asarray(sun, float)
    if directions.ndim != 2 or directions.shape[1] != 3 or not np.isfinite(directions).all():
        raise UsageError(f"sun must be finite and of shape (n, 3); its shape is {directions.shape}")
    stamps = np.arange(len(directions)) if times is None else np.asarray(times, "datetime64[s]")
    if stamps.shape != (len(directions),):
        raise UsageError(f"times has shape {stamps.shape}, but there are {len(directions)} sun directions")
    camera = (_LandscapeCamera if isinstance(scene, Landscape) else _Camera)(scene, optics, seed)
    return (camera.shoot(direction, stamp) for direction, stamp in zip(directions, stamps, strict=True))


class _Camera:
    """What all the frames of a time-lapse share."""

    def __init__(self, scene: SpatialScene, optics: Optics, seed: int) -> None:
        self.scene, self.optics, self.seed = scene, optics, seed
        self.imager = Imager(scene.albedo.size, optics.respond, optics.noise, seed)
        self.sky = scene.sky.astype(np.uint8) * np.uint8(UNKNOWN)
        self.sky_rows = int(np.flatnonzero(scene.sky.any(1)).max(initial=-1)) + 1
        self.radiance = np.empty_like(scene.albedo)
        has_ground = optics.seasons or optics.snow or optics.wet
        self.ground = Ground(scene, self._random(0, _Stream.GROUND)) if has_ground else None
        self.parking = (
            Parking(scene, optics.parked, self._random(0, _Stream.PARKING)) if optics.parked else None
        )
        self.lights = optics.night and TownLights(scene, optics.night, self._random(0, _Stream.LIGHTS))
        self.glass = Glass(scene, self._random(0, _Stream.GLASS)) if optics.flare or optics.window else None

    def shoot(self, sun: Floats, stamp: np.datetime64 | np.integer[Any]) -> RenderedFrame:
        optics, key = self.optics, int(stamp.astype(np.int64)) % 2**64
        rng = np.random.default_rng([self.seed, key])
        # These come first, so that turning one option on leaves the others' draws as they were.
        overcast, chance = (
            rng.random() < optics.overcast,
            Chance.draw(optics.jitter, optics.white_balance, rng),
        )
        day = int(stamp.astype(np.int64)) / (DAY if isinstance(stamp, np.datetime64) else 1)
        if optics.spells:
            overcast = self._spell(day) < optics.overcast
        gain, shift = chance.balance.copy(), chance.shift
        weather = make_conditions(sun, overcast, optics.natural_light, rng)
        weather = self._vary_clouds(weather, sun, key)
        night = optics.night if sun[2] <= 0 else None
        if night:
            weather = night.twilight(weather, sun)
        lit = self._light(sun, weather, rng, key, day)
        self._pass_air(sun, weather, key)
        self._pass_glass(sun, weather, key)
        if optics.blur:
            processing.blur(self.radiance, optics.blur)
        if optics.grey_world:
            gain *= processing.grey_world_gain(self.radiance, optics.grey_world)
        if optics.tone_mapping:
            processing.map_tones(self.radiance, optics.tone_mapping)
        if optics.auto_exposure:
            gain *= optics.exposure * self.imager.auto_exposure(self.radiance, chance)
        if night:
            gain *= night.brightness ** night.share(sun)
        image = self.imager.record(self.radiance, gain, chance)
        if night:
            grain = self._random(key, _Stream.GAIN).standard_normal(image.shape, np.float32)
            cv2.add(image, night.noise * night.share(sun) * grain, image, dtype=cv2.CV_8U)
        if optics.sharpening:
            processing.sharpen(image, optics.sharpening)
        clock = f"{str(stamp).replace('T', ' '):0>6}"
        if optics.caption:
            write_caption(image, lit, shift, clock)
        if optics.overlays:
            _hide(lit, burn_in(image, optics.overlays, clock), shift)
        damage = self._break(image, lit, shift, key) if optics.broken else ""
        return RenderedFrame(image, lit, bool(weather.direct.any()), shift, damage)

    def _random(self, key: int, stream: _Stream) -> np.random.Generator:
        return np.random.default_rng([self.seed, key, stream])

    def _spell(self, day: float) -> float:
        """A random number from 0 to 1 that stays the same for `spells` hours on average."""
        minute = int(day * 24 * 60) // 5 * 5
        while (draws := self._random(minute % 2**64, _Stream.SPELLS).random(2))[
            0
        ] > 5 / 60 / self.optics.spells:
            minute -= 5
        return float(draws[1])

    def _pass_glass(self, sun: Floats, weather: Conditions, key: int) -> None:
        optics, rng = self.optics, self._random(key, _Stream.RAIN)
        if optics.glare:
            air.add_glare(self.radiance, self.scene, sun, weather, optics.glare)
        if self.glass:
            self.glass.add_flare(self.radiance, sun, weather, optics.flare)
            self.glass.add_reflection(self.radiance, sun, weather, optics.window)
        if not weather.direct.any() and rng.random() < optics.rain:
            add_wet_lamps(self.radiance, self.scene, rng)
            add_drops(self.radiance, rng)

    def _vary_clouds(self, weather: Conditions, sun: Floats, key: int) -> Conditions:
        optics = self.optics
        if sun[2] <= 0 or not (optics.veiled or optics.blue_gaps or optics.uneven):
            return weather
        rng = self._random(key, _Stream.CLOUD)
        if weather.direct.any():
            return veil_sun(weather, rng) if rng.random() < optics.veiled else weather
        if rng.random() < optics.blue_gaps:
            return open_gaps(weather, sun, rng)
        return make_uneven(weather, sun, optics.uneven, rng) if optics.uneven else weather

    def _pass_air(self, sun: Floats, weather: Conditions, key: int) -> None:
        optics, view = self.optics, (self.radiance, self.scene, sun, weather)
        if optics.glare:
            air.brighten_sun_side(*view)
        if optics.haze:
            air.add_haze(*view, optics.haze, self._random(key, _Stream.HAZE))

    def _break(self, image: Bytes, lit: Bytes, shift: Floats, key: int) -> str:
        """Damage the frame if it is one of the broken ones, and return the kind."""
        rng = self._random(key, _Stream.DAMAGE)
        if rng.random() >= self.optics.broken:
            return ""
        kind = str(rng.choice(self.optics.damage))
        _hide(lit, np.broadcast_to(break_picture(image, kind, rng)[:, None], lit.shape), shift)
        return kind

    def _light(
        self, sun: Floats, weather: Conditions, rng: np.random.Generator, key: int, day: float
    ) -> Bytes:
        """Fill `radiance`, and return the labels. `day` counts from 1 January 1970."""
        scene = self.scene
        if weather.direct.any():
            lit, cosine = scene.sunlight(sun)
        elif weather.bright_side is not None:
            lit, cosine = np.zeros_like(scene.sky), scene.facing(weather.bright_side)
        else:
            lit, cosine = np.zeros_like(scene.sky), np.zeros_like(scene.skylight)
        lit_if_empty = lit
        if self.parking and weather.direct.any():
            lit = lit.copy()
            self.parking.cast(lit, sun, day)
        traffic = self.optics.traffic and Traffic(
            scene, self.optics.traffic, self._random(key, _Stream.TRAFFIC)
        )
        if traffic and weather.direct.any():
            lit = lit.copy()
            traffic.cast(lit, sun)
        self._draw_view(lit, cosine, sun, weather, rng, key, day)
        labels = lit.view(np.uint8) | self.sky
        if traffic:
            traffic.draw(self.radiance, labels, lit_if_empty, sun, weather)
        if self.parking:
            self.parking.draw(self.radiance, labels, lit_if_empty, sun, weather, day)
        if sun[2] <= 0 and self.lights:
            self.lights.add(self.radiance, sun, weather, self._random(key, _Stream.LIGHTS))
        elif sun[2] <= 0:
            self._light_lamps()
        elif len(scene.spots):
            spots = rng.choice(scene.spots, rng.poisson(self.optics.passers_by))
            add_passers_by(self.radiance, labels, lit, spots, weather, rng)
        return labels

    def _draw_view(
        self,
        lit: Flags,
        cosine: Floats,
        sun: Floats,
        weather: Conditions,
        rng: np.random.Generator,
        key: int,
        day: float,
    ) -> None:
        clouds = self._random(key, _Stream.CLOUD_SHADOWS)
        if clouds.random() < self.optics.cloud_shadows and lit.any():
            through = cloud_edge(self.scene.points, lit, sun, clouds)
            self._shade_land(lit, cosine * through, sun, weather, key, day)
            lit &= through > 0.5
        else:
            self._shade_land(lit, cosine, sun, weather, key, day)
        if self.sky_rows:
            sky = draw_sky(weather, self.sky_rows, lit.shape[1], rng)
            if weather.bright_side is not None:
                sky *= weather.side_gain(self.scene.rays[: self.sky_rows])
            cv2.copyTo(sky, self.sky[: self.sky_rows], self.radiance[: self.sky_rows])

    def _shade_land(
        self, lit: Flags, cosine: Floats, sun: Floats, weather: Conditions, key: int, day: float
    ) -> None:
        scene, ground = self.scene, self.ground
        skylight = weather.with_glow(scene.skylight, cosine)
        if weather.bright_side is not None and self.optics.uneven:
            skylight = skylight * cloud_shade(
                lit.shape, self.optics.uneven, self._random(key, _Stream.MOTTLING)
            )
        albedo, wetness = self._surfaces(ground, key, day) if ground else (scene.albedo, None)
        weather.shine(self.radiance, albedo, skylight, cosine, lit)
        if ground and wetness is not None:
            sheen = ground.sheen(weather.horizon, sun, weather.direct.astype(np.float32) * lit[..., None])
            self.radiance += wetness[..., None] * (sheen - WET_DARKENING * self.radiance)

    def _surfaces(self, ground: Ground, key: int, day: float) -> tuple[Floats, Floats | None]:
        """This frame's albedo, and its wetness if it is wet. Snow hides wet ground."""
        albedo = ground.in_season(self.scene.albedo, day) if self.optics.seasons else self.scene.albedo
        snow, rain = self._random(key, _Stream.SNOW), self._random(key, _Stream.WET)
        if snow.random() < self.optics.snow:
            return ground.under_snow(albedo, snow), None
        return albedo, ground.wetness(rain) if rain.random() < self.optics.wet else None

    def _light_lamps(self) -> None:
        for row, column, metre in self.scene.spots[:LAMPS]:
            reach = int(5 * metre) + 1
            part = tuple(slice(max(int(middle) - reach, 0), int(middle) + reach) for middle in (row, column))
            y, x = np.indices(self.radiance[part].shape[:2])
            y, x = (y + part[0].start - row) / metre, (x + part[1].start - column) / metre
            pool = 0.08 * np.exp(-(x**2 + 6 * y**2) / 4)[..., None] * self.scene.albedo[part]
            bulb = 500 * np.exp(-(x**2 + (y + 3) ** 2) * 12)[..., None]
            self.radiance[part] += (pool + bulb) * np.array([1, 0.75, 0.4])


class _LandscapeCamera(_Camera):
    """Its sky, haze, clouds' shadows and lake all come from one `Atmosphere`."""

    scene: Landscape

    def _draw_view(
        self,
        lit: Flags,
        cosine: Floats,
        sun: Floats,
        weather: Conditions,
        rng: np.random.Generator,
        key: int,
        day: float,
    ) -> None:
        today = self._random(int(day // 1) % 2**64, _Stream.HAZE)
        haze = (self.scene.haze + self.optics.haze) * today.lognormal(0, DAILY_HAZE)
        atmosphere = Atmosphere(self.scene, sun, weather, haze, self._random(key, _Stream.ATMOSPHERE))
        if weather.direct.any():
            lit &= ~atmosphere.cloud_shadows()
        self._shade_land(lit, cosine, sun, weather, key, day)
        atmosphere.draw(self.radiance, lit)

    def _pass_air(self, sun: Floats, weather: Conditions, key: int) -> None:
        """The air is already drawn, since the lake mirrors it."""


def _hide(lit: Bytes, covered: Flags, shift: Floats) -> None:
    """Mark as unknown, in the unshifted view, what the `covered` pixels of the picture would have shown."""
    back = np.array([[1, 0, -shift[1]], [0, 1, -shift[0]]])
    hidden = cv2.warpAffine(
        covered.astype(np.float32), back, lit.shape[::-1], borderMode=cv2.BORDER_REPLICATE
    )
    lit[hidden > 0] = UNKNOWN
