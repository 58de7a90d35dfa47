"""Each pixel's own evidence for sun or shadow, compiled. Pixels are the inner loop, so that it vectorises."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import inlined, kernel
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

_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


Values = Any
"""One pixel's float32 within a kernel, and an array of them outside."""


class Evidence(NamedTuple):
    """How a pixel departs from its own shade, and how the sun would make it depart.

    Attributes:
        brighter, gap: in log brightness.
        warmer, warming: in log(red / blue).
        cosine: L·N.
    """

    brighter: Values
    gap: Values
    warmer: Values
    warming: Values
    cosine: Values


class Surroundings(NamedTuple):
    """Smooth maps of one frame, at any resolution.

    Attributes:
        odds: the log-odds of sun.
        gain: as in the model.
    """

    odds: Floats
    gain: Floats


@inlined
def _log(value: f32) -> f32:
    """ln within 0.005, from the float's bits. libm's would stop the loop from vectorising."""
    bits = f32(value).view(np.int32)
    part = f32(np.int32(bits & np.int32(0x7FFFFF))) * f32(2.0**-23)
    return f32(f32(bits) * f32(0.69314718 * 2.0**-23) - f32(88.029692) + f32(0.2402) * part * (_ONE - part))


@inlined
def _inverse(value: f32) -> f32:
    """1 / value within 5%, from the float's bits. That is enough for a weight, and division is slow."""
    return np.int32(np.int32(0x7EF311C7) - f32(value).view(np.int32)).view(f32)


@inlined
def _inverse_root(value: f32) -> f32:
    """1 / √value within 4%, from the float's bits, and finite at zero."""
    return np.int32(np.int32(0x5F3759DF) - (f32(value).view(np.int32) >> np.int32(1))).view(f32)


@inlined
def _clamp(value: f32, low: f32, high: f32) -> f32:
    return min(max(value, low), high)


@kernel
def split_colours(pixels: Bytes, grey: Bytes, colour: Bytes) -> None:
    """Fill the luma and the colour code of p pixels from their (3p,) RGB values."""
    for i in range(len(grey)):
        red, green, blue = f32(pixels[3 * i]), f32(pixels[3 * i + 1]), f32(pixels[3 * i + 2])
        grey[i] = np.uint8(np.int32(f32(0.299) * red + f32(0.587) * green + f32(0.114) * blue + _HALF))
        code = f32(128.5) + COLOUR_STEPS * _log((red + COLOUR_FLOOR) / (blue + COLOUR_FLOOR))
        clipped = (red > CLIPPED_LEVEL) | (green > CLIPPED_LEVEL) | (blue > CLIPPED_LEVEL)
        colour[i] = np.uint8(np.int32(f32(CLIPPED) if clipped else _clamp(code, _ONE, f32(UNSEEN - 1))))


@kernel
def linearise(grey: Bytes, response: Floats, brightness: Floats) -> None:
    """Look p grey levels up in the response."""
    for i in range(len(grey)):
        brightness[i] = response[grey[i]]


@inlined
def _evidence(
    brightness: f32, colour: np.uint8, pixel: Values, gain: f32, sun: Values, light: FrameLight, floor: f32
) -> Evidence:
    east, north, up = sun
    facing = east * pixel.east + north * pixel.north + up * pixel.up
    direct: f32 = gain * f32(light.direct) * max(facing, _ZERO)
    shade: f32 = gain * f32(light.ambient) * pixel.sky + f32(light.haze)
    dark = _log(_clamp(shade, _ZERO, _ONE) + floor)
    return Evidence(
        _log(brightness + floor) - dark,
        _log(_clamp(shade + direct, _ZERO, _ONE) + floor) - dark,
        (f32(colour) - f32(128)) * (_ONE / COLOUR_STEPS) - pixel.hue - f32(light.tint),
        f32(light.warmth) * direct * _inverse(direct + shade + floor),
        facing * _inverse_root(pixel.east * pixel.east + pixel.north * pixel.north + pixel.up * pixel.up),
    )


@inlined
def _odds(seen: Evidence, colour: np.uint8, noise: Noise, grazing: f32) -> f32:
    """The log-likelihood ratios of sun to shade by brightness and by colour, plus the prior by facing."""
    spread = f32(noise.brightness) + GAP_SPREAD * seen.gap * seen.gap
    by_brightness = seen.gap * (seen.brighter - SPLIT * seen.gap) * _inverse(spread)
    spread = f32(noise.colour) + WARMING_SPREAD * seen.warming * seen.warming
    by_colour = seen.warming * (seen.warmer - _HALF * seen.warming) * _inverse(spread)
    by_colour = BY_CLIPPING if colour == CLIPPED else _clamp(by_colour, -MOST_BY_COLOUR, MOST_BY_COLOUR)
    by_facing = _clamp(BY_FACING * seen.cosine - grazing, TURNED_AWAY, FACING)
    return _clamp(by_brightness + by_colour + by_facing, -SURE, SURE)


@inlined
def _grazing(up: f32) -> f32:
    """`GRAZING`, or less under a sun so low that it would rule out all level ground."""
    return _clamp(_HALF * BY_FACING * up, _ZERO, GRAZING)


@inlined
def _pixel(surface: Surface, i: int) -> Values:
    return Surface(surface.east[i], surface.north[i], surface.up[i], surface.sky[i], surface.hue[i])


@kernel
def vote(
    brightness: Floats,
    colour: Bytes,
    surface: Surface,
    gain: Floats,
    sun: Floats,
    light: FrameLight,
    sensor: Sensor,
    noise: Noise,
) -> Floats:
    """The (p,) log-odds that a frame's pixels are in direct sun; zero for those that are not seen."""
    east, north, up = sun
    odds, grazing, floor = np.empty(len(colour), f32), _grazing(up), f32(sensor.floor)
    for i in range(len(odds)):
        pixel = _pixel(surface, i)
        seen = _evidence(brightness[i], colour[i], pixel, gain[i], (east, north, up), light, floor)
        own = _odds(seen, colour[i], noise, grazing)
        odds[i] = _ZERO if (colour[i] == UNSEEN) | (pixel.sky <= _ZERO) else own
    return odds


@kernel
def with_surroundings(own: Floats, around: Floats) -> Bytes:
    """(p,) votes as bytes, from the log-odds of the pixels themselves and of their surroundings."""
    votes = np.empty(len(own), np.uint8)
    for i in range(len(votes)):
        votes[i] = np.uint8(np.int32(f32(TIE + 0.5) + VOTE_STEPS * (OWN * own[i] + SURROUNDINGS * around[i])))
    return votes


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
    """The `Evidence` of p pixels, as arrays."""
    east, north, up = sun
    size, floor = len(colour), f32(sensor.floor)
    brighter, gap, cosine = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    warmer, warming = np.empty(size, f32), np.empty(size, f32)
    for i in range(size):
        seen = _evidence(
            brightness[i], colour[i], _pixel(surface, i), gain[i], (east, north, up), light, floor
        )
        brighter[i], gap[i], warmer[i], warming[i], cosine[i] = seen
    return Evidence(brighter, gap, warmer, warming, cosine)
