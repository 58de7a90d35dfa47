"""Sun directions. This is the only module that touches pysolar, which is GPL-3.0-or-later."""

import warnings
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import UsageError

_SET = -0.84  # Degrees. Lower than this, the sun's rim is below the horizon, and is not lifted.
DAY = 86_400
# pysolar takes 0.35 ms a call, a third of a JPEG decode. The sun's place among the stars changes
# slowly, so it is asked every second day for all cameras; interpolation costs under 0.005°.
KNOT_SECONDS = 2 * DAY


def sun_directions(times: ArrayLike, latitude: float, longitude: float) -> Floats:
    """Unit vectors to the sun, refraction included, by NREL's Solar Position Algorithm.

    Args:
        times: (n,) datetimes with a time zone, or `numpy.datetime64` values in UTC.
        latitude: degrees north.
        longitude: degrees east.

    Returns:
        (n, 3) in East-North-Up.
    """
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 180):
        raise UsageError(
            f"({latitude}, {longitude}) is not a latitude within ±90 and a longitude within ±180"
        )
    values = np.atleast_1d(np.asarray(times))
    if values.dtype.kind == "M":
        if np.isnat(values).any():
            raise UsageError("times has a missing value (NaT)")
        return directions_at(values.astype("datetime64[ms]").astype(np.int64) / 1000, latitude, longitude)
    for value in values:
        if not isinstance(value, datetime) or value.utcoffset() is None:
            raise UsageError(f"{value!r} is neither a datetime with a time zone nor a numpy.datetime64")
    return directions_at([value.timestamp() for value in values], latitude, longitude)


def directions_at(seconds: ArrayLike, latitude: float, longitude: float) -> Floats:
    """`sun_directions` for seconds since 1970 UTC, in an array of any shape."""
    declination, hour = _overhead(seconds)
    hour, phi = hour + np.radians(longitude), np.radians(latitude)
    east = -np.cos(declination) * np.sin(hour)
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour)
    height = np.radians(_refracted(np.degrees(np.arcsin(up.clip(-1, 1)))))
    azimuth = np.arctan2(east, north)
    return np.stack([np.sin(azimuth) * np.cos(height), np.cos(azimuth) * np.cos(height), np.sin(height)], -1)


def elevations_at(seconds: ArrayLike, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """(m, n) degrees above the horizon, without refraction, at m places and n times in seconds."""
    declination, hour = _overhead(seconds)
    sines = _from_centre(np.radians(latitudes), np.radians(longitudes)) @ _from_centre(declination, -hour).T
    return np.asarray(np.degrees(np.arcsin(sines.clip(-1, 1))))


def elevation(sun: Floats) -> Floats:
    """Degrees above the horizon, for (..., 3) directions."""
    return np.asarray(np.degrees(np.arcsin(np.clip(sun[..., 2], -1, 1))))


def _overhead(seconds: ArrayLike) -> tuple[Floats, Floats]:
    """The sun's declination, and its hour angle at Greenwich, in radians."""
    seconds = np.asarray(seconds, float)
    knot, part = np.divmod(seconds / KNOT_SECONDS, 1)
    knots, index = np.unique(knot.astype(int), return_inverse=True)
    ends = np.array([(_ephemeris(k), _ephemeris(k + 1)) for k in knots.tolist()]).reshape(-1, 2, 2)[index]
    declination, lead = np.moveaxis(
        ends[..., 0, :] + part[..., None] * (ends[..., 1, :] - ends[..., 0, :]), -1, 0
    )
    return np.radians(declination), np.radians(360 * (seconds % DAY) / DAY - 180 + lead)


def _from_centre(latitude: Floats, longitude: Floats) -> Floats:
    """(k, 3) unit vectors from the Earth's centre to places in radians."""
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    return np.stack(np.broadcast_arrays(x, y, np.sin(latitude)), -1).astype(np.float32)


@lru_cache(maxsize=1 << 15)
def _ephemeris(knot: int) -> tuple[float, float]:
    """The declination, and the true sun's lead over the mean sun, in degrees at a UTC midnight."""
    from pysolar import solar

    with warnings.catch_warnings():
        # A leap second that pysolar does not know of moves the sun by 0.004°.
        warnings.filterwarnings("ignore", module="pysolar")
        when = datetime.fromtimestamp(knot * KNOT_SECONDS, UTC)
        declination, hour = solar.get_topocentric_position(0.0, 0.0, when)
    return float(declination), float(hour) % 360 - 180


def _refracted(degrees: Floats) -> Floats:
    """Equation 42 of Reda and Andreas (2004), at sea level and 10 °C."""
    visible = np.maximum(degrees, _SET)
    lift = 1.02 / (60 * np.tan(np.radians(visible + 10.3 / (visible + 5.11))))
    return np.asarray(degrees + np.where(degrees > _SET, lift, 0))
