"""The renderer's loops over pixels."""

import numpy as np

from ..arrays import Array, Bytes, Flags, Floats, Integers
from ..numerics.compiling import kernel

STEPS = 64  # entries of a response table for each linear grey level


@kernel
def face_sun(cosine: Floats, normal: Floats, sun: Floats) -> None:
    """max(L·N, 0) on flat arrays, 0 for NaN. A matrix product would wake BLAS's spinning threads."""
    east, north, up = np.float32(sun[0]), np.float32(sun[1]), np.float32(sun[2])
    for i in range(len(cosine)):
        value = normal[3 * i] * east + normal[3 * i + 1] * north + normal[3 * i + 2] * up
        cosine[i] = value if value > 0 else np.float32(0)


@kernel
def cast_shadows(
    lit: Flags,
    pixels: Integers,
    points: Floats,
    starts: Integers,
    pairs: Integers,
    shapes: Floats,
    sun: Floats,
) -> None:
    """Clear `lit` (flat) wherever the ray from a point to the sun meets a solid.

    Patch g holds entries `starts[g]` to `starts[g + 1]` of `pixels` and of `points` (m, 3). `pairs`
    (k, 2) lists the (patch, solid) to try. `shapes` (solids, 7, 4) has six planes, then a sphere's
    centre and radius.
    """
    for pair in range(len(pairs)):
        patch, shape = pairs[pair, 0], shapes[pairs[pair, 1]]
        radius = shape[6, 3]
        for i in range(starts[patch], starts[patch + 1]):
            if not lit[pixels[i]]:
                continue
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            if radius > 0:
                dx, dy, dz = shape[6, 0] - x, shape[6, 1] - y, shape[6, 2] - z
                along = dx * sun[0] + dy * sun[1] + dz * sun[2]
                blocked = along > 0 and dx * dx + dy * dy + dz * dz - along * along < radius * radius
            else:
                near, far = 0.0, np.inf
                for k in range(6):
                    slope = shape[k, 0] * sun[0] + shape[k, 1] * sun[1] + shape[k, 2] * sun[2]
                    gap = shape[k, 3] - shape[k, 0] * x - shape[k, 1] * y - shape[k, 2] * z
                    if slope < 0:
                        near = max(near, gap / slope)
                    else:
                        far = min(far, gap / abs(slope))
                blocked = near < far
            lit[pixels[i]] = not blocked


@kernel
def shade(
    out: Floats, albedo: Floats, skylight: Floats, cosine: Floats, lit: Flags, direct: Floats, ambient: Floats
) -> None:
    """The paper's equation 5 with coloured light, on flat arrays: three values of `out` a pixel."""
    red, green, blue = direct[0], direct[1], direct[2]
    sky_red, sky_green, sky_blue = ambient[0], ambient[1], ambient[2]
    for i in range(len(lit)):
        sun, sky = cosine[i] * np.float32(lit[i]), skylight[i]
        out[3 * i] = albedo[3 * i] * (red * sun + sky_red * sky)
        out[3 * i + 1] = albedo[3 * i + 1] * (green * sun + sky_green * sky)
        out[3 * i + 2] = albedo[3 * i + 2] * (blue * sun + sky_blue * sky)


@kernel
def develop(out: Bytes, radiance: Floats, gain: Array, table: Bytes) -> None:
    """Look up flat RGB `radiance`, times the (3,) `gain`, in a response table."""
    top = np.float32(len(table) - 1)
    red, green, blue = gain[0] * np.float32(STEPS), gain[1] * np.float32(STEPS), gain[2] * np.float32(STEPS)
    for i in range(len(out) // 3):
        out[3 * i] = table[np.uint32(min(radiance[3 * i] * red, top))]
        out[3 * i + 1] = table[np.uint32(min(radiance[3 * i + 1] * green, top))]
        out[3 * i + 2] = table[np.uint32(min(radiance[3 * i + 2] * blue, top))]
