"""How well the sun explains which pictures show night: the fit that checks clocks and places cameras.

A picture's darkness, from 0 by day to 1 by night, is taken to rise evenly while the sun sinks through
twilight. The middle of that ramp, the camera's dusk, is fitted along with the place or the clock.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...archives.cameras.coordinates import EARTH_RADIUS_KM
from ...arrays import Floats, Integers
from ...sun import elevations_at

# Most cameras turn to night in civil twilight: early with a short exposure, and late under a dark sky.
USUAL_DUSK, DUSK_SPREAD = -5.5, 2.5
DUSKS = np.arange(-13, 3, 0.5)
TWILIGHT = 3.0  # degrees that the sun sinks while the pictures turn from day to night
SCATTER = 0.7  # degrees, the scale of the logistic noise by which cloud moves one day's dusk
# The chances that a picture has nothing to do with its time. Cameras stall overnight more than by day.
STRAY_DAY, STRAY_NIGHT = 0.01, 0.06
PLAUSIBLE = 4.5  # how much less than the best log-likelihood a fit may have; 99% for two unknowns
UNEXPLAINED = -0.8  # the log-likelihood a picture when about a quarter of them contradict the sun
FURTHEST_LATITUDE = 80


_SHADES = 9
_STEP, _LOWEST, _HEIGHTS = 0.25, -20, 128  # the table's elevations, beyond which nothing changes
_ZOOMS, _SIDE = 3, 33


@dataclass(frozen=True)
class Location:
    """Degrees north and east, the distance to the furthest plausible place, and the best log-likelihood."""

    latitude: float
    longitude: float
    radius_km: float
    score: float


def scores(height: Floats, darkness: Floats) -> Floats:
    """(m,) log-likelihoods, at most 0, of (m, n) sun elevations in degrees for n pictures."""
    table = _table()
    cells = np.rint((height - _LOWEST) / _STEP).clip(0, _HEIGHTS - 1).astype(np.intp)
    cells += _HEIGHTS * np.rint(darkness * (_SHADES - 1)).astype(np.intp)
    cells += len(table) * np.arange(len(height))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(height) * len(table)).reshape(len(height), -1)
    prior = -0.5 * ((DUSKS - USUAL_DUSK) / DUSK_SPREAD) ** 2
    return np.asarray((counts.astype(np.float32) @ table + prior).max(1))


def fit_place(times: Integers, darkness: Floats) -> Location:
    """The middle of the places that explain n pictures, by ever finer grids over those still in question."""
    latitudes, longitudes = globe(2000)
    step = 5.0
    for zoom in range(_ZOOMS + 1):
        found = scores(elevations_at(times, latitudes, longitudes), darkness)
        longitudes = longitudes[found.argmax()] + wrapped(longitudes - longitudes[found.argmax()])
        if zoom < _ZOOMS:
            # The best place lies between the grid's, and may be better than they are by far.
            kept = found >= found.max() - PLAUSIBLE * (1 + step)
            north, east = (
                np.linspace(axis[kept].min() - step, axis[kept].max() + step, _SIDE)
                for axis in (latitudes, longitudes)
            )
            step = max(north[1] - north[0], east[1] - east[0])
            latitudes, longitudes = (axis.ravel() for axis in np.meshgrid(north.clip(-90, 90), east))
    weights = np.exp(found - found.max())
    plausible = found >= found.max() - PLAUSIBLE
    middle = float(np.average(latitudes, weights=weights)), float(np.average(longitudes, weights=weights))
    radius = distance_km(*middle, latitudes[plausible], longitudes[plausible]).max()
    between = np.radians(step / 2) * EARTH_RADIUS_KM
    return Location(middle[0], float(wrapped(middle[1])), float(radius + between), float(found.max()))


def globe(count: int) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of a Fibonacci lattice, which covers the Earth evenly."""
    sines = np.linspace(-1, 1, count) * np.sin(np.radians(FURTHEST_LATITUDE))
    return np.degrees(np.arcsin(sines)), wrapped(np.arange(count) * 180 * (3 - np.sqrt(5)))


def wrapped(degrees: ArrayLike) -> Floats:
    """The same angles, from −180 to 180."""
    return np.asarray((np.asarray(degrees) + 180) % 360 - 180)


def distance_km(latitude: float, longitude: float, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """The great-circle distances from one place to others."""
    here = np.radians(latitude)
    there = np.radians(latitudes)
    apart = np.radians(longitudes) - np.radians(longitude)
    cosine = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(apart)
    return np.asarray(EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1)))


@cache
def _table() -> Floats:
    """(shades · heights, dusks) the log-likelihood of each darkness under each sun; 0 if they agree."""
    shade = np.linspace(0, 1, _SHADES)[:, None, None]
    height = _LOWEST + _STEP * np.arange(_HEIGHTS)[:, None]
    too_high = (height - DUSKS + TWILIGHT * (shade - 0.5)) / SCATTER
    darker = 1 / (1 + np.exp(too_high))  # the chance of this shade or a darker one
    agreement = np.select([shade == 0, shade == 1], [1 - darker, darker], 4 * darker * (1 - darker))
    stray = STRAY_DAY + shade * (STRAY_NIGHT - STRAY_DAY)
    return np.asarray(np.log(stray + (1 - stray) * agreement).reshape(-1, len(DUSKS)), np.float32)
