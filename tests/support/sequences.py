"""Sun paths, stacks and error measures for the tests of the shadow methods and the renderer."""

import numpy as np

from heliomask.core.demo import daytime_times
from heliomask.core.shadows.method import Shot, Stack
from heliomask.core.sun import sun_directions

PLACE = (38.6, -90.2)


def sun_path(n, days=365, seed=0, start="2013-05-01"):
    return sun_directions(daytime_times(n, *PLACE, start, days, seed), *PLACE)


def stack_of(images, sun, seen=None):
    return Stack(images, sun, np.ones(images.shape[:3], bool) if seen is None else seen)


def relabel(method, planes, images, sun):
    label = method.labeller(planes)
    return np.array([label(Shot(image, sun[t], t)).lit for t, image in enumerate(images)])


def degrees_between(normal, truth):
    """180 for a missing normal."""
    sine = np.linalg.norm(np.cross(normal, truth), axis=-1)
    return np.nan_to_num(np.degrees(np.arctan2(sine, (normal * truth).sum(-1))), nan=180)
