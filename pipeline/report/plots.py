"""The geometry of the plots, as SVG paths. The templates draw their axes, 100 units to a side or radius."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.results.ledger import Record

_EARTH_TILT = np.radians(23.44)
# Suns closer than this share a dot, which bounds the plot whatever the number of frames.
_DOT_SPACING = 2


@dataclass(frozen=True)
class SunPlot:
    """Dots for the sunny and the sunless frames, and the sun's paths at the two solstices."""

    sunny: str
    sunless: str
    solstices: str

    @classmethod
    def of(cls, records: Sequence[Record], latitude: float) -> "SunPlot":
        points = sky_points(np.array([record.sun for record in records]))
        sunny = np.array([record.sunny for record in records])
        days = (_day_path(np.radians(latitude), sign * _EARTH_TILT) for sign in (1, -1))
        return cls(_dots(points[sunny]), _dots(points[~sunny]), "".join(days))


def sky_points(sun: Floats) -> Floats:
    """(..., 2) x and y of East-North-Up directions on a map: north up, zenith at 0, horizon at 100."""
    radius = np.arccos(sun[..., 2].clip(-1, 1)) * 200 / np.pi
    azimuth = np.arctan2(sun[..., 0], sun[..., 1])
    return np.stack([radius * np.sin(azimuth), -radius * np.cos(azimuth)], -1)


def response_path(response: Floats) -> str:
    """The pixel value (upwards) that each brightness gives, from the (256,) brightness of each value."""
    return _line(np.stack([100 * response / response[-1], np.linspace(100, 0, len(response))], -1)[::3])


def _day_path(latitude: float, declination: float) -> str:
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    if sunset == 0:
        return ""  # A polar night.
    hour = np.linspace(-sunset, sunset, 49)
    along, across = np.sin(declination), np.cos(declination) * np.cos(hour)
    east = -np.cos(declination) * np.sin(hour)
    north = np.cos(latitude) * along - np.sin(latitude) * across
    up = np.sin(latitude) * along + np.cos(latitude) * across
    return _line(sky_points(np.stack([east, north, up], -1)))


def _line(points: Floats) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points.tolist())


def _dots(points: Floats) -> str:
    """Lines of no length, which round caps turn into dots."""
    cells = {(x, y) for x, y in (np.rint(points / _DOT_SPACING).astype(int) * _DOT_SPACING).tolist()}
    return "".join(f"M{x} {y}h0" for x, y in sorted(cells))
