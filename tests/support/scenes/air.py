"""Light that is scattered into the picture on its way: by haze, around the sun, and inside the lens."""

import numpy as np

from heliomask.core.arrays import Floats

from .skies import Conditions
from .spatial import SpatialScene

HAZE_SPREAD = 0.9  # of the log of its density; visibility varies tenfold from day to day
HAZE_TOP = 150.0  # metres; a ray to the sky leaves the haze there
# Lobes around the sun as (linear grey levels, width in 1 − cos): 0.003 is 4°, 0.12 is 28° and 0.25 is 41°.
AUREOLE = ((1500.0, 0.003), (260.0, 0.12))
LENS_VEIL = ((120.0, 0.01), (30.0, 0.25))


def brighten_sun_side(radiance: Floats, scene: SpatialScene, sun: Floats, weather: Conditions) -> None:
    """Dust scatters mostly forwards, so the sky is white and bright near the sun."""
    radiance[scene.sky] += _lobes(scene.rays[scene.sky], sun, weather, AUREOLE)


def add_haze(
    radiance: Floats,
    scene: SpatialScene,
    sun: Floats,
    weather: Conditions,
    per_km: float,
    rng: np.random.Generator,
) -> None:
    """Koschmieder's law: with distance, everything fades to the colour of the horizon."""
    density = per_km / 1000 * rng.lognormal(0, HAZE_SPREAD)
    path = np.minimum(scene.depth, HAZE_TOP / np.maximum(scene.rays[..., 2], 1e-3))
    airlight = weather.horizon * weather.side_gain(scene.rays) + _lobes(scene.rays, sun, weather, AUREOLE[1:])
    radiance += (1 - np.exp(-density * path))[..., None] * (airlight - radiance)


def add_glare(
    radiance: Floats, scene: SpatialScene, sun: Floats, weather: Conditions, strength: float
) -> None:
    """Sun on the camera's window lays a veil over the picture, even from outside the view."""
    radiance += strength * _lobes(scene.rays, sun, weather, LENS_VEIL)


def _lobes(rays: Floats, sun: Floats, weather: Conditions, lobes: tuple[tuple[float, float], ...]) -> Floats:
    """(..., 3) sunlight scattered into (..., 3) unit rays."""
    away = 1 - np.einsum("...k,k", rays, sun.astype(np.float32))[..., None]
    return np.asarray(
        sum(peak * np.exp(-away / width) for peak, width in lobes) * weather.direct.astype(np.float32)
    )
