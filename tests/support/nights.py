"""Small rendered cameras that run by night as well as by day."""

from dataclasses import replace
from functools import cache

import numpy as np

from heliomask.core import sun_directions
from support import scenes

from .archives import PLACE, STEADY, Lapse


@cache
def round_the_clock(night, frames=100):
    """A year of frames at random times. `night` names one of the lit nights, or is "dark"."""
    scene = scenes.make_scene(48, 64, 0)
    seconds = np.sort(np.random.default_rng(0).integers(365 * 86_400, size=frames))
    times = np.datetime64("2013-01-01", "s") + seconds
    sun, optics = sun_directions(times, *PLACE), replace(STEADY, night=scenes.LIT_NIGHTS.get(night))
    return Lapse(scene, times, sun, scenes.render(scene, sun, optics, times=times))
