"""The compiled colour step of stereo."""

import numpy as np

from ..arrays import Bytes, Flags, Floats
from ..kernels import kernel
from ..light.model import Surface


@kernel
def colour_albedo(
    images: Bytes,
    usable: Flags,
    lit: Bytes,
    surface: Surface,
    sun: Floats,
    lights: Floats,
    balance: Floats,
    response: Floats,
) -> Floats:
    """(p, 3) ρ in f⁻¹(I) = e·ρ·(S·L·N + a·A), as the quotient of the sums of both sides over usable frames.

    Args:
        images: (n, 3p) RGB.
        usable, lit: (n, p).
        sun, lights: (n, 3), and (n, 5) as `Light.table`. With `surface` they give the grey shading.
        balance: (n, 3) each frame's exposure in each channel, over its grey exposure.
    """
    size = len(surface.sky)
    seen, shading = np.zeros(3 * size, np.float32), np.zeros(size, np.float32)
    table = np.empty((3, 256), np.float32)
    for t in range(len(images)):
        (east, north, up), (direct, ambient, _, _, haze) = sun[t], lights[t]
        exposure = direct + ambient
        for channel in range(3):
            table[channel] = (response - haze) / (exposure * balance[t, channel])
        for i in range(size):
            if usable[t, i]:
                facing = east * surface.east[i] + north * surface.north[i] + up * surface.up[i]
                sunlight = np.float32(lit[t, i]) * direct * max(facing, np.float32(0))
                shading[i] += (sunlight + ambient * surface.sky[i]) / exposure
                for channel in range(3):
                    seen[3 * i + channel] += table[channel, images[t, 3 * i + channel]]
    albedo = np.full((size, 3), np.nan, np.float32)
    for i in range(size):
        if shading[i] > 0:
            grey = np.sqrt(surface.east[i] ** 2 + surface.north[i] ** 2 + surface.up[i] ** 2)
            for channel in range(3):
                albedo[i, channel] = max(seen[3 * i + channel], 0) * grey / shading[i]
    return albedo
