"""Telling a broken picture, which decodes without complaint, from a sound one in odd weather.

Damage begins at a seam across the picture, or leaves rows that all repeat each other. Horizons, shadows
and fog do so too, so each finding is held against the view's reference before it counts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Bytes, Floats, as_buffer
from .align import CAPTION_MARGIN, NEARBY
from .bands import BandSearch, Offset
from .patches import REACH
from .rows import (
    COLUMNS,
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
from .warp import STILL, Warp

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
PARTIAL = 0.4
# Correlations of texture. Rows in place mostly pass the first, and unrelated ones stay below the second.
MATCHING, UNRELATED = 0.4, 0.15
# The best of thousands of chance matches of n pixels of texture has a correlation of about this over √n.
CHANCE = 10.5
# Correlation by which a band must fit better elsewhere, since one storey of a façade resembles the next.
BETTER = 0.3
# Share of the width by which a slight turn of the camera may move one band against the others.
SLACK = 0.02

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
    offset: Offset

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
        self._slack = max(SLACK * self._width, 2)
        self._piece = max(self._thin, BLOCK // 2)
        mean = np.pad(reference.mean(1), (2, 1), "edge")
        self._edges = np.abs(mean[3:] + mean[2:-1] - mean[1:-2] - mean[:-3]) / 2
        padded = np.pad(reference, ((1, 1), (0, 0)), "edge")
        self._richness = np.abs(padded[2:] - padded[:-2]).mean(1)

    def damage(self, picture: Bytes, detail: Floats, warp: Warp | None) -> str | None:
        """What is wrong with a thumbnail, in words, or None if nothing is seen.

        Args:
            picture, detail: the (h, w, 3) thumbnail, not aligned, and its `texture`.
            warp: where it lies in the view. If None, it is broken only if a part of it shows the view, so
                that cards and other aims are not taken for damage.
        """
        shape = self._height, self._width
        if warp and warp.bend(shape) > 0.5:  # Damage runs along the picture's rows, so the view must turn.
            turned = warp.inverse.aligned(self._reference) * warp.inverse.seen(shape)
            return Inspector(turned).damage(picture, detail, STILL)
        dy, dx = (warp or STILL).shift(shape).tolist()
        frame = _Frame(as_buffer(picture), detail, (round(dy), round(dx)))
        repeats = may_repeat(flattened(frame.picture), self._thin)
        runs = find_repeats(frame.steps, self._thin).tolist() if repeats else []
        return self._unplaced(frame, runs) if warp is None else self._placed(frame, runs)

    def _placed(self, frame: _Frame, runs: list[list[int]]) -> str | None:
        return next(filter(None, self._findings(frame, runs)), None)

    def _unplaced(self, frame: _Frame, runs: list[list[int]]) -> str | None:
        """Judge a picture that could not be aligned, by where its wide bands belong."""
        if (
            runs
            and self._is_cut_short(frame.picture, *runs[-1])
            and (lost := self._blanked(frame, *runs[-1]))
        ):
            return lost
        last = self._height - self._margin - self._wide
        moved = {}
        for top in np.linspace(self._margin, last, 2 * last // self._wide + 1).astype(int).tolist():
            band = range(top, top + self._wide)
            fit = self._search.best_fit(frame.detail, band)
            if fit.correlation <= _proof(frame, band):
                continue
            if max(map(abs, fit.offset)) > max(NEARBY * self._width, 2 * REACH):
                moved[band] = fit.offset
            elif self._matches_widely(frame, band, fit.offset):
                return self._placed(replace(frame, offset=fit.offset), runs)
        # Another aim moves all bands alike.
        for (one, here), (other, there) in combinations(moved.items(), 2):
            crossed = max(self._likeness(frame, one, there), self._likeness(frame, other, here))
            if np.abs(np.subtract(here, there)).max() > 2 * self._slack and crossed < UNRELATED:
                return "torn, with several bands displaced"
        return None

    def _findings(self, frame: _Frame, runs: list[list[int]]) -> Iterator[str | None]:
        for start, stop in runs:
            yield self._blanked(frame, start, stop)
        astray = find_astray(frame.detail, self._reference, self._richness, self._thin, *frame.offset)
        for start, stop in astray.tolist():
            yield from self._torn(frame, start, stop)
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

    def _torn(self, frame: _Frame, start: int, stop: int) -> Iterator[str | None]:
        """Judge a run of rows that lack the view's detail, band by band between its seams."""
        near = (row for row in find_seams(frame.steps).tolist() if start - HALO <= row <= stop + HALO)
        breadths = {row: seam_breadth(frame.picture, row) for row in near if not self._has_edge(row, frame)}
        seams = [row for row, breadth in breadths.items() if breadth >= BROAD]
        # Snow, traffic and long shadows hide detail in many a frame, and a search of each would be slow.
        is_marked = max(breadths.values(), default=0) >= PARTIAL or stop - start >= self._wide
        inner = range(start + self._thin // 4, stop - self._thin // 4)
        if not (seams or (is_marked and self._likeness(frame, inner, frame.offset) < UNRELATED)):
            return
        # A seam near the top or the bottom may be that of a bar which is as light as the scene.
        is_cut = any(self._wide <= row <= self._height - self._wide for row in seams)
        tops = [start, *(row + HALO for row in seams)]
        bottoms = [*(row - HALO for row in seams), stop]
        for top, bottom in zip(tops, bottoms, strict=True):
            band = range(max(top, start, self._margin), min(bottom, stop, self._height - self._margin))
            if len(band) < FEWEST_ROWS:
                continue
            where = self._where(band.start, band.stop)
            # Bands that slipped by different amounts, or one band many times over, fit only piece by piece.
            pieces = (
                (band, band[: self._piece], band[-self._piece :])
                if len(band) > 1.5 * self._piece
                else (band,)
            )
            if any(self._is_displaced(frame, piece) for piece in pieces):
                yield f"torn, with a band displaced {where}"
            elif _is_copy(frame, band):
                yield f"torn, with a band repeated {where}"
            elif is_cut and self._is_foreign(frame, band):
                yield f"torn, with something else {where}"

    def _is_displaced(self, frame: _Frame, band: range) -> bool:
        if len(band) <= 2 * HALO:  # No taller than one edge, it would match any other.
            return False
        fit = self._search.best_fit(frame.detail, band)
        if np.abs(np.subtract(fit.offset, frame.offset)).max() <= self._slack:
            return False
        if fit.correlation <= max(self._likeness(frame, band, frame.offset) + BETTER, _proof(frame, band)):
            return False
        # If the rest has moved with the band, the picture is whole and was only placed badly.
        rest = range(self._margin, band.start), range(band.stop, self._height - self._margin)
        return any(
            self._likeness(frame, part, frame.offset) > self._likeness(frame, part, fit.offset) + UNRELATED
            for part in rest
        )

    def _is_foreign(self, frame: _Frame, band: range) -> bool:
        """Whether a band has nothing of the view, although neither black shade nor glare hides it."""
        dy = frame.offset[0]
        return bool(
            self._detail_of(band.start - dy, band.stop - dy) >= RICH_DETAIL
            and self._likeness(frame, band, frame.offset) < UNRELATED
            and CLIPPED < np.median(frame.picture[band.start : band.stop, ::4]) < 255 - CLIPPED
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

    def _matches_widely(self, frame: _Frame, band: range, offset: Offset) -> bool:
        """Whether a band shows the view over most of its width, as a logo alone would not."""
        parts = zip(*(np.array_split(plane, 5, 1) for plane in (frame.detail, self._reference)), strict=True)
        fits = [likeness(own.copy(), usual.copy(), band.start, band.stop, *offset) for own, usual in parts]
        return bool(np.median(fits) >= MATCHING)

    @cached_property
    def _search(self) -> BandSearch:
        return BandSearch(self._reference)

    def _likeness(self, frame: _Frame, band: range, offset: Offset) -> float:
        return likeness(frame.detail, self._reference, band.start, band.stop, *offset)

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


def _proof(frame: _Frame, band: range) -> float:
    """The correlation above which a band's best fit is no accident. Only pixels with detail count."""
    energy = np.square(frame.detail[band.start : band.stop], dtype=float)
    pixels = energy.sum() ** 2 / (np.vdot(energy, energy) + 1e-12)
    return max(MATCHING, CHANCE / math.sqrt(pixels + 1))


def _is_copy(frame: _Frame, band: range) -> bool:
    """Whether the middle rows of a band are more like some rows far above than like their own neighbours."""
    top = (band.start + band.stop - FEWEST_ROWS) // 2
    step = frame.steps[top + 1 : top + FEWEST_ROWS].min()
    if top < 2 * FEWEST_ROWS or step < FLAT:
        return False
    rows = frame.picture[: top + FEWEST_ROWS, :: max(1, frame.picture.shape[1] // COLUMNS)].astype(np.int16)
    gaps = [np.abs(rows[k : top - FEWEST_ROWS + k] - rows[top + k]).mean((1, 2)) for k in range(FEWEST_ROWS)]
    return bool(np.mean(gaps, 0).min() < step / 2)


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
