"""Each pixel's own evidence for sun or shadow, compiled. Pixels are the inner loop, so that it vectorises."""

from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Floats
from ...numerics import fast_math
from ...numerics.compiling import kernel
from ..air import Rays, Veil, veil_of
from ..model import FrameLight, Noise, Sensor, Surface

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
VEILED_SPLIT = f32(0.15)  # A full veil takes this off, as it may be too strong as well as too weak.
# Variances that grow with the gap, as half-shadow and gloss put many pixels between sun and shade.
GAP_SPREAD, WARMING_SPREAD = f32(0.06), f32(0.25)
MOST_BY_COLOUR = f32(2)  # A red van must not outvote its own darkness.
BY_CLIPPING = f32(0.5)  # A clipped pixel has no colour, but is more often in the sun than not.
# Where sun and shade look alike, the side that the surface faces decides: so many log-odds for each unit of
# L·N, from a firm no when it is turned away to a faint yes, since a cast shadow may still fall on it.
BY_FACING, TURNED_AWAY, FACING = f32(15), f32(-2.5), f32(0.1)
GRAZING = f32(1.1)  # A sun within GRAZING / BY_FACING = 4° of a surface is taken to miss it.
# Under a full veil a pixel's looks lose this share of their say, and what faces the sun gains these log-odds:
# far land and water are lit unless something is seen to shade them.
UNRELIABLE, IN_THE_OPEN = f32(0.4), f32(1.4)
AIR_COLOUR_SPREAD = f32(0.15)  # Of a full veil, about the frame's tint for it.
# The say of a pixel's surroundings beside its own. A sure pixel outweighs sure surroundings, so that borders
# follow the picture and not the grid. Under a full veil the surroundings alone decide, and not surely.
SURROUNDINGS, VEILED_SURENESS = f32(0.3), f32(0.35)

BLOCK = 2048  # Pixels whose evidence stays in the processor's cache.

_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


class Evidence(NamedTuple):
    """How each of p pixels departs from its own shade, and how the sun would make it depart.

    Attributes:
        brighter, gap: in log brightness, with the veil taken out and its doubt put in.
        warmer, warming: in log(red / blue).
        cosine: L·N.
        veiled, blind: the shares of the veil, and of its doubt, in the pixel's shade.
    """

    brighter: Floats
    gap: Floats
    warmer: Floats
    warming: Floats
    cosine: Floats
    veiled: Floats
    blind: Floats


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
        code = f32(128.5) + COLOUR_STEPS * fast_math.log((red + COLOUR_FLOOR) / (blue + COLOUR_FLOOR))
        clipped = (red > CLIPPED_LEVEL) | (green > CLIPPED_LEVEL) | (blue > CLIPPED_LEVEL)
        colour[i] = np.uint8(
            np.int32(f32(CLIPPED) if clipped else fast_math.clamp(code, _ONE, f32(UNSEEN - 1)))
        )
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
    veil: Veil,
    sun: Floats,
    light: FrameLight,
    sensor: Sensor,
) -> Evidence:
    """The `Evidence` of a frame's p pixels."""
    (east, north, up), size, floor = sun, len(colour), f32(sensor.floor)
    brighter, gap, cosine = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    warmer, warming = np.empty(size, f32), np.empty(size, f32)
    veiled, blind = np.empty(size, f32), np.empty(size, f32)
    for i in range(size):
        facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
        direct = veil.through[i] * f32(light.direct) * max(facing, _ZERO)
        shade = veil.through[i] * f32(light.ambient) * surface.sky[i]
        added, base = veil.light[i], floor + veil.doubt[i]
        white = max(_ONE - added, _ZERO)
        dark = fast_math.log(fast_math.clamp(shade, _ZERO, white) + base)
        brighter[i] = fast_math.log(max(brightness[i] - added + base, _HALF * base)) - dark
        gap[i] = fast_math.log(fast_math.clamp(shade + direct, _ZERO, white) + base) - dark
        veiled[i] = added * fast_math.inverse(shade + added + floor)
        blind[i] = min((veil.doubt[i] - f32(light.haze)) * fast_math.inverse(shade + base), _ONE)
        tone = surface.hue[i] + f32(light.tint) + f32(light.air.tint) * veiled[i]
        warmer[i] = (f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - tone
        sun_share = direct * fast_math.inverse(direct + shade + added + floor)
        warming[i] = (f32(light.warmth) - f32(light.air.tint) * veiled[i]) * sun_share
        cosine[i] = facing * fast_math.inverse_root(
            surface.east[i] ** 2 + surface.north[i] ** 2 + surface.up[i] ** 2
        )
    return Evidence(brighter, gap, warmer, warming, cosine, veiled, blind)


@kernel
def weigh(seen: Evidence, colour: Bytes, surface: Surface, sun: Floats, noise: Noise) -> Floats:
    """The (p,) log-odds that pixels are in direct sun; zero for those that are not seen.

    They are the log-likelihood ratios of sun to shade by brightness and by colour, plus the prior by facing.
    """
    (_, _, up), odds = sun, np.empty(len(colour), f32)
    # A low sun must not rule out all level ground.
    grazing = fast_math.clamp(_HALF * BY_FACING * up, _ZERO, GRAZING)
    for i in range(len(odds)):
        gap, warming, blind = seen.gap[i], seen.warming[i], seen.blind[i]
        spread = f32(noise.brightness) + GAP_SPREAD * gap * gap
        by_brightness = (
            gap * (seen.brighter[i] - (SPLIT - VEILED_SPLIT * blind) * gap) * fast_math.inverse(spread)
        )
        spread = f32(noise.colour) + WARMING_SPREAD * warming**2 + (AIR_COLOUR_SPREAD * seen.veiled[i]) ** 2
        by_colour = warming * (seen.warmer[i] - _HALF * warming) * fast_math.inverse(spread)
        by_colour = (
            BY_CLIPPING
            if colour[i] == CLIPPED
            else fast_math.clamp(by_colour, -MOST_BY_COLOUR, MOST_BY_COLOUR)
        )
        by_looks = fast_math.clamp(by_brightness + by_colour, -SURE, SURE) * (_ONE - UNRELIABLE * blind)
        by_facing = fast_math.clamp(
            BY_FACING * seen.cosine[i] - grazing, TURNED_AWAY, FACING + IN_THE_OPEN * blind
        )
        unseen = (colour[i] == UNSEEN) | (surface.sky[i] <= _ZERO)
        odds[i] = _ZERO if unseen else fast_math.clamp(by_looks + by_facing, -SURE, SURE)
    return odds


@kernel
def with_surroundings(own: Floats, around: Floats, blind: Floats, votes: Bytes) -> None:
    """Fill (p,) votes, from the log-odds of the pixels themselves and of their surroundings."""
    for i in range(len(votes)):
        odds = own[i] + (SURROUNDINGS + (_ONE - SURROUNDINGS) * blind[i] ** 3) * (around[i] - own[i])
        odds *= _ONE - (_ONE - VEILED_SURENESS) * blind[i]
        votes[i] = np.uint8(np.int32(f32(TIE + 0.5) + VOTE_STEPS * odds))


@kernel
def cast_votes(
    grey: Bytes,
    colour: Bytes,
    response: Floats,
    surface: Surface,
    rays: Rays,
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
        distance, mirror, east, north, up, across = rays
        between = Rays(distance[some], mirror[some], east[some], north[some], up[some], across[some])
        linearise(grey[some], response, brightness)
        veil = veil_of(between, around.gain[some], sun, light)
        seen = gather_evidence(brightness, colour[some], part, veil, sun, light, sensor)
        own = weigh(seen, colour[some], part, sun, noise)
        with_surroundings(own, around.odds[some], seen.blind, votes[some])
    return votes
