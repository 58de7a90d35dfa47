"""The model of `shape.model` and its derivatives, compiled. Pixels are the inner loop, so that it vectorises.

Most kernels take these:
    brightness, colour, labels: (n, p), the first two as in `Samples`. Labels may be `DOUBTFUL`.
    frames: (n, 13) from `Lighting.table`.
    pixels: (19, p) the rows of a `Pixel`, of its tangents, of V, and the `mirror` and `across` of `Rays`.
    shared: (6,) a `Scatter`, the sensor's floor, and a variance that is added to each pixel's own.
"""

import numpy as np

from ..arrays import Bytes, Floats, Integers
from ..light.air import veil_at
from ..light.measure.votes import CLIPPED, UNSEEN
from ..light.model import FrameAir
from ..numerics.compiling import inlined, kernel
from .model import DOUBTFUL

f32 = np.float32

UNKNOWNS = 6
ALBEDO, SKY, GLOSS, DISTANCE, TILT, OTHER_TILT, ERROR, EXPECTED, SCALE, WEIGHT = range(10)
"""A sample's terms. First come the derivatives of its relative error by a pixel's unknowns: by the logs of
albedo and sky, and by the normal's turns towards its two tangents. Then come that error, the brightness that
is expected, one over what the error is relative to, and the sample's weight."""
TERMS = WEIGHT + 1

DOUBTFUL_TRUST = f32(0.05)  # Enough to give a normal to a pole, all of whose pixels lie at some edge.
OUTLIER = f32(2)  # The standard deviations at which Cauchy's weight halves.
GRAZING = f32(0.1)  # Facets hide each other below about this cosine, which keeps the lobe finite.
FRESNEL = f32(24)  # Stone, paint and glass mirror 4% head-on, and so 1 + 24 times as much at a graze.

# A block of pixels and its terms lie in one flat array, since fixed offsets let the loop vectorise.
_BLOCK = 128
_EAST, _NORTH, _UP, _ALBEDO, _SKY, _GLOSS, _DISTANCE, _VARIANCE, _TANGENTS = (
    row * _BLOCK for row in range(TERMS, TERMS + 9)
)
_VIEW = _TANGENTS + 6 * _BLOCK
_MIRROR, _ACROSS, _END = (_VIEW + row * _BLOCK for row in (3, 4, 5))
_SUMS = (ERROR + 1) * (ERROR + 2) // 2 + 1
_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


@inlined
def _dot(block: Floats, at: int, vector: tuple[f32, f32, f32]) -> f32:
    east, north, up = vector
    return f32(block[at] * east + block[at + _BLOCK] * north + block[at + 2 * _BLOCK] * up)


@inlined
def _lobe(cosine: f32, seen: f32, phase: f32, sharpness: f32) -> tuple[f32, f32, f32]:
    """A microfacet lobe from L·N, V·N and L·V, and its derivatives by the first two.

    Beckmann's bell of slopes is taken as an eighth power, and Fresnel's term as Schlick's.
    """
    length = np.sqrt(f32(2.001) + f32(2) * phase)
    by_length, by_cosine, by_seen = _ONE / length, _ONE / (cosine + GRAZING), _ONE / (seen + GRAZING)
    aligned = (cosine + seen) * by_length  # N·H, which passes 1 only for a normal that the camera cannot see.
    base = max(_ONE + f32(0.25) * sharpness * (min(aligned, _ONE) - _ONE), _ZERO)
    square, slant = base * base, _ONE - _HALF * length
    fresnel = _ONE + FRESNEL * slant * (slant * slant) * (slant * slant)
    common = f32(0.25) * sharpness * fresnel * by_cosine * by_seen * base * square * (square * square)
    lobe = common * base * cosine
    turning = common * cosine * f32(2) * sharpness * by_length if aligned < _ONE else _ZERO
    return lobe, turning + common * base * GRAZING * by_cosine, turning - lobe * by_seen


@kernel
def _fill_terms(
    brightness: Floats, colour: Bytes, labels: Bytes, frame: Floats, shared: Floats, block: Floats
) -> None:
    """One frame's terms for a block of pixels. A clipped pixel is only a lower bound."""
    east, north, up, direct, ambient, haze, airlight, glow, slant, bend, thickness, tint, trust = frame
    air = FrameAir(airlight, glow, slant, bend, thickness, tint)
    circumsolar, bounce, gloss, roughness, floor, slack = shared
    halo = ambient * circumsolar if direct > _ZERO else _ZERO
    ground, sharpness = bounce * (ambient + direct * up), np.exp(f32(-2) * roughness)
    for i in range(min(len(labels), _BLOCK)):
        albedo = block[_ALBEDO + i]
        sky = block[_SKY + i]
        shine = max(gloss + block[_GLOSS + i], _ZERO)
        view = block[_VIEW + i], block[_VIEW + _BLOCK + i], block[_VIEW + 2 * _BLOCK + i]
        cosine, seen = _dot(block, _EAST + i, (east, north, up)), _dot(block, _EAST + i, view)
        phase = _dot(block, _VIEW + i, (east, north, up))
        lobe, lobe_by_cosine, lobe_by_seen = _lobe(max(cosine, _ZERO), max(seen, _ZERO), phase, sharpness)
        through, veil, _, behind = veil_at(
            block[_DISTANCE + i], block[_MIRROR + i], -phase, block[_ACROSS + i], air, _ZERO
        )
        sun = through * direct if (labels[i] & 1 == 1) & (cosine > _ZERO) else _ZERO
        sunward, upward = _HALF + _HALF * cosine, _HALF + _HALF * block[_UP + i]
        sunlight = sun * albedo * cosine
        skylight = through * sky * (ambient * upward + ground * (_ONE - upward) + halo * sunward * sunward)
        expected = sunlight + skylight + sun * shine * lobe + veil + haze
        scale = _ONE / (_HALF * (brightness[i] + max(expected, _ZERO)) + floor)
        error = (brightness[i] - expected) * scale

        # The sky's light follows the surroundings more than the normal, so it has no say in a turn.
        by_cosine = sun * (albedo + shine * lobe_by_cosine)
        by_seen = sun * shine * lobe_by_seen if seen > _ZERO else _ZERO
        turn = (
            scale * (by_cosine * east + by_seen * view[0]),
            scale * (by_cosine * north + by_seen * view[1]),
            scale * (by_cosine * up + by_seen * view[2]),
        )
        spread = OUTLIER * OUTLIER * (block[_VARIANCE + i] + slack)
        weight = trust * spread / (spread + trust * error * error)
        weight = weight * DOUBTFUL_TRUST if labels[i] >= DOUBTFUL else weight
        ignored = (colour[i] == UNSEEN) | ((colour[i] == CLIPPED) & (error < _ZERO))
        block[ALBEDO * _BLOCK + i], block[SKY * _BLOCK + i] = scale * sunlight, scale * skylight
        block[GLOSS * _BLOCK + i] = scale * sun * lobe
        block[DISTANCE * _BLOCK + i] = scale * thickness * (behind + haze - expected)
        block[TILT * _BLOCK + i] = _dot(block, _TANGENTS + i, turn)
        block[OTHER_TILT * _BLOCK + i] = _dot(block, _TANGENTS + 3 * _BLOCK + i, turn)
        block[ERROR * _BLOCK + i], block[EXPECTED * _BLOCK + i] = error, expected
        block[SCALE * _BLOCK + i] = scale
        block[WEIGHT * _BLOCK + i] = _ZERO if ignored else weight


@kernel
def _load(pixels: Floats, start: int, block: Floats) -> int:
    """Put the pixels from `start` on into the block, and return how many they are."""
    size = min(_BLOCK, pixels.shape[1] - start)
    for row in range(len(pixels)):
        for i in range(size):
            block[_EAST + row * _BLOCK + i] = pixels[row, start + i]
    return int(size)


@kernel
def _useful(colour: Bytes, frames: Floats, part: slice) -> Integers:
    """The frames that have some trust, and that see some of a block. Often none does, as it is all sky."""
    useful, count = np.empty(len(frames), np.int64), 0
    for t in range(len(frames)):
        least = colour[t, part.start]
        if least == UNSEEN:
            for code in colour[t, part]:
                least = min(least, code)
        if frames[t, -1] > 0 and least != UNSEEN:
            useful[count] = t
            count += 1
    return useful[:count]


@kernel
def all_terms(
    brightness: Floats,
    colour: Bytes,
    labels: Bytes,
    frames: Floats,
    pixels: Floats,
    shared: Floats,
    first: int,
    count: int,
) -> Floats:
    """(count, n, p) the terms of every sample, from the `first` on."""
    terms = np.empty((count, len(frames), pixels.shape[1]), f32)
    block = np.zeros(_END, f32)
    for start in range(0, pixels.shape[1], _BLOCK):
        part = slice(start, start + _load(pixels, start, block))
        for t in range(len(frames)):
            _fill_terms(brightness[t, part], colour[t, part], labels[t, part], frames[t], shared, block)
            for term in range(count):
                out, found = terms[term, t, part], block[(first + term) * _BLOCK :]
                for i in range(len(out)):
                    out[i] = found[i]
    return terms


@kernel
def normal_equations(
    brightness: Floats, colour: Bytes, labels: Bytes, frames: Floats, pixels: Floats, shared: Floats
) -> tuple[Floats, Floats]:
    """The upper triangle of (7, 7, p) weighted products of the terms up to `ERROR`, and (p,) weights."""
    sums = np.zeros((ERROR + 1, ERROR + 1, pixels.shape[1]), f32)
    total = np.empty(pixels.shape[1], f32)
    block, running = np.zeros(_END, f32), np.empty(_SUMS * _BLOCK, f32)
    for start in range(0, pixels.shape[1], _BLOCK):
        size = _load(pixels, start, block)
        part, running[:] = slice(start, start + size), 0
        for t in _useful(colour, frames, part):
            _fill_terms(brightness[t, part], colour[t, part], labels[t, part], frames[t], shared, block)
            _add_products(block, running)
        at = 0
        for a in range(len(sums)):  # A known length would be unrolled, which takes seconds to compile.
            for b in range(a, len(sums)):
                for i in range(size):
                    sums[a, b, start + i] = running[at + i]
                at += _BLOCK
        for i in range(size):
            total[start + i] = running[at + i]
    return sums, total


@kernel
def _add_products(block: Floats, running: Floats) -> None:
    for i in range(_BLOCK):
        at, weight = 0, block[WEIGHT * _BLOCK + i]
        for a in range(ERROR + 1):
            weighted = weight * block[a * _BLOCK + i]
            for b in range(ERROR + 1):
                if b >= a:
                    running[at + i] += weighted * block[b * _BLOCK + i]
                    at += _BLOCK
        running[at + i] += weight


@kernel
def colour_sums(
    brightness: Floats,
    colour: Bytes,
    labels: Bytes,
    frames: Floats,
    pixels: Floats,
    shared: Floats,
    images: Bytes,
    tables: Floats,
    shade: Floats,
) -> Floats:
    """(2, 3, p) weighted sums of the matt light that each channel shows, and of what a grey surface would.

    Args:
        images: (n, 3p) RGB.
        tables: (n, 3, 256) the brightness of each level, with the frame's colour balance taken out.
        shade: as in `Lighting`.
    """
    sums, block = np.zeros((2, 3, pixels.shape[1]), f32), np.zeros(_END, f32)
    shown = np.empty(_BLOCK, f32)
    for start in range(0, pixels.shape[1], _BLOCK):
        part = slice(start, start + _load(pixels, start, block))
        for t in _useful(colour, frames, part):
            _fill_terms(brightness[t, part], colour[t, part], labels[t, part], frames[t], shared, block)
            for channel in range(3):
                seen, grey = sums[0, channel, part], sums[1, channel, part]
                levels, table = images[t, 3 * start + channel :], tables[t, channel]
                for i in range(len(seen)):
                    shown[i] = table[levels[3 * i]]
                for i in range(len(seen)):
                    sun, sky = block[ALBEDO * _BLOCK + i], block[SKY * _BLOCK + i]
                    weight = block[WEIGHT * _BLOCK + i] * (sun + sky)
                    beyond = (shown[i] - block[EXPECTED * _BLOCK + i]) * block[SCALE * _BLOCK + i]
                    seen[i] += weight * (sun + sky + beyond)
                    grey[i] += weight * (sun + shade[channel] * sky)
    return sums
