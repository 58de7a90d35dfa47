"""Telling a broken picture, which decodes without complaint, from a sound one in odd weather.

Damage begins at a seam across the picture, or leaves rows that all repeat each other. Horizons, shadows
and fog do so too, so each finding is held against the view's reference before it counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...arrays import Bytes, Floats, as_buffer
from ..aligning.align import CAPTION_MARGIN
from ..aligning.warp import STILL, Warp
from ..resizing import shape_of
from .rows import (
    RICH_DETAIL,
    find_astray,
    find_colour_steps,
    find_repeats,
    find_seams,
    flattened,
    likeness,
    may_repeat,
    row_steps,
    seam_breadth,
)

# `texture` spreads an edge over this many rows on either side.
HALO = 3
# Shares of the height: the thinnest band that is looked for, and one that is enough to know the view by.
THIN_BAND, WIDE_BAND = 0.06, 0.18
# No bar along the bottom is this tall, and no ground is flat over so much.
LOST_SHARE = 0.3
# Fewer rows than this hold too little to judge.
FEWEST_ROWS = 4

# A step in the rows' mean texture, of at most 2, from which the view itself has an edge across it.
LEVEL_EDGE = 0.35
# The reference has no colour, so even a faint edge, such as a lawn's, must excuse a change of colour.
FAINT_EDGE = 0.15
# Mean change of the reference over two rows that clear sky and bars stay below.
SOME_DETAIL = RICH_DETAIL / 2

# The breadth of a seam that roof lines and shadows do not reach, unless they are level and ruler-straight.
BROAD = 0.75
# A breadth above chance, as where a band has slipped sideways over plain ground.
PARTIAL = 0.5
# Correlations of texture. Rows in place mostly pass the first, and unrelated ones stay within the second.
MATCHING, UNRELATED = 0.4, 0.15
# The best of thousands of chance matches of n pixels of texture has a correlation of about this over √n.
CHANCE = 9.5
WRAPPED = 0.75  # The share of the rest's correlation that a part which has wrapped around reaches.
BETTER = 0.3  # By this a band must fit better elsewhere, since one storey of a façade resembles the next.

# Levels within which shade is crushed to black, or glare clipped to white, and hides detail.
CLIPPED = 12
# What a decoder shows for blocks that never came. A buffer of zeros shows as green.
MISSING_GREY = 128
# Levels within which a filled part is one colour, after compression.
FLAT = 3
# Share of the columns in which a fill must be flat, and end along a row. Captions take the rest.
ACROSS = 0.8
# Rows of a JPEG's tallest block. A decoder fails within a row of blocks, so a fill's border has one step.
BLOCK = 16
# Change in the log of a ratio of channels that a shadow's edge may make beyond what daylight explains.
TINT = 0.12
# Leaves and lawns look greener in sun than in shade, by up to this share of the change in log brightness.
GREENING = 0.25


@dataclass(frozen=True)
class _Frame:
    picture: Bytes
    detail: Floats
    offset: tuple[int, int]

    @cached_property
    def steps(self) -> Floats:
        return row_steps(self.picture)


class Inspector:
    """Looks for damage in the thumbnails of a view whose mean `texture` is `reference`."""

    def __init__(self, reference: Floats) -> None:
        self._reference = as_buffer(reference)
        self._height, self._width = reference.shape
        self._margin = round(CAPTION_MARGIN * self._height)
        self._thin, self._wide = (max(FEWEST_ROWS, round(s * self._height)) for s in (THIN_BAND, WIDE_BAND))
        mean = np.pad(reference.mean(1), (2, 1), "edge")
        self._edges = np.abs(mean[3:] + mean[2:-1] - mean[1:-2] - mean[:-3]) / 2
        padded = np.pad(reference, ((1, 1), (0, 0)), "edge")
        self._richness = np.abs(padded[2:] - padded[:-2]).mean(1)

    def damage(self, picture: Bytes, detail: Floats, warp: Warp, *, is_placed: bool = True) -> str | None:
        """What is wrong with a thumbnail, in words, or None if nothing is seen.

        Args:
            picture, detail: the (h, w, 3) thumbnail, not aligned, and its `texture`.
            warp: where it lies in the view, or should if it could not be placed. It is then broken only if
                a part of it shows the view, so that cards and other aims are not taken for damage.
        """
        shape = self._height, self._width
        if warp.bend(shape) > 0.5:  # Damage runs along the picture's rows, so the view must turn.
            turned = warp.inverse.aligned(self._reference) * warp.inverse.seen(shape)
            return Inspector(turned).damage(picture, detail, STILL, is_placed=is_placed)
        dy, dx = warp.shift(shape).tolist()
        frame = _Frame(as_buffer(picture), detail, (round(dy), round(dx)))
        repeats = may_repeat(flattened(frame.picture), self._thin)
        runs = find_repeats(frame.steps, self._thin).tolist() if repeats else []
        if is_placed or self._shows_view(frame):
            return next(filter(None, self._findings(frame, runs)), None)
        return self._blanked(frame, *runs[-1]) if runs and self._is_cut_short(picture, *runs[-1]) else None

    def wraps(self, detail: Floats, warp: Warp) -> bool:
        """Whether what a shift seems to have taken out of a picture comes in again on its other side."""
        dy, dx = np.rint(warp.shift(shape_of(detail))).astype(int).tolist()
        trials = []
        if (
            abs(dx) >= THIN_BAND * self._width
        ):  # Rows run on into each other, so it may be a block out of step.
            trials += [(dy + k, dx - self._width * np.sign(dx)) for k in range(-BLOCK, BLOCK + 1)]
        if abs(dy) >= self._thin:
            trials.append((dy - self._height * np.sign(dy), dx))
        halves = (0, self._height // 2), (self._height // 2, self._height)
        fits = (likeness(detail, self._reference, a, b, y, x) for a, b in halves for y, x in trials)
        # Any two horizons are somewhat alike, so it must fit about as well as the rest.
        rest = likeness(detail, self._reference, 0, self._height, dy, dx)
        return max(fits, default=0) > max(MATCHING, WRAPPED * rest)

    def _findings(self, frame: _Frame, runs: list[list[int]]) -> Iterator[str | None]:
        for start, stop in runs:
            yield self._blanked(frame, start, stop)
        astray = find_astray(frame.detail, self._reference, self._richness, self._thin, *frame.offset)
        for start, stop in astray.tolist():
            yield self._torn(frame, start, stop)
        for row in find_colour_steps(frame.picture).tolist():
            yield self._discoloured(frame, row)

    def _is_cut_short(self, picture: Bytes, start: int, stop: int) -> bool:
        """Whether a run of repeating rows is all the lower part, and unlike the top, as on no card."""
        is_lower_part = stop - start >= LOST_SHARE * self._height and stop >= self._height - self._margin
        return bool(is_lower_part and np.abs(picture[0].astype(np.int16) - picture[stop - 2]).mean() > FLAT)

    def _blanked(self, frame: _Frame, start: int, stop: int) -> str | None:
        """Judge a run of repeating rows."""
        dy = frame.offset[0]
        # A bar stays where it is when the view moves, so only rows that lack it either way are telling.
        top = start + HALO + max(-dy, 0)
        bottom = stop if stop == self._height else stop - HALO - max(dy, 0)
        if self._detail_of(top, bottom) < SOME_DETAIL:
            return None
        line, last = frame.picture[[start + 1, stop - 2]].astype(np.int16)
        if np.abs(line - last).mean() > 1:  # Fog is smooth, but shades off.
            return None
        where = self._where(start, stop)
        colour = np.median(line, 0)
        if np.mean(np.abs(line - colour) <= FLAT) < ACROSS:
            tones = line.mean(1)
            return f"smeared {where}" if np.mean(np.minimum(tones, 255 - tones) > CLIPPED) > 0.5 else None
        name = _colour_name(colour)
        if name == "green" or np.abs(colour - MISSING_GREY).max() <= 1:
            return f"{name} {where}"
        if start == 0 and name != "black":  # An even sky, or fog, may end at any row.
            return None
        for row, outside in (start, frame.picture[:start][::-1]), (stop, frame.picture[stop:]):
            # Light makes other flat tones too, such as black ground below a level horizon.
            if _ends_straight(outside, colour) and not self._has_edge(row, frame):
                return f"{name} {where}"
        return None

    def _torn(self, frame: _Frame, start: int, stop: int) -> str | None:
        """Judge a run of rows that lack the view's detail. Snow and traffic do too, but begin at no row."""
        start, stop = max(start, self._margin), min(stop, self._height - self._margin)
        is_torn = self._has_seam(frame, start, stop) or self._lies_elsewhere(frame, start, stop)
        return f"torn, with something else {self._where(start, stop)}" if is_torn else None

    def _has_seam(self, frame: _Frame, start: int, stop: int) -> bool:
        """Whether such a run begins or ends at a seam. One near the top or the bottom may be a bar's."""
        first, last = max(start - self._thin, self._wide), min(stop + self._thin, self._height - self._wide)
        for row in find_seams(frame.steps).tolist():
            if first <= row <= last and not self._has_edge(row, frame):
                breadth = seam_breadth(frame.picture, row)
                depth = self._thin if breadth >= BROAD else self._wide
                sides = range(max(row - HALO - depth, 0), row - HALO), range(row + HALO, row + HALO + depth)
                if breadth >= PARTIAL and any(self._is_foreign(frame, band) for band in sides):
                    return True
        return False

    def _lies_elsewhere(self, frame: _Frame, start: int, stop: int) -> bool:
        """Whether such a run shows another part of the view. Among fine detail, no seam stands out."""
        band = range(start + HALO, min(stop - 1, start + HALO + self._wide))
        # Snow can turn a pattern into its negative, which is still in place.
        if stop - start < self._wide - HALO or (own := abs(self._likeness(frame, band))) > BETTER:
            return False
        # Rows wrap around when a decoder slips, and any edge across the picture would match any other.
        planes = np.hstack([self._reference] * 2), frame.detail[band.start : band.stop]
        view, rows = (plane - plane.mean(1, keepdims=True) for plane in planes)
        fits = cv2.matchTemplate(view, rows, cv2.TM_CCORR_NORMED)
        best = fits[self._richness[: len(fits)] > 0].max(initial=0)  # Blank rows match anything.
        energy = np.square(rows, dtype=float)
        pixels = energy.sum() ** 2 / (np.vdot(energy, energy) + 1e-12)  # Only those with detail count.
        return bool(best > max(MATCHING, own + BETTER, CHANCE / np.sqrt(pixels + 1)))

    def _is_foreign(self, frame: _Frame, band: range) -> bool:
        """Whether a band has nothing of the view, although neither black shade nor glare hides it."""
        dy = frame.offset[0]
        return bool(
            self._detail_of(band.start - dy, band.stop - dy) >= SOME_DETAIL
            and -UNRELATED < self._likeness(frame, band) < UNRELATED  # A shore may turn into its negative.
            and CLIPPED < np.median(frame.picture[band.start : band.stop, ::4]) < 255 - CLIPPED
        )

    def _likeness(self, frame: _Frame, band: range) -> float:
        return likeness(
            frame.detail, self._reference, band.start, min(band.stop, self._height), *frame.offset
        )

    def _discoloured(self, frame: _Frame, row: int) -> str | None:
        """Judge the change of colour at a row. Sun is redder than shade, and neither is much greener."""
        y, margin = row - frame.offset[0], max(self._margin, FEWEST_ROWS)
        if not margin <= row <= self._height - margin or self._has_edge(row, frame, FAINT_EDGE, HALO):
            return None
        rows = self._richness[max(y - 2 * HALO - self._thin, 0) : max(y + 2 * HALO + self._thin, 1)]
        on_ground, in_sky = rows.min() >= RICH_DETAIL, rows.max() < SOME_DETAIL
        if not (on_ground or in_sky):  # A skyline parts any two colours.
            return None
        above, below = (frame.picture[first : first + 2].mean(0) for first in (row - 4, row + 2))
        red, green, blue = np.log((below + 16) / (above + 16)).T
        brighter = (red + green + blue) / 3
        greener, redder = green - (red + blue) / 2, red - blue
        # The share of the colour's change that a step between sun and shade of this depth could make.
        daylight = np.clip(redder, np.minimum(brighter, 0), np.maximum(brighter, 0))
        odd_red = _across(redder - daylight)
        odd_green = _across(greener) - GREENING * abs(np.median(brighter))
        # In the sky, a bank of cloud can turn blue to any shade of white or red.
        is_odd = odd_green > TINT or (on_ground and odd_red > TINT)
        return f"discoloured {self._where(row, self._height)}" if is_odd else None

    def _shows_view(self, frame: _Frame) -> bool:
        """Whether some wide band shows the view over most of its width, as a logo alone would not."""
        planes = (map(np.copy, np.array_split(plane, 5, 1)) for plane in (frame.detail, self._reference))
        tops = range(0, self._height - self._wide + 1, self._wide // 2)
        fits = [
            [likeness(own, usual, top, top + self._wide, *frame.offset) for top in tops]
            for own, usual in zip(*planes, strict=True)
        ]
        return bool(np.median(fits, 0).max(initial=0) >= MATCHING)

    def _has_edge(self, row: int, frame: _Frame, least: float = LEVEL_EDGE, within: int = 1) -> bool:
        """Whether a horizon, which moves with the view, or a bar, which does not, lies near a row."""
        near = (
            self._edges[max(y - within, 0) : max(y + within + 1, 0)] for y in (row, row - frame.offset[0])
        )
        return any(max(edges.tolist(), default=0) > least for edges in near)

    def _detail_of(self, start: int, stop: int) -> float:
        rows = self._richness[max(start, 0) : max(stop, 0)]
        return float(rows.sum()) / max(len(rows), 1)

    def _where(self, start: int, stop: int) -> str:
        return f"from {start / self._height:.0%} to {stop / self._height:.0%} of its height"


def _across(values: Floats) -> float:
    """The size that nearly all of a row's values reach with the same sign."""
    spare = round((1 - ACROSS) * len(values))
    low, high = np.sort(values)[[spare, -1 - spare]].tolist()
    return float(max(low, -high, 0))


def _ends_straight(outside: Bytes, colour: Floats) -> bool:
    """Whether a flat part ends along at most two rows, given the rows beyond it, nearest first."""
    distance = np.abs(outside[: BLOCK + HALO] - colour).max(2)
    if len(distance) < HALO:
        return False
    # Compression rings beside a seam, in proportion to its height.
    beyond = distance > max(2 * FLAT, np.median(distance[-1]) / 3)
    counts = np.convolve(np.bincount(beyond.argmax(0)[beyond.any(0)], minlength=1), np.ones(2))
    first = int(counts.argmax())
    second = np.delete(counts, np.s_[max(first - 1, 0) : first + 2]).max(initial=0)
    # Fog also thins out along the rows, but little by little.
    level = np.pad(np.append([0, 0], np.median(distance, 1)), (0, 5), "edge")
    before, after, further = level[[first, first + 3, first + 6]]
    is_abrupt = after - before > further / 2
    return bool(is_abrupt and counts[first] + second >= ACROSS * distance.shape[1])


def _colour_name(colour: Floats) -> str:
    red, green, blue = colour.tolist()
    if green > 2 * max(red, blue, CLIPPED):
        return "green"
    if np.ptp(colour) > CLIPPED:
        return "one flat colour"
    return "black" if green <= 2 * CLIPPED else "white" if green >= 255 - CLIPPED else "grey"
