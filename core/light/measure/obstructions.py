"""The parts of a frame that show something other than its view, such as snow or a leaf on the lens."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...frames.resizing import resized, resized_mask, shape_of, to_grey
from ...frames.unfit.lasting_covers import DARK, distance_from, is_crushed
from ...frames.unfit.lost_detail import Gap
from ..sunny.relief import FAR
from .meter import Meter

# In log grey level. Fog, glare and black shade take detail away too, but the model follows them more closely.
# Where only far and faint detail is lost, fog is the likelier cause, and it takes more.
UNEXPLAINED, PLAINLY_UNEXPLAINED = 0.2, 0.4
CLIPPED = 24  # Levels from black or white within which light alone may leave no edge.
# The correlations with the view's detail that a cover has. Deep shade keeps more, and backlight reverses it.
NO_TRACE = (-0.2, 0.1)
# With a stronger one, either way, a blank gap shows the view through glare. A veined leaf may by chance.
TRACE = 0.25
DIM = 48  # The lightest level of a dark cover. Snow in the shade is as plain, but lighter.
EVEN = 0.2  # The share by which a dark cover's level varies from place to place.
RIM = 0.045  # Of the width: how far beyond that even part a cover usually dims the scene.
NEARLY_ALL = 0.8
COMPARED = 2000  # Pixels by which frames are found alike.


def obstructed(
    meter: Meter, gaps: Sequence[Gap], thumbnail: Bytes, time: int, sun: Floats, seen: Flags
) -> Flags:
    """The (h, w) part of an aligned frame that is in those `gaps` which its own light does not explain."""
    hidden = np.zeros_like(seen)
    if not (gaps := [gap for gap in gaps if not (gap.is_blank and abs(gap.trace) > TRACE)]):
        return hidden
    grid, rest = meter.grid, seen & ~np.any([gap.whole for gap in gaps], 0)
    grey, land = to_grey(thumbnail), rest & resized_mask(grid.ground, shape_of(seen))
    for gap in gaps:
        if _is_dark_cover(gap, grey, land):
            hidden |= gap.whole | _as_dark(gap.core, grey)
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


def _is_dark_cover(gap: Gap, grey: Bytes, rest: Flags) -> bool:
    """Whether a gap is as dark as shade, but lacks the faint pattern that shade would leave."""
    if gap.is_displaced or not NO_TRACE[0] < gap.trace < NO_TRACE[1] or not rest.any():
        return False
    low, level, high = np.percentile(grey[gap.core], [25, 50, 75])
    is_dark, is_even = (
        level < min(DARK * np.percentile(grey[rest], 90), DIM),
        high - low <= 2 * max(EVEN * level, 1),
    )
    return bool(is_dark and is_even and not is_crushed(grey[gap.core], grey[rest]))


def _as_dark(core: Flags, grey: Bytes) -> Flags:
    """A dark cover with its rim, as far as it goes on over plain ground, where no detail can be missed."""
    level, rim = np.median(grey[core]), round(RIM * grey.shape[1])
    alike = np.abs(cv2.blur(grey.astype(np.float32), (3, 3)) - level) <= max(EVEN * level, 1)
    broad = cv2.morphologyEx(alike.view(np.uint8), cv2.MORPH_OPEN, np.ones((rim | 1, rim | 1), np.uint8))
    _, parts = cv2.connectedComponents(broad | core.view(np.uint8), connectivity=4)
    return np.asarray(distance_from(np.isin(parts, parts[core])) <= rim)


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
