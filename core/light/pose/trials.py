"""Many trial poses at once, which is the form in which every cue scores them."""

from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats
from .camera import USUAL_FOV, USUAL_PITCH, focal_length, rotation


class StudentPrior(NamedTuple):
    """Student's t for one unknown. The less `freedom`, the more often it lies many scales from `usual`."""

    usual: float
    scale: float
    freedom: float


PRIORS = {
    "pitch": StudentPrior(np.radians(USUAL_PITCH), np.radians(12), 4),
    "roll": StudentPrior(0, np.radians(1.2), 3),
    "log_focal": StudentPrior(float(np.log(focal_length(np.radians(USUAL_FOV)))), 0.25, 4),
    # Squares and streets are level but for their drainage, and hillsides are far from it.
    "rise_right": StudentPrior(0, 0.02, 2),
    "rise_ahead": StudentPrior(0, 0.05, 2),
    # A real sky departs from the model of its glow in the same way in every frame, so that more frames
    # do not help. These are the errors that it leaves in heading, in pitch and in the log focal length.
    "glow_turn": StudentPrior(0, np.radians(2.5), 4),
    "glow_tilt": StudentPrior(0, np.radians(4), 4),
    "glow_zoom": StudentPrior(0, 0.1, 4),
}
"""What is believed of a webcam before looking, in radians. The heading comes first, and may be anything."""


class Trials:
    """m cameras, each over a ground that may slope.

    Points in the picture are (2, p), down and right of its middle in picture widths, as `places_of` gives.

    Attributes:
        hand: 1, or -1 if the pictures are mirrored. Right is then the picture's, in `roll` and `rise` too.
        heading, pitch, roll: (m,) in radians.
        focal: (m,) in picture widths.
        rise: (m, 2) the ground's slope to the camera's right and ahead of it.
        axes: (m, 3, 3) each camera's down, right and ahead as rows, East-North-Up.
        projection: (m, 3, 3) takes a direction to its vanishing point, in homogeneous coordinates.
    """

    def __init__(self, unknowns: Floats, hand: int = 1) -> None:
        """From (m, 9): the heading, and then `PRIORS` in their order."""
        self.unknowns, self.hand = unknowns.astype(np.float32), hand
        self.heading, self.pitch, self.roll = self.unknowns[:, :3].T
        self.focal, self.rise = np.exp(self.unknowns[:, 3]), self.unknowns[:, 4:6]
        self.axes = rotation(self.heading, self.pitch, hand * self.roll)[:, [1, 0, 2]]
        self.axes[:, 1] *= hand
        self.projection = self.axes.copy()
        self.projection[:, :2] *= self.focal[:, None, None]

    def as_glow_sees(self) -> "Trials":
        unknowns = self.unknowns.copy()
        unknowns[:, [0, 1, 3]] += unknowns[:, 6:]
        return Trials(unknowns, self.hand)

    def rays(self, points: Floats) -> Floats:
        """(m, 3, p) the points' unit lines of sight, East-North-Up."""
        axes, focal = self.axes.swapaxes(1, 2), self.focal[:, None, None]
        rays = axes[:, :, :2] @ points + axes[:, :, 2:] * focal
        return np.asarray(rays / np.sqrt((points**2).sum(0) + focal**2))

    def heights(self, points: Floats) -> Floats:
        """(m, p) the sine of the elevation at which each point is seen."""
        up, focal = self.axes[:, :, 2], self.focal[:, None]
        return np.asarray((up[:, :2] @ points + up[:, 2:] * focal) / np.sqrt((points**2).sum(0) + focal**2))

    def along_ground(self) -> Floats:
        """(m, 6) the vanishing points of the ground's lines to the east and to the north, side by side."""
        east, north, up = np.moveaxis(self.projection, 2, 0)
        sin, cos = np.sin(self.heading)[:, None], np.cos(self.heading)[:, None]
        right, ahead = self.hand * self.rise[:, :1], self.rise[:, 1:]
        return np.hstack([east + (right * cos + ahead * sin) * up, north + (ahead * cos - right * sin) * up])


class Cue(Protocol):
    """One independent kind of evidence."""

    def score(self, trials: Trials) -> Floats:
        """(m,) the log-likelihood of each trial, but for a constant."""
