"""Which side the sun is on: a scene shows its lit faces when the sun is behind the camera."""

import cv2
import numpy as np

from ...arrays import Flags, Floats
from .trials import Trials

WEIGHT = 3.0  # The log-likelihood of a sign that follows the sun perfectly. Any one of them can mislead.
FEW_FRAMES = 10  # With this many, a correlation counts half.
WALL_BLUR = 3.0  # Pixels over which upright edges mark a wall.


class Backlight:
    """Three signs of a sun behind: shadow is the exception, walls outshine the ground, and land the sky."""

    def __init__(self, changes: Floats, usual: Floats, sun: Floats, ground: Flags, sky: Flags) -> None:
        """`changes` is (n, h, w) log brightness less its `usual` value."""
        down, across = (
            cv2.GaussianBlur(np.square(slope), (0, 0), WALL_BLUR)[ground] for slope in np.gradient(usual)
        )
        wall = across / (across + down + 1e-5)
        land = changes[:, ground]
        against_sky = land.mean(1) - changes[:, sky].mean(1) if sky.any() else np.zeros(len(sun))
        land = land - land.mean(0)
        land -= land.mean(1, keepdims=True)
        skew = (land * land * land).mean(1) / (land.std(1) ** 3 + 1e-9)
        signs = np.column_stack([-skew, land @ (wall - wall.mean()), against_sky])
        # Every sign also changes with the sun's height, which says nothing of its side.
        height = np.vander(sun[:, 2].astype(float), 3)
        signs, level = (x - height @ np.linalg.lstsq(height, x)[0] for x in (signs, sun[:, :2]))
        signs, level = signs / (signs.std(0) + 1e-3), level / (np.sqrt(level.var(0).sum()) + 0.1)
        self.ahead = -WEIGHT * signs.sum(1) @ level / (len(sun) + FEW_FRAMES)

    def score(self, trials: Trials) -> Floats:
        return np.asarray(self.ahead @ [np.sin(trials.heading), np.cos(trials.heading)])
