"""The work of stereo: cut frames, solve globally, solve tiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from ..arrays import LIT, UNKNOWN, Bytes, Floats, Integers
from ..light.model import Light
from ..results.ledger import Record
from ..shadows import hs
from ..shadows.thresholds import grey_levels
from ..stereo.solver import Photometry, plain_light, solve_photometry, solve_pixels
from . import tiles
from .tiles import Cut, SolvedTile, Strip
from .work import IncompleteError, Task

# The hint plane carries the shadows. 0 is unseen, and sun is one more than shade.
_SHADE, _DOUBTFUL = 1, 3


@dataclass(frozen=True)
class StereoView(Task):
    """A view to solve: its model, its frames with their records, and (p,) flat indices of sample pixels."""

    model: str
    cut: Cut
    records: list[Record]
    sample: Integers


@dataclass(frozen=True)
class SampledBatch(Task):
    """A batch of frames that is cut, with (n, p, 4) RGB values and hints at the sample pixels."""

    view: StereoView
    pixels: Bytes


@dataclass(frozen=True)
class SolvedView(Task):
    """The global solution for the stereo piece `name`, and the times of its frames."""

    name: str
    shared: Photometry
    times: Integers


@dataclass(frozen=True)
class StereoStrip(Strip):
    """A strip with what the per-pixel step needs: its frames' colour balance, and the model to start from."""

    balance: Floats
    model: str


def cut_batch(view: StereoView) -> SampledBatch:
    """Decode and align a batch of frames, with their stored shadows beside them."""
    batch, width = tiles.aligned_batch(view.cut), view.cut.shape[1]
    group = cache(view.ticket.store.group)  # Frames share pieces, whose metadata is then read once.
    for index, record in enumerate(view.records):
        lit = group(str(record.piece)).frame("lit", record.row or 0)
        batch[:, index, 3 * width :] *= _shadow_codes(lit)
    tiles.write_batch(view.cut, batch)
    rows, columns = np.divmod(view.sample, width)
    channels = np.column_stack([3 * columns[:, None] + np.arange(3), 3 * width + columns])
    return SampledBatch(view.ticket, view, batch[rows[:, None], :, channels].transpose(2, 0, 1))


def _shadow_codes(lit: Bytes) -> Bytes:
    """Labels at a shadow's edge are doubtful even if they are right, since such pixels are half lit."""
    sunlit = (lit == LIT).view(np.uint8)
    doubtful = cv2.morphologyEx(
        sunlit, cv2.MORPH_GRADIENT, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    )
    return np.asarray((sunlit + np.uint8(_SHADE)) | (doubtful * np.uint8(_DOUBTFUL)), np.uint8)


def _shadows(images: Bytes, codes: Bytes, init: str) -> Bytes:
    """Labels from the codes of the hint plane, or by the `hs` method if that is asked for."""
    if init == "hs":
        return np.where(codes > 0, hs.label(grey_levels(images), seen=codes > 0), np.uint8(UNKNOWN))
    lit = codes - np.uint8(_SHADE)  # Unseen wraps round to unknown.
    return np.asarray(lit | (codes == _DOUBTFUL) * np.uint8(UNKNOWN))


def solve_view(batches: Sequence[SampledBatch]) -> list[SolvedView | StereoStrip]:
    """The global step for one view, and the strips of its tiles under the light that it finds."""
    ordered = [batch for _, batch in sorted({batch.view.cut.first: batch for batch in batches}.items())]
    view, cuts = ordered[0].view, [batch.view.cut for batch in ordered]
    ticket, init = view.ticket, view.ticket.run.settings.stereo_init
    pixels, sun = (
        np.concatenate([batch.pixels for batch in ordered]),
        np.concatenate([cut.sun for cut in cuts]),
    )
    if len(pixels) != view.cut.total:
        raise IncompleteError
    images = np.ascontiguousarray(pixels[..., :3])
    lit = _shadows(images[:, None], pixels[:, None, :, 3], init)[:, 0]
    if init == "hs":
        shared = solve_photometry(images, lit, sun, plain_light(len(sun)), None)
    else:
        start = Light.from_table(np.concatenate([cut.light.table for cut in cuts]), view.cut.light.response)
        normal = ticket.store.group(view.model)["normal"].reshape(-1, 3)[view.sample]
        shared = solve_photometry(images, lit, sun, start, normal)
    times = np.array([record.time for batch in ordered for record in batch.view.records], np.int64)
    results: list[SolvedView | StereoStrip] = [SolvedView(ticket, view.cut.name, shared, times)]
    for cut in cuts:
        part = slice(cut.first, cut.first + len(cut.shown))
        strips = tiles.strips_of(replace(cut, light=shared.light[part]))
        results += [
            StereoStrip(**vars(strip), balance=shared.balance[part], model=view.model) for strip in strips
        ]
    return results


def solve_tile(strips: Sequence[StereoStrip]) -> SolvedTile:
    """The per-pixel step for one tile."""
    first, stack = strips[0], tiles.read_stack(strips)
    init, tile = first.ticket.run.settings.stereo_init, first.tile
    if stack.light is None or stack.hint is None:
        raise IncompleteError
    balance = np.concatenate(
        [part for _, part in sorted({strip.first: strip.balance for strip in strips}.items())]
    )
    normal = (
        None if init == "hs" else first.ticket.store.group(first.model).rows("normal", tile.start, tile.stop)
    )
    lit = _shadows(stack.images, stack.hint, init)
    planes = solve_pixels(stack.images, lit, stack.sun, Photometry(stack.light, balance), normal)
    return tiles.store_tile(first.ticket, tile, planes)
