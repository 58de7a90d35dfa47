"""The model of `core/shape/model.py` in plain NumPy: what its kernels mean, and their oracle."""

import numpy as np

from heliomask.core.light.model import FrameAir, FrameLight
from heliomask.core.shape.kernels import FRESNEL, GRAZING

from .reference_helio import veil_of


def lobe(sun, normal, view, roughness):
    """(n, p) for (n, 3) suns and (3, p) normals and directions to the camera."""
    cosine, seen = (sun @ normal).clip(0), (view * normal).sum(0).clip(0)
    length = np.sqrt(2.001 + 2 * sun @ view)  # of L + V
    sharpness = np.exp(-2 * roughness)
    bell = sharpness * (1 + sharpness * (np.minimum((cosine + seen) / length, 1) - 1) / 4).clip(0) ** 8
    fresnel = 1 + FRESNEL * (1 - length / 2) ** 5
    return bell * fresnel * cosine / (4 * (cosine + GRAZING) * (seen + GRAZING))


def sunlight(lighting, pixel, sun, lit, rays):
    """(n, p) brightness, matt and glossy."""
    glossy = lobe(sun, pixel.normal, -rays.sight, lighting.scatter.roughness)
    matt = pixel.albedo * (sun @ pixel.normal).clip(0)
    return lit * lighting.direct[:, None] * (matt + (lighting.scatter.gloss + pixel.gloss).clip(0) * glossy)


def other_light(lighting, pixel, sun):
    """(n, p) brightness from the sky and the ground."""
    direct, ambient, scatter = lighting.direct[:, None], lighting.ambient[:, None], lighting.scatter
    sunward = (direct > 0) * ((1 + sun @ pixel.normal) / 2) ** 2
    sky = ambient * ((1 + pixel.up) / 2 + scatter.circumsolar * sunward)
    ground = scatter.bounce * (ambient + direct * sun[:, 2:]) * (1 - pixel.up) / 2
    return pixel.sky * (sky + ground)


def veils(lighting, pixel, sun, rays):
    """The (n, p) share of that which the air lets through, and the light that it adds."""
    lights = (
        FrameLight(0, 0, haze=haze, air=FrameAir(*air))
        for haze, air in zip(lighting.haze, lighting.air, strict=True)
    )
    rays = rays._replace(distance=pixel.distance)
    return np.stack([veil_of(rays, 1, *frame)[:2] for frame in zip(sun, lights, strict=True)], 1)
