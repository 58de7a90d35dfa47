"""The work of stereo: cut frames, solve globally, solve tiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...arrays import LIT, Bytes, Floats, Integers
from ...frames.resizing import shape_of
from ...light.air import Rays
from ...light.model import Light
from ...light.pose.camera import places_of
from ...light.samples import Samples
from ...results.ledger import Record
from ...shadows import hs
from ...shadows.thresholds import grey_levels
from ...shape.model import at_edges
from ...shape.pixels import Observed
from ...shape.stereo import EFFORT, Photometry, solve_lighting, solve_pixels
from ...workers.tasks import IncompleteError, Task, Ticket
from .. import cut_tiles
from ..cut_tiles import Cut, SolvedTile, Strip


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
    """A strip with what the per-pixel step needs: the model to start from."""

    model: str


def cut_batch(view: StereoView) -> SampledBatch:
    """Decode and align a batch of frames, with their stored shadows beside them."""
    batch, width = cut_tiles.aligned_batch(view.cut), view.cut.shape[1]
    group = cache(view.ticket.store.group)  # Frames share pieces, whose metadata is then read once.
    for index, record in enumerate(view.records):
        lit = group(str(record.piece)).frame("lit", record.row or 0)
        sunlit = (lit == LIT).view(np.uint8)
        batch[:, index, 3 * width :] *= 1 + (sunlit | at_edges(sunlit))  # A hint of 0 stays unseen.
    cut_tiles.write_batch(view.cut, batch)
    rows, columns = np.divmod(view.sample, width)
    channels = np.column_stack([3 * columns[:, None] + np.arange(3), 3 * width + columns])
    return SampledBatch(view.ticket, view, batch[rows[:, None], :, channels].transpose(2, 0, 1))


def _observed(images: Bytes, codes: Bytes, sun: Floats, rays: Rays, response: Floats, init: str) -> Observed:
    """(n, h, w) pixels with the labels of their hints' codes, or those of `hs` if that is asked for."""
    known = codes > 0
    labels = hs.label(grey_levels(images), seen=known) if init == "hs" else codes - np.uint8(1)
    return Observed(
        images,
        Samples(images, response, known),
        np.where(known, labels, np.uint8(0)).reshape(len(sun), -1),
        sun,
        rays,
    )


def _start(ticket: Ticket, model: str, top: int, bottom: int, width: int) -> Floats:
    """(3, p) the normals to start from in some rows, which are unknown for the start from `hs`."""
    if ticket.run.settings.stereo_init == "hs":
        return np.full((3, (bottom - top) * width), np.nan, np.float32)
    return ticket.store.group(model).rows("normal", top, bottom).reshape(-1, 3).T


def solve_view(batches: Sequence[SampledBatch]) -> list[SolvedView | StereoStrip]:
    """The global step for one view, and the strips of its tiles under the light that it finds."""
    ordered = [batch for _, batch in sorted({batch.view.cut.first: batch for batch in batches}.items())]
    view, cuts = ordered[0].view, [batch.view.cut for batch in ordered]
    ticket, init = view.ticket, view.ticket.run.settings.stereo_init
    pixels = np.concatenate([batch.pixels for batch in ordered])
    sun = np.concatenate([cut.sun for cut in cuts])
    if len(pixels) != view.cut.total:
        raise IncompleteError
    times = np.array([record.time for batch in ordered for record in batch.view.records], np.int64)
    light = Light.joined([cut.light for cut in cuts])
    images = np.ascontiguousarray(pixels[:, None, :, :3])
    rays = view.cut.geometry.rays(places_of(view.sample, view.cut.shape))
    seen = _observed(images, pixels[:, None, :, 3], sun, rays, light.response, init)
    normal = _start(ticket, view.model, 0, *view.cut.shape)[:, view.sample]
    lighting = solve_lighting(seen, light, times, normal)
    results: list[SolvedView | StereoStrip] = [
        SolvedView(ticket, view.cut.name, Photometry.of(lighting), times)
    ]
    for cut in cuts:
        part = lighting[cut.first : cut.first + len(cut.shown)]
        strips = cut_tiles.strips_of(replace(cut, halo=EFFORT.halo, lighting=part))
        results += [StereoStrip(**vars(strip), model=view.model) for strip in strips]
    return results


def solve_tile(strips: Sequence[StereoStrip]) -> SolvedTile:
    """The per-pixel step for one tile."""
    first, stack = strips[0], cut_tiles.read_stack(strips)
    ticket, tile, shape = first.ticket, first.tile, shape_of(stack.seen[0])
    if stack.lighting is None or stack.hint is None:
        raise IncompleteError
    frames = stack.images, stack.hint, stack.sun, stack.rays
    seen = _observed(*frames, stack.lighting.response, ticket.run.settings.stereo_init)
    normal = _start(ticket, first.model, stack.top, tile.stop, shape[1])
    return cut_tiles.store_tile(ticket, tile, solve_pixels(seen, shape, stack.lighting, normal))
