"""The baseline of Sunkavalli et al., "Factored Time-Lapse Video": one threshold for each pixel.

A fit has the extra plane `threshold` (h, w), in grey levels.
"""

import numpy as np

from ..arrays import Bytes, Flags, Floats
from ..light.measure.meter import Meter
from .method import Labeller, Labels, Planes, Shot, Stack, TileFit
from .thresholds import fit_labels, grey_levels, quantiles

HALO = 0
MODELS_LIGHT = False
SHARE = 0.2
FACTOR = 1.5


def thresholds(
    grey: Bytes, share: float = SHARE, factor: float = FACTOR, seen: Flags | None = None
) -> Floats:
    """`factor` (θk) times the median of the darkest `share` (θp) of each pixel's (n, ...) grey levels.

    So a share of 0.2 means the 10th percentile. A pixel that is never seen gets NaN.
    """
    return np.asarray(np.float32(factor) * quantiles(grey, [share / 2], seen)[0])


def label(grey: Bytes, share: float = SHARE, factor: float = FACTOR, seen: Flags | None = None) -> Flags:
    """(n, ...) true where lit: the paper's equation 1."""
    return grey >= thresholds(grey, share, factor, seen)


def fit(stack: Stack) -> TileFit:
    grey = grey_levels(stack.images)
    threshold = thresholds(grey, seen=stack.seen)
    return fit_labels(stack, grey >= threshold, threshold)


def labeller(planes: Planes, meter: Meter | None = None) -> Labeller:
    threshold = planes["threshold"]

    def label_shot(shot: Shot) -> Labels:
        return Labels((grey_levels(shot.aligned) >= threshold).view(np.uint8))

    return label_shot
