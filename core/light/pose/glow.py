"""What the glow of a clear sky around the sun says of a pose, after Lalonde et al. (2010)."""

import numpy as np

from ...arrays import Bytes, Flags, Floats
from .camera import places_of
from .sky import is_white
from .trials import Trials

COLUMNS, ROWS = 6, 3  # The sky is read in cells of equal area. The glow is too smooth to need more.
CELLS = COLUMNS * ROWS
CELL_PIXELS = (4, 128)  # The fewest that make a cell, and about the most that are read.
CLIPPED = 250  # Grey levels of red, which a low sun clips before the sky is white.
BLACK = 4  # Grey levels, added so that noise in the dark does not rule a logarithm.
QUIETEST = 1e-5  # The variance of log brightness that rounding to grey levels leaves.
STRENGTHS = np.array([0.3, 0.2], np.float32)  # The usual ones of the two terms, after a camera's tone curve.
STRENGTH_SPREAD = 0.2
UNEXPLAINED = 0.1  # The share of a usual frame's variation that no model of the sky can be held to.


class Glow:
    """Log red follows the CIE's aureole, log(1 + 10 exp(-3γ)), and Rayleigh's cos²γ, at γ from the sun.

    Each cell's own brightness is left free, for vignetting, and so are each frame's exposure and its
    gradient upward, for haze. Clouds are smooth, so a frame counts as only two observations.
    """

    def __init__(self, images: Bytes, sun: Floats, sky: Flags) -> None:
        n, (height, width), pixels = len(sun), sky.shape, np.flatnonzero(sky)
        pixels = pixels[:: max(1, len(pixels) // (CELLS * CELL_PIXELS[1]))]
        by_column = pixels[np.argsort(pixels % width, kind="stable")][: len(pixels) // CELLS * CELLS]
        cells = np.sort(by_column.reshape(COLUMNS, -1)).reshape(CELLS, -1)
        self.sun = sun
        self.points = places_of(cells.ravel(), (height, width)).reshape(2, CELLS, -1).mean(2)
        colours = np.median(images.reshape(n, -1, 3)[:, cells], 2)
        logs = np.log(colours[..., 0] + BLACK)
        usable = (colours[..., 0] < CLIPPED) & ~is_white(colours.astype(np.uint8))
        self.weight = (usable / _cloudiness(logs, self.points)[:, None]).ravel().astype(np.float32)
        of_frames = np.kron(np.eye(n), np.vander(self.points[0], 2))
        free = np.hstack([of_frames, np.tile(np.eye(CELLS), (n, 1))]) * self.weight[:, None]
        basis, sizes, _ = np.linalg.svd(free, full_matrices=False)
        self.free = basis[:, sizes > 1e-6 * sizes[0]].astype(np.float32)
        self.seen = self._rest(logs.ravel()).astype(np.float32)
        self.variation = (self.seen.reshape(n, CELLS) ** 2).sum(1)
        self.floor = 1 + UNEXPLAINED * np.median(self.variation)

    def _rest(self, values: Floats) -> Floats:
        """What the free terms cannot explain of (..., n × cells) values, weighted."""
        values = values * self.weight
        return np.asarray(values - values @ self.free @ self.free.T)

    def score(self, trials: Trials) -> Floats:
        cosine = self.sun @ trials.as_glow_sees().rays(self.points)
        aureole = np.log(1 + 10 * np.exp(-3 * np.arccos(cosine.clip(-1, 1))))
        terms = np.stack([self._rest(term.reshape(len(term), -1)) for term in (aureole, cosine**2)], 1)
        hold = 1 + self.variation.mean()  # Keeps a term that hardly varies at its usual strength.
        normal = np.einsum("map,mbp->mab", terms, terms) + hold * np.eye(2, dtype=np.float32)
        strengths = np.linalg.solve(normal, (terms @ self.seen + hold * STRENGTHS)[..., None]).clip(0)[..., 0]
        misfit = (self.seen - np.einsum("ma,map->mp", strengths, terms)).reshape(cosine.shape)
        left = (np.einsum("mnc,mnc->mn", misfit, misfit) + self.floor) / (self.variation + self.floor)
        return np.asarray(
            -np.log(left).sum(1) - (((strengths - STRENGTHS) / STRENGTH_SPREAD) ** 2).sum(1) / 2
        )


def _cloudiness(logs: Floats, points: Floats) -> Floats:
    """(n,) how far each frame's cells scatter about a smooth sky."""
    down, right = points
    smooth = np.column_stack([np.ones(CELLS), down, right, right**2, down * right])
    change = logs - np.median(logs - logs.mean(1, keepdims=True), 0)
    scatter = (change - change @ smooth @ np.linalg.pinv(smooth)).var(1)
    return np.asarray(np.sqrt(scatter + np.median(scatter) + QUIETEST))
