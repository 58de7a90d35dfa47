"""Labelling one frame against a camera's stored models, or finding the reason not to."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ... import tally
from ...archives.corrections import SUNNY
from ...archives.images.decoding import as_stored, exif_block
from ...archives.times import exif
from ...arrays import Bytes, Flags, Floats
from ...frames.aligning.align import Match, has_moved
from ...frames.aligning.warp import Warp
from ...frames.captions import hidden_part
from ...frames.daylight.night_signs import Look, Signs
from ...frames.resizing import resized, resized_mask, to_grey
from ...frames.texture import texture
from ...frames.unfit.placeholders import is_card, is_placeholder
from ...frames.unfit.repeats import fingerprint
from ...frames.unfit.sharpness import sharpness
from ...frames.views import View
from ...results.ledger import UNEXPLAINED, WRONG_TIME, Record
from ...results.masks import PackedMasks
from ...results.model import read_setup
from ...results.skipped_frames import POOR_FIT
from ...results.zarr_io import Group
from ...shadows.method import Shot
from ...shadows.registry import get_method
from .. import decoding
from .packing import Packer
from .verdict import Examiner

SURE = 3
MOST_HIDDEN = 0.6  # With less of the scene left, a frame's light cannot be known.
MOST_REMEMBERED = 32  # Masks of sunless frames. A camera that only shakes has fewer different ones.


class FrameLabeller:
    """One view's stored model, ready for any number of frames on any number of threads."""

    def __init__(self, group: Group, weights: str | None) -> None:
        self.name = group.path.rpartition("/")[2]
        self.setup = read_setup(group)
        self.view = self.setup.view
        self._label = get_method(self.setup.method).labeller(group, self.setup.meter)
        self._examiner = Examiner(self.setup, weights)
        self.ground = self._examiner.ground
        unknown = self.setup.sky | self.setup.excluded
        self._packer = Packer(unknown, has_confidence=group.attributes["has_confidence"])
        self._remembered = lru_cache(MOST_REMEMBERED)(self._packer.sunless)

    def label(
        self, record: Record, image: Bytes, thumbnail: Bytes, match: Match, sun: Floats
    ) -> Record | PackedMasks:
        """The masks and completed record of a frame that `match` places in this view, or why it has none."""
        view = self.view
        time = record.time or 0
        thumbnail = match.warp.aligned(thumbnail)
        with tally.timed("meter"):
            verdict = self._examiner.verdict(
                thumbnail, view.shown(match.warp), time, sun, is_sunny=record.correction == SUNNY
            )
        if verdict.hidden_share > MOST_HIDDEN:
            return record.skipped(UNEXPLAINED, f"{verdict.hidden_share:.0%} of the scene is hidden")
        if hours := verdict.hours:
            return replace(record.skipped(WRONG_TIME, f"adding {hours:+g} h fits"), hours=hours)
        found, warp = verdict.reading, view.full_warp(match.warp)
        sure = (
            (SURE if record.correction == SUNNY else int(found.confidence)) if found.misfit < POOR_FIT else 0
        )
        record = replace(
            record,
            view=self.name,
            method=self.setup.method,
            sure=sure,
            is_forced=found.sunny and found.odds <= 0,
            chance=round(found.chance, 4) if self.setup.meter.witness else None,
            misfit=round(found.misfit, 3),
            seen=round(verdict.seen_share, 2),
            sun=[round(x, 7) for x in sun.tolist()],
            shift=[round(x, 3) for x in warp.shift(view.shape).tolist()],
            warp=None if warp.is_shift else [float(f"{x:.7g}") for x in warp.matrix.flat],
            light=np.array(found.light.row, np.float32).tolist(),
        )
        outline = warp.outline(view.shape)
        covered = self._covered(match, warp, verdict.hidden)
        if not found.sunny:
            if covered is None:
                return PackedMasks(record, *self._remembered(outline, sure, None))
            return PackedMasks(record, *self._packer.sunless(outline, sure, covered))
        nearest = int(np.abs(self.setup.fit_time - time).argmin())
        with tally.timed("vote"):
            labels = self._label(Shot(resized(image, view.shape), sun, nearest, warp, thumbnail, found))
        with tally.timed("compress"):
            return PackedMasks(record, *self._packer.packed(labels, outline, sure, covered))

    def _covered(self, match: Match, warp: Warp, hidden: Flags | None) -> Flags | None:
        """The part of the view that lies behind a frame's captions, or is `hidden` in its thumbnail."""
        view = self.view
        parts = [] if hidden is None else [resized_mask(hidden, view.shape)]
        if view.overlay.any() and has_moved(match.warp, view.thumbnail_shape):
            parts.append(hidden_part(view.overlay, warp, view.shape))
        return np.asarray(np.any(parts, 0)) if parts else None


def label_frame(
    record: Record, data: bytes, sun: Floats, labellers: dict[str, FrameLabeller]
) -> Record | PackedMasks:
    """Decode a frame, rule out night and damage, find its view, and label it there."""
    views = {name: item.view for name, item in labellers.items()}
    time = record.time or 0
    image = decoding.decode(data, max((view.shape for view in views.values()), key=math.prod))
    thumbnails = {name: resized(image, view.thumbnail_shape) for name, view in views.items()}
    newest = next(reversed(labellers))
    look = Look.of(thumbnails[newest])
    greys = {name: to_grey(small) for name, small in thumbnails.items()}
    details = {name: texture(grey) for name, grey in greys.items()}
    record = replace(record, pixels=fingerprint(greys[newest]))
    signs = Signs(thumbnails[newest], look)
    is_night = labellers[newest].setup.night.is_night(signs, math.degrees(math.asin(sun[2])))
    with tally.timed("align"):
        matches = {} if is_night else _matches(views, details, look, time)
    name = max(matches, key=lambda name: matches[name].agreement, default=newest)
    # Damage comes first, as a picture half black looks like night, and one half green like a card.
    if damage := views[name].damage(thumbnails[name], details[name], matches.get(name), time):
        return record.skipped("broken", damage)
    if is_night:
        return record.skipped("placeholder" if is_card(thumbnails[newest], look) else "stale")
    if not matches and is_placeholder(thumbnails[newest]):
        return record.skipped("placeholder")
    record = replace(record, sharpness=sharpness(image, labellers[name].ground))
    if not matches:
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
