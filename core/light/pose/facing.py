"""What a view's walls say of its heading: only those that face the camera can be seen."""

import numpy as np

from ...arrays import Floats
from ...sampling import evenly
from .trials import Trials

STEEP = 0.5  # The upward part of a normal, below which it is a wall's.
MOST_WALLS = 100
SURFACES = 40  # Pixels share their walls, so a picture that is all walls counts as only this many.
MISTAKEN = 0.2  # The share of steep normals that are wrong, and face any way.
ALL_MISTAKEN = 0.5  # The chance that all are: a fit that has no heading takes glare for sunlit walls.


class Facing:
    """A wall fills a share of the picture that grows with the cosine at which it is seen.

    Normals that no one camera could see together say nothing, and do not favour the least bad heading.
    """

    def __init__(self, normals: Floats, places: Floats) -> None:
        """From (3, p) normals, which may be NaN, at (2, p) places."""
        walls = np.flatnonzero(np.abs(normals[2]) < STEEP)
        some = walls[evenly(len(walls), MOST_WALLS)]
        self.normals, self.points = normals[:, some], places[:, some]
        self.weight = SURFACES * len(walls) / normals.shape[1] / max(len(some), 1)

    def score(self, trials: Trials) -> Floats:
        cosine = np.maximum(-(trials.rays(self.points) * self.normals).sum(1), 0)
        as_walls = self.weight * np.log(MISTAKEN + (1 - MISTAKEN) * np.pi * cosine).sum(1)
        return np.asarray(np.logaddexp(np.log(1 - ALL_MISTAKEN) + as_walls, np.log(ALL_MISTAKEN)))
