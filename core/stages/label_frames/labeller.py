"""Labelling one frame against a camera's stored models, or finding the reason not to."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ... import tally
from ...archives.images.decoding import as_stored, exif_block
from ...archives.times import exif
from ...arrays import UNKNOWN, Bytes, Flags, Floats
from ...frames.aligning.align import Match, has_moved, texture
from ...frames.aligning.warp import Outline, fill_outside
from ...frames.captions import hidden_part
from ...frames.daylight.night_signs import Look, Signs
from ...frames.resizing import resized, resized_mask, to_grey
from ...frames.unfit.placeholders import is_card, is_placeholder
from ...frames.unfit.repeats import fingerprint
from ...frames.views import View
from ...results.ledger import UNEXPLAINED, WRONG_TIME, Record
from ...results.losses import POOR_FIT
from ...results.masks import PackedMasks
from ...results.model import read_setup
from ...results.zarr_io import Group, compress
from ...shadows.method import Labels, Shot
from ...shadows.registry import get_method
from .. import decoding
from .verdict import Examiner

SURE = 3
MOST_HIDDEN = 0.6  # With less of the scene left, a frame's light cannot be known.


class FrameLabeller:
    """One view's stored model, ready for any number of frames on any number of threads."""

    def __init__(self, group: Group) -> None:
        self.name = group.path.rpartition("/")[2]
        self.setup = read_setup(group)
        self.view = self.setup.view
        self._label = get_method(self.setup.method).labeller(group, self.setup.meter)
        self._examiner = Examiner(self.setup)
        self._has_confidence = group.attributes["has_confidence"]
        unknown = self.setup.sky | self.setup.excluded
        self._masked = slice(int(np.flatnonzero(unknown.any(1)).max(initial=-1)) + 1)  # Often the top alone.
        self._unknown = unknown[self._masked] * np.uint8(UNKNOWN)
        self._known = ~self._unknown
        self._sunless = lru_cache(maxsize=32)(self._pack_sunless)

    def label(
        self, record: Record, image: Bytes, thumbnail: Bytes, match: Match, sun: Floats
    ) -> Record | PackedMasks:
        """The masks and completed record of a frame that `match` places in this view, or why it has none."""
        warp = self.view.full_warp(match.warp)
        shift, outline = warp.shift(self.view.shape), warp.outline(self.view.shape)
        with tally.timed("meter"):
            thumbnail = match.warp.aligned(thumbnail)
            verdict = self._examiner.verdict(thumbnail, self.view.shown(match.warp), record.time or 0, sun)
        found = verdict.reading
        if verdict.hidden_share > MOST_HIDDEN:
            return record.skipped(UNEXPLAINED, f"{verdict.hidden_share:.0%} of the scene is hidden")
        if verdict.hours:
            return replace(
                record.skipped(WRONG_TIME, f"adding {verdict.hours:+g} h fits"), hours=verdict.hours
            )
        sure = int(found.confidence) if found.misfit < POOR_FIT else 0
        moved, towards = [round(x, 3) for x in shift.tolist()], [round(x, 7) for x in sun.tolist()]
        record = replace(
            record,
            view=self.name,
            method=self.setup.method,
            sure=sure,
            misfit=round(found.misfit, 3),
            sun=towards,
            shift=moved,
            warp=None if warp.is_shift else [float(f"{x:.7g}") for x in warp.matrix.flat],
            light=np.array(found.light.row, np.float32).tolist(),
        )
        overlay, covered = self.view.overlay, None
        if overlay.any() and has_moved(match.warp, self.view.thumbnail_shape):
            covered = hidden_part(overlay, warp, self.view.shape)
        if verdict.hidden is not None:
            hidden = resized_mask(verdict.hidden, self.view.shape)
            covered = hidden if covered is None else covered | hidden
        if not found.sunny:
            pack = self._sunless if covered is None else partial(self._pack_sunless, covered=covered)
            return PackedMasks(record, *pack(outline, sure))
        with tally.timed("vote"):
            nearest = int(np.abs(self.setup.fit_time - (record.time or 0)).argmin())
            labels = self._label(Shot(resized(image, self.view.shape), sun, nearest, warp, thumbnail, found))
        return PackedMasks(record, *self._packed(labels, outline, sure, covered))

    def _pack_sunless(
        self, outline: Outline, confidence: int, covered: Flags | None = None
    ) -> tuple[bytes, bytes | None]:
        shape = self.view.shape
        return self._packed(
            Labels(np.zeros(shape, np.uint8), np.full(shape, confidence, np.uint8)), outline, SURE, covered
        )

    def _packed(
        self, labels: Labels, outline: Outline, ceiling: int, covered: Flags | None
    ) -> tuple[bytes, bytes | None]:
        """Mark what is unknown, in place, and compress. No label is surer than that the frame is sunny."""
        with tally.timed("compress"):
            lit, confidence = labels.lit, labels.confidence
            lit[self._masked] |= self._unknown
            fill_outside(lit, outline, UNKNOWN)
            if covered is not None:
                lit[covered] = UNKNOWN
            if confidence is None or not self._has_confidence:
                return compress(lit), None
            confidence[self._masked] &= self._known
            fill_outside(confidence, outline, 0)
            if covered is not None:
                confidence[covered] = 0
            if ceiling < SURE:
                np.minimum(confidence, np.full_like(confidence, ceiling), out=confidence)
            return compress(lit), compress(confidence)


def label_frame(
    record: Record, data: bytes, sun: Floats, labellers: dict[str, FrameLabeller]
) -> Record | PackedMasks:
    largest = max(
        (labeller.view.shape for labeller in labellers.values()), key=lambda shape: shape[0] * shape[1]
    )
    image = decoding.decode(data, largest)
    with tally.timed("align"):
        thumbnails = {name: resized(image, item.view.thumbnail_shape) for name, item in labellers.items()}
        newest = next(reversed(labellers))
        look = Look.of(thumbnails[newest])
        greys = {name: to_grey(small) for name, small in thumbnails.items()}
        details = {name: texture(grey) for name, grey in greys.items()}
        record = replace(record, pixels=fingerprint(greys[newest]))
        signs = Signs(thumbnails[newest], look)
        is_night = labellers[newest].setup.night.is_night(signs, math.degrees(math.asin(sun[2])))
        views, time = {name: item.view for name, item in labellers.items()}, record.time or 0
        matches = {} if is_night else _matches(views, details, look, time)
        name = max(matches, key=lambda name: matches[name].agreement, default=newest)
        # Damage comes first, as a picture half black looks like night, and one half green like a card.
        if damage := views[name].damage(thumbnails[name], details[name], matches.get(name), time):
            return record.skipped("broken", damage)
        if is_night:
            return record.skipped("placeholder" if is_card(thumbnails[newest], look) else "stale")
        if not matches:
            if is_placeholder(thumbnails[newest]):
                return record.skipped("placeholder")
            return record.skipped("other_view", _wrong_turn(data, image, views[newest], time))
    return labellers[name].label(record, image, thumbnails[name], matches[name], sun)


def _matches(views: dict[str, View], details: dict[str, Floats], look: Look, time: int) -> dict[str, Match]:
    """Where a picture lies in each view that it shows. Only one that is in none is searched for."""
    placed = {name: match for name in views if (match := views[name].place(details[name], look, time))}
    return placed or {name: match for name in views if (match := views[name].search(details[name], time))}


def _wrong_turn(data: bytes, image: Bytes, view: View, time: int) -> str | None:
    """What to tell the user if a picture would show the view but for its EXIF rotation."""
    tag = exif.orientation(exif_block(data))
    if tag == 1:
        return None
    thumbnail = resized(as_stored(image, tag), view.thumbnail_shape)
    if view.place(texture(to_grey(thumbnail)), Look.of(thumbnail), time) is None:
        return None
    return f"its EXIF Orientation tag of {tag} is wrong, and `exiftool -Orientation=` removes that"
