"""A spot's shading in the forms that PVGIS, pvlib and SAM read."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from .clock import standard_offset
from .estimate import REACH_DEGREES, clear_frames
from .horizon import AZIMUTHS, Horizon, Shading
from .hours import sun_path

if TYPE_CHECKING:
    import xarray as xr

_SAM_AZIMUTHS, _SAM_ELEVATIONS = np.append(AZIMUTHS, 360), np.arange(0, 91, 2.0)
_NOTES = """\
Shading of one spot, from {frames} webcam frames, by Heliomask

Angles are degrees, and azimuths run clockwise from true north. A direction counts as seen if the sun passes
through it, and a usable frame had its sun within {reach} degrees. Nothing is known of the rest of the sky.

horizon.csv (pvlib), horizon-pvgis.txt, horizon-forecast-solar.txt and horizon-open-meteo.txt
  The same elevations, every {step:g} degrees from north. In horizon.csv, lowest_seen and highest_seen give
  the span of the suns seen at each azimuth, and basis says how the elevation was found:
    seen      the spot goes from shade to sun there, or is lit down to the ground: {seen}
    at most   every sun seen reaches the spot, so the horizon is no higher than lowest_seen: {at_most}
    at least  none does, so it is no lower than highest_seen: {at_least}
    filled    no sun was seen: {filled}
  Where the horizon lies beyond the suns seen, it is interpolated between the other azimuths (or is 0),
  without crossing those suns.
  A horizon cannot hold sun that passes under a roof or a tree's crown. SAM's tables can.

sam-azimuth-altitude.csv
  Per cent of the beam lost, with azimuths in the first row and elevations in the first column.
sam-month-hour.csv
  Per cent of the beam lost, with rows from January and columns from the hour after midnight. Night is 0.
  Hours are in UTC{offset:+g}. If SAM's weather file has another time zone, export again with --timezone.

Use one of SAM's tables, not both. Beside each, a file ending in -seen.csv gives the per cent of each cell
that was seen (100 at night). The rest is filled from the horizon.
Of the year's daylight, {coverage:.0%} was seen.
"""


MAIN_FILES = {
    "horizon-pvgis.txt": "PVGIS",
    "horizon-forecast-solar.txt": "Forecast.Solar",
    "horizon-open-meteo.txt": "Open-Meteo's solar forecast",
    "horizon.csv": "pvlib",
    "sam-month-hour.csv": "SAM",
}
"""The tool that each is for."""


def solar_files(result: "xr.Dataset", lit: Floats, zone: tzinfo) -> dict[str, bytes]:
    """The files by name, for a spot with this `lit` share in each frame; none if it is never seen.

    They are plain ASCII, which has no byte-order mark for a tool to trip over.
    """
    frames, _ = clear_frames(result, "a horizon")
    if not len(frames := frames[np.isfinite(lit[frames.numbers])]):
        return {}
    shading, path = Shading(frames, lit, result.attrs["latitude"]), sun_path(result)
    utc_offset = standard_offset(zone, result.indexes["time"].max().year)
    horizon = shading.horizon()
    chance, seen = shading.by_direction(_SAM_AZIMUTHS, _SAM_ELEVATIONS)
    hourly_chance, hourly_seen = shading.by_hour(path, utc_offset)
    rows = zip(AZIMUTHS, horizon.elevation, horizon.basis, horizon.lowest, horizon.highest, strict=True)
    texts = {
        "horizon.csv": "azimuth,elevation,basis,lowest_seen,highest_seen\n" + _csv(rows),
        "horizon-pvgis.txt": _csv(horizon.elevation[:, None]),
        "horizon-forecast-solar.txt": _csv([horizon.elevation]),
        "horizon-open-meteo.txt": _csv(
            np.column_stack([_SAM_AZIMUTHS, np.resize(horizon.elevation, len(_SAM_AZIMUTHS))])
        ).replace(",", "\t"),
        "sam-azimuth-altitude.csv": _csv(_with_angles(100 * (1 - chance))),
        "sam-azimuth-altitude-seen.csv": _csv(_with_angles(100.0 * seen)),
        "sam-month-hour.csv": _csv(100 * (1 - hourly_chance)),
        "sam-month-hour-seen.csv": _csv(100 * hourly_seen),
        "README.txt": _NOTES.format(
            frames=len(frames),
            reach=REACH_DEGREES,
            step=AZIMUTHS[1],
            offset=utc_offset,
            coverage=frames.blend(path.sun).seen.mean(),
            **{b.replace(" ", "_"): _spans(horizon, b) for b in ("seen", "at most", "at least", "filled")},
        ),
    }
    return {name: text.encode("ascii") for name, text in texts.items()}


def _with_angles(table: Floats) -> Floats:
    return np.vstack([np.append(0, _SAM_AZIMUTHS), np.column_stack([_SAM_ELEVATIONS, table])])


def _csv(rows: Iterable[Iterable[float | str]]) -> str:
    def text(cell: float | str) -> str:
        return cell if isinstance(cell, str) else "" if np.isnan(cell) else f"{abs(round(cell, 1)):g}"

    return "".join(",".join(map(text, row)) + "\n" for row in rows)


def _spans(horizon: Horizon, basis: str) -> str:
    """The azimuths with that basis, such as "0-55, 90, 305-355"."""
    ends = np.flatnonzero(np.diff([0, *(found == basis for found in horizon.basis), 0]))
    spans = (
        f"{a:g}" if a == b else f"{a:g}-{b:g}"
        for a, b in zip(AZIMUTHS[ends[::2]], AZIMUTHS[ends[1::2] - 1], strict=True)
    )
    return ", ".join(spans) or "none"
