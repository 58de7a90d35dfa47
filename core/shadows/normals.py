"""What all methods share about normals: the planes of a Lambertian fit, and how far to trust them."""

import numpy as np

from ..arrays import Array, Floats
from ..shape.model import TOLERANCE

# Residuals mostly come from light that the model lacks, which does not average out over frames as
# noise would. So the frames count as no more than the four unknowns that such light can bias.
INDEPENDENT_FRAMES = 4


def normal_confidence(scaled_normal: Floats, covariance: Floats, frames: Array | int = 1) -> Floats:
    """Roughly the probability, 0 to 1, that a fitted normal is within 10° of the truth.

    Args:
        scaled_normal: (..., 3) albedo × normal, as least squares gives it.
        covariance: (..., 3, 3) its covariance if residuals were independent: their variance times the
            inverse of the normal equations' matrix, with any other unknowns eliminated.
        frames: (...) how many frames were fitted. The default takes the covariance at its word.

    Returns:
        (...) float32; NaN where an input is NaN or `scaled_normal` is zero.
    """
    # Sums are spelt out, so that their order, and so the last bit, cannot depend on the tile's shape.
    x, y, z = np.moveaxis(scaled_normal, -1, 0)
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = np.moveaxis(covariance, (-2, -1), (0, 1))
    with np.errstate(all="ignore"):
        square = x * x + y * y + z * z
        along = (x * x * xx + y * y * yy + z * z * zz + 2 * (x * y * xy + x * z * xz + y * z * yz)) / square
        total = xx + yy + zz
        # An error along the vector does not turn it, but leaves its length, and so the angle, in doubt.
        inflation = np.maximum(np.divide(frames, INDEPENDENT_FRAMES), 1)
        across = inflation * np.maximum(total - along, 0)
        length = np.maximum(square - inflation * total, 0)
        # The angle is taken to follow Rayleigh's distribution.
        chance = -np.expm1(-(TOLERANCE**2) * length / across)
    return np.where((square > 0) & ((length == 0) | np.isinf(total)), 0, chance).astype(np.float32)


def surface_planes(model: Floats, albedo: Floats, covariance: Floats, frames: Array) -> dict[str, Array]:
    """The four planes that every fit has, from the paper's (..., 4) a, b, c, d by its equations 7 and 8.

    All are NaN where `covariance` is. The arguments after `albedo` are those of `normal_confidence`.
    """
    a, b, c, d = np.moveaxis(model, -1, 0)
    length = np.where(np.isnan(covariance[..., 0, 0]), np.float32(np.nan), np.sqrt(a * a + b * b + c * c))
    return {
        "normal": model[..., :3] / length[..., None],
        "albedo": albedo,
        "skylight": d / length,
        "normal_confidence": normal_confidence(model[..., :3], covariance, frames),
    }
