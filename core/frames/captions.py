"""Finding the captions, logos and bars that a camera burns into every picture.

Daylight changes every part of a scene, and so every edge in it. Ink stays as it is, and a watermark blends
with whatever lies under it. Clipped walls and black corners stay as they are too, so ink must also look like
lettering, or be a bar along an edge. Plain patches are for `unfit.lasting_covers`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats, Integers
from ..sampling import evenly
from .aligning.align import CAPTION_MARGIN, has_moved
from .aligning.warp import Warp, fill_outside
from .resizing import Shape, resized, shape_of, to_grey
from .unfit.lasting_covers import STILL, lasting_covers

# Enough to know a standard deviation within about a tenth.
FRAMES = 40
# In fewer pictures, one change of weather can make a scene's edges fit a watermark by chance.
FEWEST_FOR_MARKS = 30
# Levels between the two sides of a stroke. Small print keeps this much in a thumbnail.
CONTRAST = 15
# A stroke's contrast over its standard deviation. Few edges of a scene reach the first, and next to none
# the second. Small print is mixed with the scene in a thumbnail, but lies close to the top or the bottom.
SMALL_PRINT, STEADY = 6.0, 12.0
# In pictures of much the same light all edges are steady, so ink must be this many times steadier.
STEADIER = 3.0
# The opacity below which a watermark is lost in noise.
FAINTEST = 0.15
# A watermark explains an edge with at most this share of the variance that a change of albedo leaves.
BLEND_ERROR = 0.25
# And its contrast is this many times the error. Fog takes a skyline's away.
CLEAR_MARK = 3.0
# Ink must stand out from all but this share of the edges in most parts of the picture, of so many each way.
RARE, PARTS = 0.01, 4
# Haze and glare are white veils too, but they come and go. A word stays within this share of its strength,
WAVERING = 0.1
# but for this share of the pictures, which may be torn. Small print is mixed with the scene, and wavers more.
FEW, SOME = 0.05, 0.3
# So does a wall under a steady sun. But the edges within this share of the width of a word waver this many
# times as much as it does.
NEARBY, FIRMER = 0.06, 5.0
# Shares of the picture: the deepest bar, and the tallest line of text, and logo.
DEEPEST_BAR, TALLEST_LINE, TALLEST = 0.25, 0.15, 0.3
# The columns at each side that a digitiser may leave dark. Their edge would join any word near it.
BLANKING = 4
# Rows that a line of small print and its margin take, in the smallest pictures.
LINE_ROWS = 12
# Turns from rise to fall and back that make a word, beyond the one in each row of a pole or a window.
# Half as many do for small print.
FEWEST_TURNS = 4
# Share of the edges in a word's box that must be its own. Chance finds lie scattered among the scene's.
DENSE = 0.12
# Share of a row or column that a box or bar leaves free of text, and that shows a bar's edge.
MOSTLY, ALL_ALONG = 0.6, 0.9
# Text that changes has at least this share of the contrast of the text beside it that does not.
CHANGING_TEXT = 0.5
# And this many times the contrast of the scene just above and below it.
OVER_SCENE = 1.8
# The lightest level of a black bar, which video puts at 16.
BLACK = 32
# If the scene shows through a bar, the rows beside its edge keep this share of their usual correlation.
SEE_THROUGH = 0.8
# Pixels that ink spoils around it, by blur and compression.
FRINGE = 1

NO_OVERLAY = np.zeros((1, 1), bool)


@dataclass(frozen=True)
class _Edges:
    """The steps from the pixel before to the pixel after, along one axis. All planes are (h, w).

    Attributes:
        step, power: their mean and root mean square over the pictures, in levels.
        inked, marked: where they are those of opaque ink, and of a white watermark.
    """

    step: Floats
    power: Floats
    inked: Flags
    marked: Flags


@dataclass(frozen=True)
class _Word:
    """A cluster of strokes that looks like lettering, with the (2, k) places of its upright ones."""

    rows: slice
    columns: slice
    strokes: Integers
    is_small_print: bool


def find_captions(pictures: Sequence[Bytes]) -> Flags:
    """The (h, w) pixels that are not the scene in a view's day thumbnails, which must not be aligned."""
    greys = np.array([to_grey(pictures[i]) for i in evenly(len(pictures), FRAMES)])
    if min(greys.shape[1:]) < LINE_ROWS:
        return np.zeros(greys.shape[1:], bool)
    mean = _mean_product(greys, None)
    variance = np.maximum(_mean_product(greys, greys) - mean * mean, 0)
    still = variance <= STILL**2
    across, down = (_edges(greys, mean, variance, axis) for axis in (1, 0))
    covered = np.zeros(mean.shape, bool)
    for word in _lasting(list(_words(across, down)), greys, across):
        covered[_whole_caption(word.rows, word.columns, across.power, still)] = True
    lettered = covered.copy()
    for turns in range(4):
        turned = partial(np.rot90, k=turns, axes=(-2, -1))
        turned(covered)[: _bar_depth(turned(greys), turned(mean), turned(still), turned(lettered))] = True
    return _dilated(covered, 2 * FRINGE + 1, 2 * FRINGE + 1) | lasting_covers(greys)


def in_view(overlay: Flags, warps: Iterable[Warp]) -> Flags:
    """The part of the view that an overlay hides while the thumbnails are in place, or only shake."""
    hidden, shape = overlay.copy(), shape_of(overlay)
    if overlay.any():
        for warp in {warp.outline(shape): warp for warp in warps if not has_moved(warp, shape)}.values():
            hidden |= warp.aligned(overlay * np.uint8(255)) > 127
    return hidden


def hidden_part(overlay: Flags, warp: Warp, shape: Shape) -> Flags:
    """What of a view is under one frame's overlay or out of its picture, given its warp at `shape`."""
    hidden = np.zeros(shape, np.uint8)
    if overlay.any():
        small = warp.scaled(shape, shape_of(overlay)).aligned(overlay * np.uint8(255))
        hidden = (resized(small, shape) > 127).view(np.uint8)
    fill_outside(hidden, warp.outline(shape), 1)
    return hidden.view(bool)


def _mean_product(first: Bytes, second: Bytes | None) -> Floats:
    """The (h, w) mean of `first`, or of its product with `second`."""
    total = np.zeros(first.shape[1:], np.float32)
    for k, plane in enumerate(first):
        if second is None:
            cv2.accumulate(plane, total)
        else:
            cv2.accumulateProduct(plane, second[k], total)
    return total / np.float32(len(first))


def _edges(greys: Bytes, mean: Floats, variance: Floats, axis: int) -> _Edges:
    before, after = (np.s_[..., :-2], np.s_[..., 2:]) if axis else (np.s_[..., :-2, :], np.s_[..., 2:, :])
    step = mean[after] - mean[before]
    covariance = _mean_product(greys[before], greys[after]) - mean[before] * mean[after]
    rises, contrast = step > 0, np.abs(step)
    dark = np.minimum(mean[before], mean[after])
    light = np.maximum(mean[before], mean[after])
    dark_variance = np.where(rises, variance[before], variance[after])
    light_variance = variance[before] + variance[after] - dark_variance

    def unexplained(slope: Floats | float) -> Floats:
        """The variance of light - slope · dark, and a level of noise."""
        return np.maximum(light_variance - 2 * slope * covariance + slope * slope * dark_variance, 0) + 1

    scatter = unexplained(1.0)
    steadiness, strong = contrast / np.sqrt(scatter), contrast >= CONTRAST
    doubt = max(1, math.sqrt(FRAMES / len(greys)), STEADIER * _steadiest(steadiness * strong) / STEADY)
    least, margin = np.full((len(step), 1), SMALL_PRINT), _margin(len(step))
    least[margin:-margin] = STEADY
    inked = strong & (light > 2 * BLACK) & (steadiness >= doubt * least)
    # Under a watermark light = (1 - opacity) · dark + opacity · 255. In a scene, light = ratio · dark.
    opacity = contrast / (256 - dark)
    marked = strong & (opacity > FAINTEST)
    as_scene = unexplained(light / (dark + 1))
    # Where the light side is clipped, it may stay as it is in a scene too.
    may_clip = light + 2 * np.sqrt(light_variance) >= 255
    as_scene = np.where(may_clip, np.minimum(as_scene, light_variance), as_scene)
    error = unexplained(1 - opacity)
    marked &= (error < np.minimum(BLEND_ERROR * as_scene, (contrast / CLEAR_MARK) ** 2)) & (
        len(greys) >= FEWEST_FOR_MARKS
    )
    border = [(1, 1) if k == axis else (0, 0) for k in range(2)]
    return _Edges(*(np.pad(plane, border) for plane in (step, np.sqrt(step**2 + scatter), inked, marked)))


def _margin(height: int) -> int:
    """The rows at the top and at the bottom in which small print is looked for."""
    return max(math.ceil(CAPTION_MARGIN * height), LINE_ROWS)


def _steadiest(steadiness: Floats) -> float:
    """That of the scene's steadiest edges, given 0 where there is none. Ink is in too few parts to count."""
    parts = (part for band in np.array_split(steadiness, PARTS) for part in np.array_split(band, PARTS, 1))
    highest = [np.quantile(part[part > 0], 1 - RARE) for part in parts if part.any()]
    return float(np.median(highest)) if highest else 0.0


def _words(across: _Edges, down: _Edges) -> Iterator[_Word]:
    height, width = across.step.shape
    upright = across.inked | across.marked
    upright[:, :BLANKING] = upright[:, -BLANKING:] = False
    # Level edges join a logo's parts, but a horizon or a bar's edge would join everything.
    level = down.inked | down.marked
    level &= _dilated(upright, 5, 5)
    strokes = upright | level
    gap, margin = 2 * max(2, width // 50) + 1, _margin(height)
    count, clusters, boxes, _ = cv2.connectedComponentsWithStats(_dilated(strokes, 3, gap).astype(np.uint8))
    for cluster in range(1, count):
        left, top, wide, tall, _ = boxes[cluster].tolist()
        box = np.s_[top : top + tall, left : left + wide]
        own = strokes[box] & (clusters[box] == cluster)
        turns = _turns(np.sign(across.step[box]) * (own & upright[box]))
        if is_small_print := top + tall <= margin or top >= height - margin:
            is_word = turns >= FEWEST_TURNS / 2
        else:
            edges = np.count_nonzero(np.abs(across.step[box]) >= CONTRAST)
            is_word = (
                turns >= FEWEST_TURNS and tall <= TALLEST * height and upright[box].sum() >= DENSE * edges
            )
        if is_word:
            # A few stray strokes of the scene could double its height.
            filled = own.sum(1) > DENSE * own.sum(1).max()
            rows, columns = top + np.flatnonzero(filled), left + np.flatnonzero(own[filled].any(0))
            places = (np.argwhere(own & upright[box]) + np.array([top, left])).T
            yield _Word(
                slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1), places, is_small_print
            )


def _lasting(words: list[_Word], greys: Bytes, across: _Edges) -> Iterator[_Word]:
    """Those that are as plain in one picture as in the next, while the scene's edges around them are not."""
    scene = np.abs(across.step) >= CONTRAST
    for word in words:
        scene[word.rows, word.columns] = False
    reach = round(NEARBY * scene.shape[1])
    for word in words:
        share = 1 - (SOME if word.is_small_print else FEW)
        own = _wavering(greys, across, word.strokes, share)
        near = np.zeros_like(scene)
        near[
            tuple(slice(max(span.start - reach, 0), span.stop + reach) for span in (word.rows, word.columns))
        ] = 1
        others = np.argwhere(near & scene).T
        # Ink has stood out from the scene already, and so has all that lies on a plain sky.
        stands_out = across.inked[tuple(word.strokes)].mean() > 1 / 2 or not others.size
        if own <= WAVERING and (stands_out or _wavering(greys, across, others, share) > FIRMER * own):
            yield word


def _wavering(greys: Bytes, across: _Edges, places: Integers, share: float) -> float:
    """How far from their usual strength the edges at (2, k) places stay, in this share of the pictures."""
    rows, columns = places
    to_light = np.sign(across.step[rows, columns]).astype(int)
    light, dark = (greys[:, rows, columns + side].astype(np.float32) for side in (to_light, -to_light))
    # Ink keeps its contrast, and a watermark its opacity.
    strength = (light - dark) / np.where(across.inked[rows, columns], 256, 256 - dark)
    ratios = np.median(strength / np.maximum(np.median(strength, 0), 1 / 256), 1)
    return float(np.quantile(np.abs(ratios - 1), share, method="lower"))


def _turns(signs: Floats) -> int:
    """How often strokes rise and fall in turn along the rows, given each one's sign and 0 elsewhere."""
    turns = (np.count_nonzero(np.diff(row[row != 0])) for row in signs if row.any())
    return sum(max(int(count) - 1, 0) for count in turns)


def _whole_caption(rows: slice, columns: slice, power: Floats, still: Flags) -> tuple[slice, slice]:
    """Grow a word over the changing text beside it, and over the box that they lie on."""
    height = rows.stop - rows.start
    if height <= max(TALLEST_LINE * len(power), LINE_ROWS):
        lasting = power[rows, columns].mean()
        word = CHANGING_TEXT * lasting
        rows = _grown(rows, power[:, columns].mean(1) >= (word + lasting) / 2, most=2)
        above, below = power[max(rows.start - 4, 0) : max(rows.start - 1, 0)], power[rows.stop + 1 :][:3]
        beside = [_along(part.mean(0), height) for part in (above, below) if len(part)]
        # The word's box has rows above and below its letters.
        contrast = _along(power[rows][power[rows, columns].mean(1) >= word].mean(0), height)
        is_text = (contrast >= word) & (contrast >= OVER_SCENE * np.mean(beside, 0))
        columns = _grown(columns, is_text, gap=max(height, 4))
    rows = _grown(rows, still[:, columns].mean(1) >= MOSTLY, most=height)
    # A clipped sky is still too, but does not end where the box does.
    beyond = [y for y in (rows.start - 3, rows.stop + 2) if 0 <= y < len(still)]
    on_box = (still[rows.start] | still[rows.stop - 1]) & ~still[beyond].all(0)
    is_boxed = still[rows, columns].mean() >= MOSTLY / 2 and on_box[columns].mean() >= MOSTLY
    return rows, _grown(columns, on_box, gap=2 * height) if is_boxed else columns


def _along(values: Floats, height: int) -> Floats:
    """The mean over about a letter of text of this height."""
    return np.convolve(values, np.ones(height | 3) / (height | 3), "same")


def _grown(span: slice, joins: Flags, gap: int = 0, most: int | None = None) -> slice:
    """A span, extended by at most `most` on each side over places that join it, across short gaps."""

    def reach(outward: Flags) -> int:
        places = np.flatnonzero(np.append(True, outward[:most]))
        return int(places[np.append(np.diff(places) > gap + 1, True).argmax()])

    return slice(span.start - reach(joins[: span.start][::-1]), span.stop + reach(joins[span.stop :]))


def _bar_depth(greys: Bytes, mean: Floats, still: Flags, lettered: Flags) -> int:
    """The rows that a bar along the top takes, or 0."""
    deepest = int(DEEPEST_BAR * len(mean))
    step = mean[2 : deepest + 2] - mean[:deepest]
    straight = np.maximum((step > STILL).mean(1), (step < -STILL).mean(1)) >= ALL_ALONG
    for row in np.flatnonzero(straight).tolist():
        # A sky may brighten steeply, but goes on doing so.
        if abs(np.median(step[row])) < 2 * abs(np.median(mean[row + 4] - mean[row + 2])):
            continue
        inside = np.s_[: row + 1]
        is_black = (mean[inside] <= BLACK).mean() >= MOSTLY and np.median(step[row]) > 0
        if still[row].mean() >= MOSTLY and (still[inside] | lettered[inside]).mean() >= MOSTLY:
            # A sky that is always white may end at a level horizon.
            if is_black or lettered[inside].any():
                return row + 2
        elif _shows_through(greys[:, row : row + 5 : 2]) and (
            np.median(step[row]) > 0 or lettered[inside].any()
        ):
            return row + 2
    return 0


def _shows_through(rows: Bytes) -> bool:
    """Whether the scene goes on, fainter, under a bar, given (n, 3, w) rows: under, beside and beyond it."""
    detail = (rows - rows.mean(2, keepdims=True, dtype=np.float32)).swapaxes(0, 1).reshape(3, -1)
    under, beside, beyond = detail
    spread = np.linalg.norm(detail, axis=1) + 1e-6
    across, usual = under @ beside / (spread[0] * spread[1]), beside @ beyond / (spread[1] * spread[2])
    return bool(across > SEE_THROUGH * max(usual, 0.5) and spread[0] < (1 - FAINTEST) * spread[1])


def _dilated(mask: Flags, rows: int, columns: int) -> Flags:
    return cv2.dilate(mask.astype(np.uint8), np.ones((rows, columns), np.uint8)) > 0
