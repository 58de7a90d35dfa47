"""People on the square, who hide a little of each frame."""

import cv2
import numpy as np

from ..arrays import UNKNOWN, Array, Bytes, Flags, Floats
from .scene import OPEN_SKYLIGHT
from .weather import Weather

CLOTHES = (10, 130)  # the range of their albedo
FACING_SUN = 0.6  # the mean L·N of the sunny side of a person
BODY, HEAD = (0.75, 0.28, 0.75), (1.62, 0.14, 0.16)  # metres: the centre's height, and the two half axes


def add_passers_by(
    radiance: Floats, labels: Bytes, lit: Flags, spots: Floats, weather: Weather, rng: np.random.Generator
) -> None:
    """Draw a person at each of some of a scene's `spots`, and mark what they hide as unknown."""
    for spot in spots:
        in_sun = lit[int(spot[0]), int(spot[1])]
        light = OPEN_SKYLIGHT * weather.ambient + FACING_SUN * weather.direct * in_sun
        _draw_person(radiance, spot, (rng.uniform(*CLOTHES, 3) * light).tolist())
        _draw_person(labels, spot, [UNKNOWN])


def _draw_person(canvas: Array, spot: Floats, colour: list[float]) -> None:
    row, column, metre = spot
    for height, half_width, half_height in BODY, HEAD:
        centre = int(column), int(row - height * metre)
        axes = round(half_width * metre), round(half_height * metre)
        cv2.ellipse(canvas, centre, axes, 0, 0, 360, colour, -1)
