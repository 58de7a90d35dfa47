"""Fitting each pixel's surface to frames whose light and labels are known, compiled."""

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import kernel
from . import quick
from .model import Surface
from .votes import CLIPPED, COLOUR_STEPS, UNSEEN

f32 = np.float32

OUTLIER = f32(0.25)
"""The relative error at which a sample's weight is halved: about the least that a passer-by causes."""
SUNLESS_TRUST = f32(0.2)  # Cloud lights a scene otherwise than a clear sky, so it only anchors the skylight.
# Two weak priors stand in for the paper's rank repair, and each counts as so many frames: the normal stays
# where it was, and the skylight A is 1, the scene's typical value.
STAY, TIE = 4.0, 8.0
SKY_STAY = 0.01  # A trace of STAY holds `sky` too, which keeps the equations regular.
LEAST_MISFIT = 1e-5  # That of rounding to 8 bits.
LEAST_STEP = 0.3  # `sky` shrinks to no less than this share in one round, and so stays positive.

# The sums of a block of pixels lie in one flat array, since fixed offsets let the loop vectorise. X, Y and
# Z are the parts of direct·L in lit frames, A is the ambient light, and V the brightness seen.
_BLOCK = 1040  # At a power of two the sums would contend for one part of the cache, and take twice as long.
_XX, _XY, _XZ, _YY, _YZ, _ZZ, _XA, _YA, _ZA, _AA, _XV, _YV, _ZV, _AV = range(0, 14 * _BLOCK, _BLOCK)
_MISFIT, _COUNT, _HUE, _HUE_COUNT, _END = range(14 * _BLOCK, 19 * _BLOCK, _BLOCK)
_EAST, _NORTH, _UP, _SKY = range(0, 4 * _BLOCK, _BLOCK)
_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


@kernel
def fit_surface(
    brightness: Floats,
    colour: Bytes,
    lit: Bytes,
    sun: Floats,
    lights: Floats,
    floor: float,
    surface: Surface,
    robust: bool,
) -> None:
    """One round of reweighted least squares on each pixel's relative errors, updating `surface`.

    Args:
        brightness, colour, lit: (n, p).
        sun, lights: (n, 3), and (n, 5) as `Light.table`.
        robust: samples far from the present surface count less.
    """
    size = len(surface.sky)
    sums, block = np.empty(_END, f32), np.zeros(4 * _BLOCK, f32)
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        for i in range(stop - start):
            block[_EAST + i], block[_NORTH + i] = surface.east[start + i], surface.north[start + i]
            block[_UP + i], block[_SKY + i] = surface.up[start + i], surface.sky[start + i]
        sums[:] = 0
        for t in range(len(lights)):
            samples = brightness[t, start:stop], colour[t, start:stop], lit[t, start:stop]
            _accumulate(*samples, sun[t], lights[t], f32(floor), robust, block, sums)
        for i in range(stop - start):
            _solve(sums[i:], surface, start + i)


@kernel
def _accumulate(
    brightness: Floats,
    colour: Bytes,
    lit: Bytes,
    sun: Floats,
    light: Floats,
    floor: f32,
    robust: bool,
    block: Floats,
    sums: Floats,
) -> None:
    """Add one frame to the 4×4 normal equations. A clipped pixel is only a lower bound."""
    direct, ambient, tint, warmth, haze = light
    east, north, up = sun
    east, north, up = direct * east, direct * north, direct * up
    trust = _ONE if direct > _ZERO else SUNLESS_TRUST
    strictness = _ONE / (OUTLIER * OUTLIER) if robust else _ZERO
    for i in range(min(len(lit), _BLOCK)):
        value, sunlit = max(brightness[i] - haze, _ZERO), _ONE if lit[i] else _ZERO
        sunlight = sunlit * (east * block[_EAST + i] + north * block[_NORTH + i] + up * block[_UP + i])
        expected = max(sunlight, _ZERO) + ambient * block[_SKY + i] if robust else value
        scale = quick.inverse(_HALF * (value + expected) + floor + haze)
        error = (value - expected) * scale
        share = trust * quick.inverse(_ONE + strictness * error * error)
        ignored = (colour[i] == UNSEEN) | ((colour[i] == CLIPPED) & (expected > value))
        share = _ZERO if ignored else share
        weight = share * scale * scale
        x, y, z, a = weight * sunlit * east, weight * sunlit * north, weight * sunlit * up, weight * ambient
        sums[_XX + i] += x * east
        sums[_XY + i] += x * north
        sums[_XZ + i] += x * up
        sums[_YY + i] += y * north
        sums[_YZ + i] += y * up
        sums[_ZZ + i] += z * up
        sums[_XA + i] += x * ambient
        sums[_YA + i] += y * ambient
        sums[_ZA + i] += z * ambient
        sums[_AA + i] += a * ambient
        sums[_XV + i] += x * value
        sums[_YV + i] += y * value
        sums[_ZV + i] += z * value
        sums[_AV + i] += a * value
        sums[_MISFIT + i] += share * error * error
        sums[_COUNT + i] += share
        share = _ZERO if colour[i] == CLIPPED else share
        warming = warmth * min(max(sunlight * scale, _ZERO), _ONE)
        sums[_HUE + i] += share * ((f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - tint - warming)
        sums[_HUE_COUNT + i] += share


@kernel
def _solve(sums: Floats, surface: Surface, i: int) -> None:
    """Solve pixel i. The priors weigh in proportion to its own misfit, so they do not bias clean data."""
    if sums[_COUNT] <= 0:
        return
    misfit = sums[_MISFIT] / sums[_COUNT] + LEAST_MISFIT
    east, north, up = float(surface.east[i]), float(surface.north[i]), float(surface.up[i])
    sky, albedo = max(float(surface.sky[i]), 1e-9), np.sqrt(east**2 + north**2 + up**2) + 1e-20
    nx, ny, nz = east / albedo, north / albedo, up / albedo
    stay, tie = STAY * misfit / sky**2, TIE * misfit / sky**2
    # Eliminate `sky`, leaving 3×3 equations in b.
    aa, av = sums[_AA] + tie + SKY_STAY * stay, sums[_AV] + SKY_STAY * stay * sky
    xa, ya, za = sums[_XA] - tie * nx, sums[_YA] - tie * ny, sums[_ZA] - tie * nz
    xx = sums[_XX] + stay + tie * nx * nx - xa * xa / aa
    xy = sums[_XY] + tie * nx * ny - xa * ya / aa
    xz = sums[_XZ] + tie * nx * nz - xa * za / aa
    yy = sums[_YY] + stay + tie * ny * ny - ya * ya / aa
    yz = sums[_YZ] + tie * ny * nz - ya * za / aa
    zz = sums[_ZZ] + stay + tie * nz * nz - za * za / aa
    x = sums[_XV] + stay * sky * nx - xa * av / aa
    y = sums[_YV] + stay * sky * ny - ya * av / aa
    z = sums[_ZV] + stay * sky * nz - za * av / aa
    # Cramer's rule.
    cxx, cxy, cxz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cyy, cyz, czz = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    determinant = xx * cxx + xy * cxy + xz * cxz
    if not determinant > 0:
        return
    bx = (cxx * x + cxy * y + cxz * z) / determinant
    by = (cxy * x + cyy * y + cyz * z) / determinant
    bz = (cxz * x + cyz * y + czz * z) / determinant
    surface.east[i], surface.north[i], surface.up[i] = bx, by, bz
    surface.sky[i] = max((av - xa * bx - ya * by - za * bz) / aa, LEAST_STEP * sky)
    if sums[_HUE_COUNT] > 0:
        surface.hue[i] = sums[_HUE] / sums[_HUE_COUNT]
