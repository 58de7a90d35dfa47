"""The compiled steps of the default method. Pixels are the inner loop of each, so that it vectorises.

For frame t and one pixel, with S = 1 in direct sun:

    brightness = S·max(direct_t·L_t·b, 0) + ambient_t·m + haze_t        b = ρN, m = ρA
    log(red / blue) = hue + tint_t + warmth_t·(the sun's share of that brightness)

A `surface` is (5, p): b, m and hue. A row of `lights` is direct·L, ambient, tint, warmth and haze.
"""

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import inlined, kernel

f32 = np.float32

CLIPPED = 0
"""The colour code of a pixel with a clipped channel: it is at least as bright as it looks."""
UNSEEN = 255
"""The colour code of a pixel to ignore. Other codes are 128 + COLOUR_STEPS·log(red / blue)."""
COLOUR_STEPS = f32(64)
VOTE_STEPS = f32(31)
"""A vote is 128 + VOTE_STEPS·(the log-odds of sun, within ±4)."""
DARK_LEVEL = 7
"""Below about this grey level, noise outweighs the model's relative error."""

_BLOCK = 256
_OUTLIER = f32(0.25)  # A relative error at which a sample's weight is halved.
# Sun is called from this far up the gap between shade and sun. It is past the middle, because light that
# the model lacks (reflections, glare, a bright sky) only ever makes shade brighter.
_SPLIT = f32(0.62)
_SUNLESS_TRUST = f32(0.2)
_OWN, _NEAR, _WIDE = f32(0.33), f32(0.45), f32(0.22)
_STAY, _TIE = 4.0, 8.0  # The weights of the priors in `_solve`, per unit of squared misfit.
_HAZE_STIFFNESS = 0.1
_ONE, _ZERO, _HALF = f32(1), f32(0), f32(0.5)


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
    value = value if value > low else low
    return value if value < high else high


@inlined
def _positive(value: f32) -> f32:
    return value if value > _ZERO else _ZERO


@kernel
def split_colours(pixels: Bytes, grey: Bytes, colour: Bytes) -> None:
    """Fill the luma and the colour code of p pixels from their (3p,) RGB values."""
    for i in range(len(grey)):
        red, green, blue = f32(pixels[3 * i]), f32(pixels[3 * i + 1]), f32(pixels[3 * i + 2])
        grey[i] = np.uint8(np.int32(f32(0.299) * red + f32(0.587) * green + f32(0.114) * blue + _HALF))
        code = f32(128.5) + COLOUR_STEPS * _log((red + f32(8)) / (blue + f32(8)))
        clipped = (red > f32(252)) | (green > f32(252)) | (blue > f32(252))
        colour[i] = np.uint8(np.int32(f32(CLIPPED) if clipped else _clamp(code, _ONE, f32(254))))


@kernel
def linearise(grey: Bytes, response: Floats, brightness: Floats) -> None:
    """Look p grey levels up in the response."""
    for i in range(len(grey)):
        brightness[i] = response[grey[i]]


@kernel
def vote(
    brightness: Floats, colour: Bytes, surface: Floats, light: Floats, floor: f32, gamma: f32, votes: Bytes
) -> None:
    """The labelling step for one frame: each pixel's log-odds of being in direct sun.

    `floor` is the brightness of `DARK_LEVEL`, and `gamma` the slope of the response.
    """
    east, north, up, ambient, tint, warmth, haze = light
    strength = east * east + north * north + up * up
    noise = f32(0.008) * _clamp(gamma, _ZERO, f32(2.2)) ** 2
    # A sun that grazes a surface by under 4° is taken to miss it, unless it grazes all level ground too.
    grazing = _clamp(f32(7) * up / np.sqrt(strength + f32(1e-30)), _ZERO, f32(1.1))
    b_east, b_north, b_up, sky, hue = surface[0], surface[1], surface[2], surface[3], surface[4]
    for i in range(len(votes)):
        facing = east * b_east[i] + north * b_north[i] + up * b_up[i]
        direct, shade = _positive(facing), ambient * sky[i] + haze
        dark = _log(_clamp(shade, _ZERO, _ONE) + floor)
        seen = _log(brightness[i] + floor) - dark
        gap = _log(_clamp(shade + direct, _ZERO, _ONE) + floor) - dark
        # The spread grows with the gap, as half-shadow and gloss put many pixels between the two.
        odds = gap * (seen - _SPLIT * gap) * _inverse(noise + f32(0.06) * gap * gap)
        warming = warmth * direct * _inverse(direct + shade + floor)
        warmer = (f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - hue[i] - tint
        by_colour = (
            warming * (warmer - _HALF * warming) * _inverse(f32(0.004) + f32(0.25) * warming * warming)
        )
        odds += _HALF if colour[i] == CLIPPED else _clamp(by_colour, f32(-2), f32(2))
        # Where sun and shade look alike, the side that the surface faces decides.
        size = strength * (b_east[i] * b_east[i] + b_north[i] * b_north[i] + b_up[i] * b_up[i])
        odds += _clamp(f32(15) * facing * _inverse_root(size) - grazing, f32(-2.5), f32(0.1))
        odds = _ZERO if (colour[i] == UNSEEN) | (sky[i] <= _ZERO) else _clamp(odds, f32(-4), f32(4))
        votes[i] = np.uint8(np.int32(f32(128.5) + VOTE_STEPS * odds))


@inlined
def _total(own: f32, near: f32, wide: f32) -> f32:
    """A pixel's log-odds, from its own vote and the mean votes of a near and a wide neighbourhood."""
    return (_OWN * own + _NEAR * near + _WIDE * wide - f32(128)) * (_ONE / VOTE_STEPS)


@kernel
def count_votes(own: Bytes, near: Bytes, wide: Bytes, lit: Bytes) -> None:
    """Label p pixels by their three votes."""
    for i in range(len(lit)):
        lit[i] = _total(f32(own[i]), f32(near[i]), f32(wide[i])) > _ZERO


@kernel
def vote_rows(
    pixels: Bytes, response: Floats, surface: Floats, light: Floats, floor: f32, gamma: f32, votes: Bytes
) -> None:
    """`vote` on (h, 3w) RGB with an (h, 5, w) surface, a row at a time, which stays in the cache."""
    width = votes.shape[1]
    grey, colour, brightness = np.empty(width, np.uint8), np.empty(width, np.uint8), np.empty(width, f32)
    for y in range(len(votes)):
        split_colours(pixels[y], grey, colour)
        linearise(grey, response, brightness)
        vote(brightness, colour, surface[y], light, floor, gamma, votes[y])


@kernel
def count_rows(votes: Bytes, near: int, wide: int, lit: Bytes, confidence: Bytes) -> None:
    """Label and grade (h, w) pixels, whose neighbourhoods reach `near` and `wide` pixels. Edges repeat."""
    height, width = votes.shape
    # The near sum is kept in the low half of a 64-bit number and the wide sum in the high half, so that
    # one running total along the row, which cannot be vectorised, serves both.
    columns, running = np.zeros(width + 2 * wide, np.int64), np.zeros(width + 2 * wide + 1, np.int64)
    inner = columns[wide : wide + width]
    by_near, by_wide = _ONE / f32((2 * near + 1) ** 2), _ONE / f32((2 * wide + 1) ** 2)
    for reach, unit in ((near, 1), (wide, 1 << 32)):
        for y in range(-reach - 1, reach):
            row = votes[min(max(y, 0), height - 1)]
            for x in range(width):
                inner[x] += unit * np.int64(row[x])
    for y in range(height):
        near_in, near_out = votes[min(y + near, height - 1)], votes[max(y - near - 1, 0)]
        wide_in, wide_out = votes[min(y + wide, height - 1)], votes[max(y - wide - 1, 0)]
        for x in range(width):
            inner[x] += ((np.int64(wide_in[x]) - wide_out[x]) << 32) + np.int64(near_in[x]) - near_out[x]
        columns[:wide], columns[wide + width :] = inner[0], inner[-1]
        total = 0
        for x in range(len(columns)):
            total += columns[x]
            running[x + 1] = total
        near_end, near_start, wide_end = (
            running[wide + near + 1 :],
            running[wide - near :],
            running[2 * wide + 1 :],
        )
        own, labels, grades = votes[y], lit[y], confidence[y]
        for x in range(width):
            near_sum, wide_sum = (
                np.int32(near_end[x] - near_start[x]),
                np.int32((wide_end[x] - running[x]) >> 32),
            )
            odds = _total(f32(own[x]), f32(near_sum) * by_near, f32(wide_sum) * by_wide)
            labels[x] = odds > _ZERO
            grades[x] = (
                np.uint8(abs(odds) > f32(0.4)) + np.uint8(abs(odds) > _ONE) + np.uint8(abs(odds) > f32(2))
            )


@kernel
def fit_surface(
    brightness: Floats, colour: Bytes, lit: Bytes, lights: Floats, floor: f32, surface: Floats, robust: bool
) -> Floats:
    """The fitting step: one round of reweighted least squares on each pixel, updating `surface`.

    `brightness`, `colour` and `lit` are (n, p). With `robust`, samples far from the present surface
    count less. Returns the (p,) variance of the normal's direction, in radians².
    """
    variance = np.empty(surface.shape[1], f32)
    sums = np.empty(18 * _BLOCK, f32)
    for start in range(0, surface.shape[1], _BLOCK):
        stop = min(start + _BLOCK, surface.shape[1])
        block = np.zeros((5, _BLOCK), f32)
        block[:, : stop - start] = surface[:, start:stop]
        sums[:] = 0
        for t in range(len(lights)):
            samples = brightness[t, start:stop], colour[t, start:stop], lit[t, start:stop]
            _accumulate(*samples, lights[t], floor, robust, block.ravel(), sums)
        for i in range(stop - start):
            variance[start + i] = _solve(sums[i::_BLOCK], surface[:, start + i])
    return variance


@kernel
def _accumulate(
    brightness: Floats,
    colour: Bytes,
    lit: Bytes,
    light: Floats,
    floor: f32,
    robust: bool,
    block: Floats,
    sums: Floats,
) -> None:
    """Add one frame to the 4×4 normal equations. Fixed offsets into flat arrays let this vectorise."""
    east, north, up, ambient, tint, warmth, haze = light
    # A sunless sky is lit differently from a clear one, so it only anchors the skylight.
    trust = _ONE if up > _ZERO else _SUNLESS_TRUST
    strictness = _ONE / (_OUTLIER * _OUTLIER) if robust else _ZERO
    for i in range(min(len(lit), _BLOCK)):
        value, sunlit = _positive(brightness[i] - haze), _ONE if lit[i] else _ZERO
        direct = sunlit * (east * block[i] + north * block[_BLOCK + i] + up * block[2 * _BLOCK + i])
        expected = _positive(direct) + ambient * block[3 * _BLOCK + i] if robust else value
        scale = _inverse(_HALF * (value + expected) + floor + haze)
        error = (value - expected) * scale
        share = trust * _inverse(_ONE + strictness * error * error)
        ignored = (colour[i] == UNSEEN) | ((colour[i] == CLIPPED) & (expected > value))
        share = _ZERO if ignored else share
        weight = share * scale * scale
        x, y, z, a = weight * sunlit * east, weight * sunlit * north, weight * sunlit * up, weight * ambient
        sums[i] += x * east
        sums[_BLOCK + i] += x * north
        sums[2 * _BLOCK + i] += x * up
        sums[3 * _BLOCK + i] += y * north
        sums[4 * _BLOCK + i] += y * up
        sums[5 * _BLOCK + i] += z * up
        sums[6 * _BLOCK + i] += x * ambient
        sums[7 * _BLOCK + i] += y * ambient
        sums[8 * _BLOCK + i] += z * ambient
        sums[9 * _BLOCK + i] += a * ambient
        sums[10 * _BLOCK + i] += x * value
        sums[11 * _BLOCK + i] += y * value
        sums[12 * _BLOCK + i] += z * value
        sums[13 * _BLOCK + i] += a * value
        sums[14 * _BLOCK + i] += share * error * error
        sums[15 * _BLOCK + i] += share
        share = _ZERO if colour[i] == CLIPPED else share
        warming = warmth * _clamp(direct * scale, _ZERO, _ONE)
        sums[16 * _BLOCK + i] += share * (
            (f32(colour[i]) - f32(128)) * (_ONE / COLOUR_STEPS) - tint - warming
        )
        sums[17 * _BLOCK + i] += share


@kernel
def _solve(sums: Floats, pixel: Floats) -> float:
    """Solve one pixel's equations with two weak priors, which stand in for the paper's rank repair.

    They say that the normal stays where it was, and that skylight A is 1, the scene's typical value.
    Both weigh in proportion to the pixel's own misfit, so they do not bias clean data.
    """
    if sums[15] <= 0:
        return np.inf
    misfit = sums[14] / sums[15] + 1e-5
    sky = max(float(pixel[3]), 1e-9)
    size = np.sqrt(float(pixel[0]) ** 2 + float(pixel[1]) ** 2 + float(pixel[2]) ** 2) + 1e-20
    nx, ny, nz = pixel[0] / size, pixel[1] / size, pixel[2] / size
    stay, tie = _STAY * misfit / sky**2, _TIE * misfit / sky**2
    # Eliminate m, leaving 3×3 equations in b.
    mm, m_value = sums[9] + tie + 0.01 * stay, sums[13] + 0.01 * stay * sky
    xm, ym, zm = sums[6] - tie * nx, sums[7] - tie * ny, sums[8] - tie * nz
    xx = sums[0] + stay + tie * nx * nx - xm * xm / mm
    xy = sums[1] + tie * nx * ny - xm * ym / mm
    xz = sums[2] + tie * nx * nz - xm * zm / mm
    yy = sums[3] + stay + tie * ny * ny - ym * ym / mm
    yz = sums[4] + tie * ny * nz - ym * zm / mm
    zz = sums[5] + stay + tie * nz * nz - zm * zm / mm
    x = sums[10] + stay * sky * nx - xm * m_value / mm
    y = sums[11] + stay * sky * ny - ym * m_value / mm
    z = sums[12] + stay * sky * nz - zm * m_value / mm
    cxx, cxy, cxz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cyy, cyz, czz = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    determinant = xx * cxx + xy * cxy + xz * cxz
    if not determinant > 0:
        return np.inf
    bx = (cxx * x + cxy * y + cxz * z) / determinant
    by = (cxy * x + cyy * y + cyz * z) / determinant
    bz = (cxz * x + cyz * y + czz * z) / determinant
    pixel[0], pixel[1], pixel[2] = bx, by, bz
    pixel[3] = max((m_value - xm * bx - ym * by - zm * bz) / mm, 0.3 * sky)
    if sums[17] > 0:
        pixel[4] = sums[16] / sums[17]
    square = bx * bx + by * by + bz * bz + 1e-30
    along = (
        cxx * bx * bx + cyy * by * by + czz * bz * bz + 2 * (cxy * bx * by + cxz * bx * bz + cyz * by * bz)
    )
    return float(misfit * (cxx + cyy + czz - along / square) / (determinant * square))


@kernel
def fit_light(
    brightness: Floats, colour: Bytes, lit: Bytes, surface: Floats, sun: Floats, floor: f32, light: Floats
) -> None:
    """One round of reweighted least squares on a frame's row of `Light.table`, in place."""
    direct, ambient, tint, warmth, haze = light
    dd = da = aa = dv = av = dh = ah = hh = hv = count = ff = f1 = fc = c1 = typical = _ZERO
    for i in range(len(lit)):
        value, sky = brightness[i], surface[3, i]
        facing = _positive(sun[0] * surface[0, i] + sun[1] * surface[1, i] + sun[2] * surface[2, i]) * f32(
            lit[i]
        )
        expected = direct * facing + ambient * sky + haze
        typical += ambient * sky / len(lit)
        if colour[i] == UNSEEN or (colour[i] == CLIPPED and expected > value):
            continue
        scale = _ONE / (_HALF * (value + expected) + floor)
        share = _ONE / (_ONE + ((value - expected) * scale / _OUTLIER) ** 2)
        weight = share * scale * scale
        dd, da, aa = dd + weight * facing * facing, da + weight * facing * sky, aa + weight * sky * sky
        dv, av = dv + weight * facing * value, av + weight * sky * value
        dh, ah, hh, hv = dh + weight * facing, ah + weight * sky, hh + weight, hv + weight * value
        if colour[i] != CLIPPED:
            sunlit = direct * facing / (expected + floor)
            warmer = (f32(colour[i]) - f32(128)) / COLOUR_STEPS - surface[4, i]
            count, f1, ff = count + share, f1 + share * sunlit, ff + share * sunlit * sunlit
            fc, c1 = fc + share * sunlit * warmer, c1 + share * warmer
    # Light damping holds whatever the frame leaves open, such as the sky's strength with no shadow in view.
    damping = 0.002 * len(lit)
    hold_direct, hold_ambient = damping / (direct + ambient) ** 2, damping / ambient**2
    hh += _HAZE_STIFFNESS * len(lit) / (typical + floor) ** 2
    xx, yy, x, y = dd + hold_direct, aa + hold_ambient, dv + hold_direct * direct, av + hold_ambient * ambient
    xx, yy, xy, x, y = (
        xx - dh * dh / hh,
        yy - ah * ah / hh,
        da - dh * ah / hh,
        x - dh * hv / hh,
        y - ah * hv / hh,
    )
    light[0] = max((yy * x - xy * y) / (xx * yy - xy * xy), 0.0)
    light[1] = max((y - xy * light[0]) / yy, 0.3 * ambient)
    light[4] = max((hv - dh * light[0] - ah * light[1]) / hh, 0.0)
    xx, yy, x, y = ff + damping, count + 1e-3, fc + damping * warmth, c1 + 1e-3 * tint
    light[3] = max((yy * x - f1 * y) / (xx * yy - f1 * f1), 0.0)
    light[2] = (y - f1 * light[3]) / yy


@kernel
def settle_light(
    brightness: Floats,
    colour: Bytes,
    surface: Floats,
    sun: Floats,
    floor: f32,
    gamma: f32,
    warmth: f32,
    cap: float,
    light: Floats,
) -> float:
    """Alternate `vote` and `fit_light` on one frame, from a guess in `light` that has no colour yet.

    `warmth` is the view's usual one. Returns the mean error in log brightness, each at most `cap`.
    """
    lit, row = np.empty(len(colour), np.uint8), np.empty(7, f32)
    for step in range(4):
        for k in range(7):
            row[k] = light[0] * sun[k] if k < 3 else light[k - 2]
        vote(brightness, colour, surface, row, floor, gamma, lit)
        for i in range(len(lit)):
            lit[i] = lit[i] > 128
        if step == 0:
            light[3] = warmth
        fit_light(brightness, colour, lit, surface, sun, floor, light)
    misfit = 0.0
    for i in range(len(lit)):
        facing = _positive(sun[0] * surface[0, i] + sun[1] * surface[1, i] + sun[2] * surface[2, i])
        expected = _clamp(light[0] * facing * f32(lit[i]) + light[1] * surface[3, i] + light[4], _ZERO, _ONE)
        misfit += min(abs(float(_log(brightness[i] + floor) - _log(expected + floor))), cap)
    return misfit / len(lit)
