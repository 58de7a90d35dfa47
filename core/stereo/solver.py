"""Heliometric stereo (Abrams, Hawley and Pless, ECCV 2012), with the shadows held fixed.

    f⁻¹(I) = e_t · ρ_x · (S·max(L_t·N_x, 0) + a_t·A_x)

It departs from that paper in three ways. Each pixel has its own share A of the ambient light. The
exposures and the response are solved together with a sample of the pixels, not in turns with them. And
errors are robust and in grey levels, so that no response can lower them by flattening the picture.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import LIT, UNKNOWN, Array, Bytes, Floats
from ..light.adjust import Unknowns, adjust
from ..light.blas import one_blas_thread
from ..light.model import Light, Surface
from ..light.response import power_law, response_parameters, response_table
from ..light.samples import UP, Samples
from ..light.votes import CLIPPED
from ..shadows.helio import FEWEST_LIT_FRAMES
from ..shadows.normals import confidence_from_variance
from .kernels import colour_albedo

GLOBAL_STEPS = 10
PIXEL_STEPS = 4
SETTLED = 0.01


@dataclass(frozen=True)
class Photometry:
    """The unknowns that all pixels share.

    Attributes:
        light: e as `direct`, e·a as `ambient`, and f⁻¹ as `response`. The mean of e is 1.
        balance: (n, 3) each frame's RGB exposure over e.
    """

    light: Light
    balance: Floats


def plain_light(frames: int) -> Light:
    """The stereo paper's own start: unit exposure and ambient light, and a linear response."""
    ones, zeros = np.ones(frames, np.float32), np.zeros(frames, np.float32)
    return Light(ones, ones, zeros, zeros, zeros, response_table(power_law(1.0)))


@one_blas_thread()
def solve_photometry(
    pixels: Bytes, lit: Bytes, sun: Floats, start: Light, normal: Floats | None
) -> Photometry:
    """The global part, on a sample of p pixels.

    Args:
        pixels: (n, p, 3) RGB.
        lit: (n, p) the shadows, with 255 for samples to ignore.
        sun: (n, 3).
        start: the light to start from.
        normal: (p, 3) the normals to start from; straight up where they are NaN or not given.
    """
    samples, sun = Samples(pixels, start.response, lit != UNKNOWN), sun.astype(np.float32)
    sunlit = (lit == LIT).view(np.uint8)
    surface, _ = _fit_pixels(samples, sunlit, sun, start, normal)
    usable = (lit != UNKNOWN) & (samples.colour != CLIPPED)
    now = Unknowns(start.direct, start.ambient, response_parameters(start.response), surface.b.T, surface.sky)
    grey, counted, labels = samples.grey.T.copy(), usable.T.copy(), sunlit.T > 0
    for _ in range(GLOBAL_STEPS):
        before, now = now, adjust(now, grey, counted, labels, sun, start.haze)
        if (
            np.std(np.log(now.direct / before.direct)) + np.abs(now.response - before.response).max()
            < SETTLED
        ):
            break
    scale = now.direct.mean()
    usual_skylight = np.median(now.sky / np.linalg.norm(now.b, axis=1)) / scale
    zeros, response = np.zeros(len(sun), np.float32), response_table(now.response)
    light = Light(now.direct / scale, now.ambient * usual_skylight, zeros, zeros, start.haze, response)
    return Photometry(light, _colour_balance(response[pixels], usable))


def solve_pixels(
    images: Bytes, lit: Bytes, sun: Floats, shared: Photometry, normal: Floats | None
) -> dict[str, Array]:
    """The per-pixel part, for (n, h, w, 3) images and their (n, h, w) shadows. Pixels are independent."""
    frames, height, width = lit.shape
    known, sunlit = (lit != UNKNOWN).reshape(frames, -1), (lit == LIT).reshape(frames, -1).view(np.uint8)
    samples, sun = Samples(images, shared.light.response, known), np.array(sun, np.float32, order="C")
    surface, variance = _fit_pixels(
        samples, sunlit, sun, shared.light, None if normal is None else normal.reshape(-1, 3)
    )
    usable = known & (samples.colour != CLIPPED)
    albedo = colour_albedo(
        images.reshape(frames, -1),
        usable,
        sunlit,
        surface,
        sun,
        shared.light.table,
        shared.balance,
        samples.response,
    )
    size = surface.albedo
    size[sunlit.sum(0, dtype=np.uint16) < FEWEST_LIT_FRAMES] = np.nan
    planes = {
        "stereo_normal": surface.b.T / size[:, None],
        "stereo_albedo": 255 * albedo,
        "stereo_skylight": surface.sky / size,
        "stereo_normal_confidence": np.where(
            np.isnan(size), size, confidence_from_variance(variance, frames)
        ),
    }
    return {name: plane.reshape(height, width, *plane.shape[1:]) for name, plane in planes.items()}


def _fit_pixels(
    samples: Samples, lit: Bytes, sun: Floats, light: Light, normal: Floats | None
) -> tuple[Surface, Floats]:
    surface = samples.level_surface(sun, light)
    if normal is not None:
        surface = Surface.facing(np.where(np.isnan(normal), UP, normal), surface.sky)
    variance = samples.refit(surface, lit, sun, light, robust=False)
    for _ in range(PIXEL_STEPS):
        variance = samples.refit(surface, lit, sun, light)
    return surface, variance


def _colour_balance(brightness: Floats, usable: Array) -> Floats:
    """(n, 3) from (n, p, 3): how each frame's colours depart from its pixels' own, with a mean of 1."""
    logs = np.log(brightness + np.float32(1e-4))
    logs -= logs.mean(2, keepdims=True)
    weight = usable[..., None].astype(np.float32)
    logs -= (logs * weight).sum(0) / (weight.sum(0) + 1e-6)
    return np.asarray(np.exp((logs * weight).sum(1) / (weight.sum(1) + 1e-6)), np.float32)
