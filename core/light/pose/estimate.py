"""A view's pose, from all the cues in its frames."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from .backlight import Backlight
from .camera import UNKNOWN, Pose
from .edges import Shadows, Uprights
from .glow import CELL_PIXELS, CELLS, Glow
from .sampling import sample, wrapped
from .sky import Disc, Skyline
from .trials import Cue

SMALLEST = 16  # Pixels on a side. No edge or glow can be measured in less.
WIDEST = 320  # Pixels. More cost time and add little.
FEWEST_SUNNY, MOST_SUNNY = 4, 32  # Frames whose shadows and glow are read.
SURE_ODDS = 8.0  # Beyond these log-odds, a frame is no more likely to be of use.
LOG = np.log(np.arange(256, dtype=np.float32) + 8)  # The offset keeps noise in the dark from making edges.

LEAST_EVIDENCE = 2.0  # Log-odds against chance. Frames that are dealt the wrong suns seldom pass this,
SURE_EVIDENCE = 10.0  # and were not seen to pass this.
COVERED = 0.95  # The share of the sample that `heading_error` holds, before its margins.
MARGIN, LEAST_ERROR = 1.8, 2.0  # A factor and degrees, for lenses and clocks, which the cues take as true.
WIDEST_SPREADS = (30.0, 6.0, 1.2, 12.0)
"""Degrees of heading, pitch, roll and fov. If a third of the sample is further off, the angle is unknown."""


def find_pose(
    images: Bytes, sun: Floats, odds: Floats, ground: Flags, sky: Flags, more: Sequence[Cue] = ()
) -> Pose:
    """Where the camera looks, with NaN for what the frames cannot tell. The same input gives the same pose.

    `heading_error` grows to 180 as the heading becomes a guess, when chance cannot be ruled out.
    Pictures that are better explained with left and right swapped get no heading.

    Args:
        images: (n, h, w, 3) RGB, aligned.
        sun: (n, 3) unit vectors, East-North-Up.
        odds: (n,) the log-odds that each frame is sunny.
        ground, sky: (h, w) where each is seen. Either may be empty.
        more: cues that the pictures alone do not give.
    """
    height, width = ground.shape
    if width > WIDEST and len(images):
        size = WIDEST, math.ceil(height * WIDEST / width)
        images = np.array([cv2.resize(image, size, interpolation=cv2.INTER_AREA) for image in images])
        ground, sky = (cv2.resize(mask.astype(np.float32), size) > 0.5 for mask in (ground, sky))
    if min(ground.shape) < SMALLEST or not len(images):
        return UNKNOWN
    still, sunlit = _cues(images, sun.astype(np.float32), odds, ground, sky)
    sunlit += more
    unknowns, evidence = sample(still, sunlit)
    # In a mirror the sun crosses the sky the wrong way, and some wrong heading explains a part of that.
    if evidence > LEAST_EVIDENCE:
        in_mirror, mirror_evidence = sample(still, sunlit, hand=-1)
        if mirror_evidence > evidence + LEAST_EVIDENCE:
            return _summary(in_mirror, evidence=0)  # No heading gives mirrored pixels their lines of sight.
    return _summary(unknowns, evidence)


def _cues(images: Bytes, sun: Floats, odds: Floats, ground: Flags, sky: Flags) -> tuple[list[Cue], list[Cue]]:
    """Those that need no sun, and those that do."""
    usual = np.asarray(sum(map(_logs, images))) / len(images)
    sunlit: list[Cue] = [Disc(images, sun, sky)] if sky.any() else []
    sunny = _varied(sun, np.where((odds > 0) & (sun[:, 2] > 0), np.minimum(odds, SURE_ODDS), 0))
    if len(sunny) >= FEWEST_SUNNY:
        images, sun = images[sunny], sun[sunny]
        if ground.any():
            changes = np.array([_logs(image) - usual for image in images])
            sunlit += [Shadows(changes, sun, ground), Backlight(changes, usual, sun, ground, sky)]
        if sky.sum() >= CELLS * CELL_PIXELS[0]:
            sunlit.append(Glow(images, sun, sky))
    return [Uprights(usual, ground), Skyline(sky)], sunlit


def _logs(image: Bytes) -> Floats:
    return np.asarray(cv2.LUT(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), LOG))


def _varied(sun: Floats, worth: Floats) -> Integers:
    """Frames of high `worth` whose suns lie far apart, since a sun that is seen twice says nothing new."""
    chosen: list[int] = []
    apart = np.ones(len(sun))
    while len(chosen) < MOST_SUNNY and (apart * worth).any():
        chosen.append(int((apart * worth).argmax()))
        apart = np.minimum(apart, np.linalg.norm(sun - sun[chosen[-1]], axis=1))
    return np.array(chosen, int)


def _summary(unknowns: Floats, evidence: float) -> Pose:
    headings, pitch, roll, log_focal = unknowns[:, :4].T
    central = headings[np.abs(wrapped(headings[:, None] - headings)).sum(1).argmin()]
    fov = 2 * np.arctan(0.5 / np.exp(log_focal))
    angles = np.degrees([central + wrapped(headings - central), pitch, roll, fov])
    middle = np.median(angles, 1)
    misses = np.abs(angles - middle[:, None])
    known = np.quantile(misses, 2 / 3, axis=1) < WIDEST_SPREADS
    known[0] &= evidence > LEAST_EVIDENCE
    known[3] &= known[0]
    by_chance = np.interp(evidence, [LEAST_EVIDENCE, SURE_EVIDENCE], [180, 0])
    error = max(LEAST_ERROR + MARGIN * np.quantile(misses[0], COVERED), by_chance)
    middle[0] %= 360
    return Pose(*np.where([*known, known[0]], [*middle, min(error, 180)], np.nan).tolist())
