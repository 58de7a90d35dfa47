"""What the sky says of a pose: it lies above the horizon, and may show the sun's disc."""

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats
from .camera import places_of
from .trials import Trials

STRETCHES = 6  # Of the skyline. Each gives one low point.
LOW = 0.9  # That point's quantile, since a mask of the sky may leak downward in a few columns.
DIP, DIP_BLUR = 0.5, 0.25  # Degrees by which sky may show below the level, from a height.
MISTAKEN_SKY = 0.02  # The odds that a stretch of "sky" is water or haze.
SKYLINE_HEIGHTS = np.array([1.5, 6.0])  # The mean degrees of a skyline's lowest point: plains, and valleys.
SKYLESS_PITCH = 4.0  # Degrees. A camera that sees no sky seldom looks further up.

WHITE = 245  # Grey levels. A camera's white balance may leave one channel well short of 255.
DISC_ODDS = 0.3  # That a round white patch of sky is the sun.
ROUND = 0.35  # The share of the sky's white that the disc must hold.
SMALLEST_DISC = 0.005  # Picture widths in radius, and the least by which a disc may be misplaced.
DISC_ERROR, CUT_ERROR = 0.3, 0.06  # Of its radius; and in picture widths, where the picture's edge cuts it.


class Skyline:
    """No sky is below the horizon, and the lowest is seldom far above it."""

    def __init__(self, sky: Flags) -> None:
        height, width = sky.shape
        columns = np.flatnonzero(sky.any(0))
        lowest = (height - 1 - sky[::-1].argmax(0))[columns] * width + columns
        low = [np.sort(part)[int(LOW * len(part))] for part in np.array_split(lowest, STRETCHES) if len(part)]
        self.points = places_of(np.array(low, int), (height, width))

    def score(self, trials: Trials) -> Floats:
        if not self.points.size:
            return np.asarray(-np.logaddexp(0, np.degrees(trials.pitch) / SKYLESS_PITCH))
        height = np.degrees(trials.heights(self.points))
        above = (1 + np.tanh((height + DIP) / DIP_BLUR / 2)) / 2
        lowest = np.exp(-np.abs(height.min(1))[:, None] / SKYLINE_HEIGHTS) / SKYLINE_HEIGHTS
        return np.asarray(np.log(MISTAKEN_SKY + above).sum(1) + np.log(lowest.sum(1)))


class Disc:
    """A round patch of white in the sky is where the sun is, even through thin cloud."""

    def __init__(self, images: Bytes, sun: Floats, sky: Flags) -> None:
        height, width = sky.shape
        found = [(index, *disc) for index, image in enumerate(images) if (disc := _find_disc(image, sky))]
        index, centre, radius = np.array(found, int).reshape(-1, 3).T
        row, column = np.divmod(centre, width)
        cut = np.min([row, column, width - 1 - column], 0) <= radius + 1
        error = np.where(cut, CUT_ERROR + radius / width, DISC_ERROR * radius / width)
        self.variance = (SMALLEST_DISC**2 + error**2).astype(np.float32)
        self.sun, self.points = sun[index], places_of(centre, (height, width))

    def score(self, trials: Trials) -> Floats:
        seen = trials.projection @ self.sun.T
        miss = ((seen[:, :2] / seen[:, 2:].clip(1e-3) - self.points) ** 2).sum(1) / self.variance
        density = (1 + miss / 4) ** -3.0 / (2 * np.pi * self.variance)  # Student's t in the plane
        return np.asarray(np.log((1 + DISC_ODDS * density) / (1 + DISC_ODDS)).sum(1))


def is_white(image: Bytes) -> Flags:
    """Where an (h, w, 3) RGB picture is as bright as its camera can show."""
    return np.asarray(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) >= WHITE)


def _find_disc(image: Bytes, sky: Flags) -> tuple[int, int] | None:
    """The flat index and the radius in pixels of the largest white circle in the sky."""
    white = is_white(image).view(np.uint8)
    area = np.count_nonzero(white[sky])
    if not area:
        return None
    depth = cv2.distanceTransform(np.pad(white, 1), cv2.DIST_L2, 5)[1:-1, 1:-1] * sky
    radius = depth.max()
    is_disc = radius > max(SMALLEST_DISC * sky.shape[1], 1) and np.pi * radius**2 > ROUND * area
    return (int(depth.argmax()), round(radius)) if is_disc else None
