"""Flawless results for a few pixels, whose sun is given by a rule."""

import numpy as np
import xarray as xr

from heliomask.core import sun_directions
from support import scenes

from .archives import PLACE


def uneven_times(count, seed=0, place=PLACE, days=365, start="2013-01-01", lowest=3):
    """Times of which mornings are three times as likely as afternoons."""
    times = scenes.daytime_times(2 * count, *place, start, days, seed, lowest)
    chance = np.where(sun_directions(times, *place)[:, 0] > 0, 0.75, 0.25)
    return times[np.random.default_rng(seed).random(len(times)) < chance]


def result_of(times, lit, cloudy=None, place=PLACE):
    """A flawless result for pixels that are lit where `lit(sun)` is true."""
    sun = sun_directions(times, *place)
    masks = np.array([lit(one) for one in sun], np.uint8)
    if cloudy is not None:
        masks[cloudy] = 0
    variables = {
        "lit": (("time", "y", "x"), masks[:, None]),
        "sun": (("time", "enu"), sun),
        "sunny": ("time", masks.any(1)),
    }
    return xr.Dataset(variables, {"time": times}, {"latitude": place[0], "longitude": place[1]})


def true_hours(lit, place=PLACE):
    """(12, ...) hours a day for which `lit(sun)` holds, from three days of each month."""
    months = []
    for month in range(12):
        start = (np.datetime64("2013-01") + month).astype("datetime64[m]")
        minutes = np.concatenate(
            [1440 * day + np.arange(4 * i, 1440, 12) for i, day in enumerate((5, 15, 25))]
        )
        sun = sun_directions(start + minutes, *place)
        months.append(sum(np.asarray(lit(one), np.float32) for one in sun[sun[:, 2] > 0]) * 24 / len(sun))
    return np.array(months)


def patches(planes):
    """(k, h, w) planes as the means of patches of 3×3 pixels, for which a point stands."""
    planes = np.asarray(planes)
    k, rows, columns = len(planes), planes.shape[1] // 3, planes.shape[2] // 3
    return planes[:, : 3 * rows, : 3 * columns].reshape(k, rows, 3, columns, 3).mean((2, 4))


def walls(sun):
    """Open ground, a wall that faces east, and one that faces west."""
    return [True, sun[0] > 0, sun[0] < 0]
