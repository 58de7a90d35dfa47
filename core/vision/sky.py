"""Finding a view's sky with the network.

The network knows sky in any one picture, but only by the patch. Each pixel's colours over many frames are
sharp, but do not say what is sky. So the places that the network is sure of teach a view its own rule.
That mends the large mistakes of `frames.sky`, which is the better judge of a hazy skyline.
"""

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats
from ..frames.resizing import resized, shape_of
from ..frames.sky import find_sky
from ..numerics.blas import one_blas_thread
from ..sampling import evenly
from ..threads import on_spare_cores
from .heads import PATCHES, Heads, applied
from .patches import as_map, choose_patches
from .witness import features_of

f32 = np.float32

LOOKS = 7  # Frames that the network sees whole. Their median outlasts fog and glare in three.
FRAMES = 24  # Whose colours make a pixel's history.
SURE = 0.4  # The score beyond which a place teaches the rule.
TEACHERS = 6000  # Pixels of each kind.
RIDGE = 1e-3
SMALLEST_SHARE = 0.002  # Of the picture. A smaller part is a glint, or a speck on the lens.

_LOGARITHM = np.log(np.arange(256, dtype=f32) + 16)


def see_sky(images: Bytes, hidden: Flags, heads: Heads, folder: str | None) -> Flags:
    """The (h, w) sky of (n, h, w, 3) aligned day pictures. Captions make some of it `hidden`."""
    shape = shape_of(hidden)
    shown = choose_patches(np.ones(shape, bool), PATCHES)
    maps = on_spare_cores(
        lambda image: as_map(applied(heads.sky, features_of(image, shown, folder)[1:]), shown),
        images[evenly(len(images), LOOKS)],
    )
    score, smooth = resized(np.median(maps, 0), shape), find_sky(images, hidden)
    seen = _sharpened(score, images[evenly(len(images), FRAMES)], hidden)
    gained = _mostly(seen & ~smooth & ~hidden, score > SURE)
    # The haze along a horizon looks like far land to the network, so it must see land in a whole patch.
    patch = np.ones((shape[0] // len(shown) | 1,) * 2, np.uint8)
    doubted = cv2.morphologyEx((smooth & ~seen & ~hidden).view(np.uint8), cv2.MORPH_OPEN, patch) > 0
    return (smooth | gained) & ~_mostly(doubted, score < -SURE)


@one_blas_thread()
def _sharpened(score: Floats, images: Bytes, hidden: Flags) -> Flags:
    """The sky, from an (h, w) coarse score of it, which runs from about −1 to 1, and the frames' pixels."""
    kinds = [np.flatnonzero((sign * score > SURE) & ~hidden) for sign in (1, -1)]
    if not all(map(len, kinds)):
        return np.full(score.shape, len(kinds[0]) > 0)
    history = _LOGARITHM[images].transpose(1, 2, 0, 3).reshape(score.size, -1)
    sky, land = (history[pixels[evenly(len(pixels), TEACHERS)]] for pixels in kinds)
    # Fisher's discriminant, scaled to be 1 in the mean of the sky and −1 in that of the land.
    apart, middle = (sky.mean(0) - land.mean(0)) / 2, (sky.mean(0) + land.mean(0)) / 2
    scatter = np.cov(sky.T, bias=True) + np.cov(land.T, bias=True) + RIDGE * np.eye(len(apart))
    weights = np.linalg.solve(scatter, apart).astype(f32)
    own = ((history @ weights - middle @ weights) / (apart @ weights + 1e-9)).reshape(score.shape)
    return np.asarray(own.clip(-1, 1) + score > 0)


def _mostly(mask: Flags, sure: Flags) -> Flags:
    """Those connected parts of a mask that are not small, and that the network is mostly sure of."""
    parts = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1].astype(int)
    areas, cores = np.bincount(parts.ravel()), np.bincount(parts.ravel(), sure.ravel())
    return np.asarray(mask & ((cores > areas / 2) & (areas >= SMALLEST_SHARE * mask.size))[parts])
