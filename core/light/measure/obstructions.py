"""The parts of a frame that show something other than its view, such as snow or a leaf on the lens."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...frames.resizing import resized, resized_mask, shape_of
from ...frames.unfit.lost_detail import Gap
from ..sunny.relief import FAR
from .meter import Meter

# In log grey level. Fog, glare and black shade take detail away too, but the model follows them more closely.
# Where only far and faint detail is lost, fog is the likelier cause, and it takes more.
UNEXPLAINED, PLAINLY_UNEXPLAINED = 0.2, 0.4
CLIPPED = 24  # Levels from black or white within which light alone may leave no edge.
NEARLY_ALL = 0.8
COMPARED = 2000  # Pixels by which frames are found alike.


def obstructed(
    meter: Meter, gaps: Sequence[Gap], thumbnail: Bytes, time: int, sun: Floats, seen: Flags
) -> Flags:
    """The (h, w) part of an aligned frame that is in those `gaps` which its own light does not explain."""
    hidden = np.zeros_like(seen)
    if not gaps:
        return hidden
    grid, rest = meter.grid, seen & ~np.any([gap.whole for gap in gaps], 0)
    errors = meter.errors(thumbnail, time, sun, rest)
    cells = np.ix_(grid.rows, grid.columns)
    for gap in gaps:
        core = gap.core[cells] & grid.ground
        if not core.any():
            continue
        error = np.median(errors[core])
        is_near = np.median(resized(meter.geometry.distance, shape_of(seen))[gap.core]) < FAR
        if gap.is_displaced:
            hidden |= gap.whole
        elif error > (UNEXPLAINED if gap.hides_edges or is_near else PLAINLY_UNEXPLAINED):
            # It may go on over plain ground, where no detail can be missed.
            wrong = (cv2.medianBlur(errors, 5) > max(error / 2, UNEXPLAINED)) | core
            _, parts = cv2.connectedComponents(wrong.view(np.uint8), connectivity=4)
            joined = cv2.dilate(np.isin(parts, parts[core]).view(np.uint8), np.ones((3, 3), np.uint8))
            hidden |= gap.whole | resized_mask(joined > 0, shape_of(seen))
        elif gap.hides_edges and gap.is_blank and is_near:
            # A drop keeps the light and blurs the edges, as only haze and clipping do otherwise.
            hidden |= gap.whole & (CLIPPED < np.median(thumbnail[gap.core]) < 255 - CLIPPED)
    return hidden


def readable(shown: Flags) -> Flags:
    """The part of an aligned frame to read its light from, given the (h, w) part of the view that it shows.

    Beyond its edge lie copies of that edge. In a narrow strip, they sway the light less than a hole would.
    """
    return shown if np.count_nonzero(shown) < NEARLY_ALL * shown.size else np.ones_like(shown)


def filled(images: Bytes, seen: Flags, ground: Flags) -> Bytes:
    """(n, h, w, 3) frames, in which what is not `seen` is taken from those that look most alike.

    Their edges, colours and sky can then be read as if they were whole. The copies must not be fitted.
    """
    spots = np.random.default_rng(0).permutation(np.flatnonzero(ground))[:COMPARED]
    levels = np.log(images.reshape(len(images), -1, 3)[:, spots] + np.float32(CLIPPED))
    shown, whole = seen.reshape(len(seen), -1)[:, spots], images.copy()
    for t in np.flatnonzero(~seen.all((1, 2))).tolist():
        missing = np.flatnonzero(~seen[t])
        for other, ratio in _most_alike(levels, shown, t):
            has = seen[other].ravel()[missing]
            copies = images[other].reshape(-1, 3)[missing[has]] + np.float32(CLIPPED)
            whole[t].reshape(-1, 3)[missing[has]] = (copies * ratio - CLIPPED).clip(0, 255)
            if not len(missing := missing[~has]):
                break
    return whole


def _most_alike(levels: Floats, shown: Flags, frame: int) -> list[tuple[int, Floats]]:
    """The frames in order of likeness, each with the (3,) factors that give it this frame's exposure."""
    common = (shown & shown[frame]).astype(np.float32)[:, None]
    count, change = common.sum(2) + 1e-6, levels[frame] - levels
    mean = (common @ change)[:, 0] / count
    spread = (common @ np.abs(change - mean[:, None]))[:, 0].sum(1) + 1
    return [(other, np.exp(mean[other])) for other in np.argsort(spread / count[:, 0]).tolist()]
