"""Each pixel's own evidence for sun or shadow, compiled. Pixels are the inner loop, so that it vectorises."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import kernel
from . import quick
from .model import FrameLight, Noise, Sensor, Surface

f32 = np.float32

CLIPPED = 0
"""The colour code of a pixel with a clipped channel: it is at least as bright as it looks."""
UNSEEN = 255
"""The colour code of a pixel to ignore. Other codes are 128 + COLOUR_STEPS·log(red / blue)."""
COLOUR_STEPS = f32(64)
CLIPPED_LEVEL = f32(252)  # JPEG rounds pure white down by a few levels.
COLOUR_FLOOR = f32(8)  # Grey levels added to red and blue, as the colour of a black pixel is noise.

SURE = f32(4)
"""The most log-odds that one pixel can give, since a passer-by may be standing on it."""
TIE, VOTE_STEPS = 128, f32(31)
"""Log-odds fit into a byte as TIE + VOTE_STEPS·odds."""

# Sun is called from this far up the gap between shade and sun. It is past the middle, because light that
# the model lacks (reflections, glare, a bright sky) only ever makes shade brighter.
SPLIT = f32(0.62)
# Variances that grow with the gap, as half-shadow and gloss put many pixels between sun and shade.
GAP_SPREAD, WARMING_SPREAD = f32(0.06), f32(0.25)
MOST_BY_COLOUR = f32(2)  # A red van must not outvote its own darkness.
BY_CLIPPING = f32(0.5)  # A clipped pixel has no colour, but is more often in the sun than not.
# Where sun and shade look alike, the side that the surface faces decides: so many log-odds for each unit of
# L·N, from a firm no when it is turned away to a faint yes, since a cast shadow may still fall on it.
BY_FACING, TURNED_AWAY, FACING = f32(15), f32(-2.5), f32(0.1)
GRAZING = f32(1.1)  # A sun within GRAZING / BY_FACING = 4° of a surface is taken to miss it.
# How a pixel's own odds and its surroundings' add up. A sure pixel outweighs sure surroundings, so that
# borders follow the picture and not the grid.
OWN, SURROUNDINGS = f32(0.7), f32(0.3)

BLOCK = 4096  # Pixels whose evidence stays in the processor's cache.

_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


class Evidence(NamedTuple):
    """How each of p pixels departs from its own shade, and how the sun would make it depart.

    Attributes:
        brighter, gap: in log brightness.
        warmer, warming: in log(red / blue).
        cosine: L·N.
    """

    brighter: Floats
    gap: Floats
    warmer: Floats
    warming: Floats
    cosine: Floats


class Surroundings(NamedTuple):
    """Smooth maps of one frame, at any resolution.

    Attributes:
        odds: the log-odds of sun.
        gain: as in the model.
    """

    odds: Floats
    gain: Floats


@kernel
def split_colours(pixels: Bytes) -> tuple[Bytes, Bytes]:
    """The luma and the colour code of p pixels, from their (3p,) RGB values."""
    grey, colour = np.empty(len(pixels) // 3, np.uint8), np.empty(len(pixels) // 3, np.uint8)
    for i in range(len(grey)):
        red, green, blue = f32(pixels[3 * i]), f32(pixels[3 * i + 1]), f32(pixels[3 * i + 2])
        grey[i] = np.uint8(np.int32(f32(0.299) * red + f32(0.587) * green + f32(0.114) * blue + _HALF))
        code = f32(128.5) + COLOUR_STEPS * quick.log((red + COLOUR_FLOOR) / (blue + COLOUR_FLOOR))
        clipped = (red > CLIPPED_LEVEL) | (green > CLIPPED_LEVEL) | (blue > CLIPPED_LEVEL)
        colour[i] = np.uint8(np.int32(f32(CLIPPED) if clipped else quick.clamp(code, _ONE, f32(UNSEEN - 1))))
    return grey, colour


@kernel
def linearise(grey: Bytes, response: Floats, brightness: Floats) -> None:
    """Look p grey levels up in the response."""
    for i in range(len(grey)):
        brightness[i] = response[grey[i]]


@kernel
def gather_evidence(
    brightness: Floats,
    colour: Bytes,
    surface: Surface,
    gain: Floats,
    sun: Floats,
    light: FrameLight,
    sensor: Sensor,
) -> Evidence:
    """The `Evidence` of a frame's p pixels."""
    (east, north, up), size, floor = sun, len(colour), f32(sensor.floor)
    brighter, gap, cosine = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    warmer, warming = np.empty(size, f32), np.empty(size, f32)
    for i in range(size):
        facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
        direct = gain[i] * f32(light.direct) * max(facing, _ZERO)
        shade = gain[i] * f32(light.ambient) * surface.sky[i] + f32(light.haze)
        dark = quick.log(quick.clamp(shade, _ZERO, _ONE) + floor)
        brighter[i] = quick.log(brightness[i] + floor) - dark
        gap[i] = quick.log(quick.clamp(shade + direct, _ZERO, _ONE) + floor) - dark
        warmer[i] = (f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - surface.hue[i] - f32(light.tint)
        warming[i] = f32(light.warmth) * direct * quick.inverse(direct + shade + floor)
        cosine[i] = facing * quick.inverse_root(
            surface.east[i] ** 2 + surface.north[i] ** 2 + surface.up[i] ** 2
        )
    return Evidence(brighter, gap, warmer, warming, cosine)


@kernel
def weigh(seen: Evidence, colour: Bytes, surface: Surface, sun: Floats, noise: Noise) -> Floats:
    """The (p,) log-odds that pixels are in direct sun; zero for those that are not seen.

    They are the log-likelihood ratios of sun to shade by brightness and by colour, plus the prior by facing.
    """
    (_, _, up), odds = sun, np.empty(len(colour), f32)
    grazing = quick.clamp(
        _HALF * BY_FACING * up, _ZERO, GRAZING
    )  # A low sun must not rule out all level ground.
    for i in range(len(odds)):
        gap, warming = seen.gap[i], seen.warming[i]
        spread = f32(noise.brightness) + GAP_SPREAD * gap * gap
        by_brightness = gap * (seen.brighter[i] - SPLIT * gap) * quick.inverse(spread)
        spread = f32(noise.colour) + WARMING_SPREAD * warming * warming
        by_colour = warming * (seen.warmer[i] - _HALF * warming) * quick.inverse(spread)
        by_colour = quick.clamp(by_colour, -MOST_BY_COLOUR, MOST_BY_COLOUR)
        by_facing = quick.clamp(BY_FACING * seen.cosine[i] - grazing, TURNED_AWAY, FACING)
        total = by_brightness + (BY_CLIPPING if colour[i] == CLIPPED else by_colour) + by_facing
        odds[i] = (
            _ZERO if (colour[i] == UNSEEN) | (surface.sky[i] <= _ZERO) else quick.clamp(total, -SURE, SURE)
        )
    return odds


@kernel
def with_surroundings(own: Floats, around: Floats, votes: Bytes) -> None:
    """Fill (p,) votes, from the log-odds of the pixels themselves and of their surroundings."""
    for i in range(len(votes)):
        votes[i] = np.uint8(np.int32(f32(TIE + 0.5) + VOTE_STEPS * (OWN * own[i] + SURROUNDINGS * around[i])))


@kernel
def cast_votes(
    grey: Bytes,
    colour: Bytes,
    response: Floats,
    surface: Surface,
    around: Surroundings,
    sun: Floats,
    light: FrameLight,
    sensor: Sensor,
    noise: Noise,
) -> Bytes:
    """The (p,) votes of a frame's pixels, as bytes: all the steps above, a `BLOCK` at a time."""
    votes, brightness = np.empty_like(grey), np.empty(BLOCK, f32)
    for start in range(0, len(votes), BLOCK):
        some = slice(start, start + BLOCK)
        part = Surface(
            surface.east[some], surface.north[some], surface.up[some], surface.sky[some], surface.hue[some]
        )
        linearise(grey[some], response, brightness)
        seen = gather_evidence(brightness, colour[some], part, around.gain[some], sun, light, sensor)
        with_surroundings(weigh(seen, colour[some], part, sun, noise), around.odds[some], votes[some])
    return votes
