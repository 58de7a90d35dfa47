"""The baseline of Abrams et al., "Heliometric Stereo": a lit and a shaded centroid that drift in time.

The shadow paper's suggested (θp, θλ) = (0.8, 0.05) look swapped; the defaults are the original's.
A fit has the extra plane `threshold` (h, w, n): the least grey level that is lit at each fitted frame.
"""

import numpy as np

from ..arrays import Bytes, Flags
from ..light.measure.meter import Meter
from .method import Labeller, Labels, Planes, Shot, Stack, TileFit
from .thresholds import fit_labels, grey_levels, quantiles

HALO = 0
MODELS_LIGHT = False
SHARE = 0.05
KEEP = 0.8


def thresholds(grey: Bytes, share: float = SHARE, keep: float = KEEP, seen: Flags | None = None) -> Bytes:
    """The midpoints of the centroids, rounded up, for (n, ...) grey levels in time order.

    The centroids start as the medians of the darkest and the brightest `share` (θp) of a pixel's
    levels. Each frame, forwards and then backwards, pulls the nearer one, which retains `keep` (θλ) of
    its old value: the paper's equations 2 and 3.
    """
    shaded, sunlit = np.nan_to_num(np.sort(quantiles(grey, [share / 2, 1 - share / 2], seen), 0), nan=255)
    result = np.empty_like(grey)
    frames = range(len(grey))
    for t in (*frames, *reversed(frames)):
        level = grey[t].astype(np.float32)
        rate = np.float32(1 - keep) * (True if seen is None else seen[t])
        brighter = 2 * level > shaded + sunlit
        sunlit += (level - sunlit) * (rate * brighter)
        shaded += (level - shaded) * (rate * ~brighter)
        result[t] = np.ceil((shaded + sunlit) / 2)
    return result


def label(grey: Bytes, share: float = SHARE, keep: float = KEEP, seen: Flags | None = None) -> Flags:
    """(n, ...) true where the level is at least as near to the lit centroid: the paper's equation 4."""
    return grey >= thresholds(grey, share, keep, seen)


def fit(stack: Stack) -> TileFit:
    grey = grey_levels(stack.images)
    threshold = thresholds(grey, seen=stack.seen)
    return fit_labels(stack, grey >= threshold, np.ascontiguousarray(np.moveaxis(threshold, 0, -1)))


def labeller(planes: Planes, meter: Meter | None = None) -> Labeller:
    by_frame = np.ascontiguousarray(np.moveaxis(planes["threshold"], -1, 0))

    def label_shot(shot: Shot) -> Labels:
        return Labels((grey_levels(shot.aligned) >= by_frame[shot.nearest]).view(np.uint8))

    return label_shot
