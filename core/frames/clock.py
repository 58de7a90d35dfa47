"""Checking time stamps and coordinates against the pictures.

Only day and night can show a wrong clock. Shading cannot: an offset turns all suns about the polar
axis, and normals turned likewise explain the pictures just as well.
"""

import numpy as np

from ..arrays import Flags, Integers
from ..sun import directions_at, elevation

# Cameras still show a dim day picture in twilight, and switch to night mode under a low sun.
DIM_BELOW = -4.5
DARK_BELOW = -9
BRIGHT_ABOVE = 6
FEWEST_CONTRADICTIONS = 3
CONTRADICTING_SHARE = 0.06
_OFFSETS = np.arange(-12, 12, 0.25)


def check_clock(
    times: Integers, night: Flags, bright: Flags, latitude: float, longitude: float
) -> str | None:
    """A warning if the pictures contradict the sun at their (n,) times in seconds, or else None.

    `night` marks those that look like night, and `bright` those that are as bright as day.
    """
    height = elevation(directions_at(times + 3600 * _OFFSETS[:, None], latitude, longitude))
    wrong = np.where(night, height > BRIGHT_ABOVE, height < np.where(bright, DIM_BELOW, DARK_BELOW))
    as_named = wrong[np.flatnonzero(_OFFSETS == 0)[0]]
    by_night, by_day = int((as_named & ~night).sum()), int((as_named & night).sum())
    # A camera that stalls overnight sends night pictures by day, so those alone prove less.
    if by_night + by_day / 2 < max(FEWEST_CONTRADICTIONS, CONTRADICTING_SHARE * len(times)):
        return None
    message = (
        f"of {len(times)} pictures checked, {by_night} show daylight when the sun should be down "
        f"and {by_day} show night when it should be up"
    )
    if wrong.sum(1).min() > (by_night + by_day) / 4:
        return f"{message}, and no clock offset explains that. Check the coordinates and the time zone"
    # Of the offsets that fit, take the one that leaves the pictures furthest from the horizon.
    margin = np.where(night, -height, height)
    hours = round(2 * _OFFSETS[np.tanh(margin / 15).sum(1).argmax()]) / 2
    return (
        f"{message}. The time stamps look about {abs(hours):g} hours {'behind' if hours > 0 else 'ahead'} "
        f"(adding {hours:+g} h fits best). Check the time zone and the longitude"
    )
