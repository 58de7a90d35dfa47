"""The work of stereo on one view: cut its frames, find their light, and solve each tile under it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...arrays import LIT, Bytes, Floats
from ...frames.resizing import shape_of
from ...light.air import Rays
from ...light.pose.camera import places_of
from ...light.samples import Samples
from ...results.model import TIME_UNITS, add_planes
from ...results.zarr_io import GroupWriter
from ...shadows import hs
from ...shadows.thresholds import grey_levels
from ...shape.model import at_edges
from ...shape.pixels import Observed
from ...shape.stereo import EFFORT, Photometry, solve_lighting, solve_pixels
from ...threads import on_spare_cores
from ...workers.tasks import IncompleteError
from .. import cut_tiles
from ..cut_tiles import Cut, SolvedTile, Strip
from .choosing import StereoView


def solve_view(view: StereoView) -> None:
    """Write the view's stereo piece."""
    cut, init = view.cut, view.cut.ticket.run.settings.stereo_init
    pixels = np.concatenate(on_spare_cores(partial(_cut_batch, view), cut.batches()))
    times = np.array([record.time for record in view.records], np.int64)
    images = np.ascontiguousarray(pixels[:, None, :, :3])
    rays = cut.geometry.rays(places_of(view.sample, cut.shape))
    seen = _observed(images, pixels[:, None, :, 3], cut.sun, rays, cut.light.response, init)
    lighting = solve_lighting(seen, cut.light, times, _start(view, 0, cut.shape[0])[:, view.sample])

    batches = replace(cut, halo=EFFORT.halo, lighting=lighting).batches()
    tiles = on_spare_cores(partial(_solve_tile, view), zip(*map(cut_tiles.strips_of, batches), strict=True))

    light, writer = Photometry.of(lighting), GroupWriter(cut.ticket.store.path(cut.name))
    add_planes(writer, cut_tiles.whole_planes(tiles, cut.name, cut.shape[0]))
    writer.add("time", times, ["time"], units=TIME_UNITS)
    writer.add("stereo_exposure", light.exposure, ["time", "rgb"])
    writer.add("stereo_ambient", light.ambient, ["time"])
    writer.add("stereo_response", light.response, ["level"])
    writer.close(model=view.model, init=init)


def _cut_batch(view: StereoView, cut: Cut) -> Bytes:
    """Put n aligned frames into scratch space, with their stored shadows as hints.

    It gives their (n, p, 4) RGB values and hints at the sample pixels.
    """
    batch, width = cut_tiles.aligned_batch(cut), cut.shape[1]
    group = cache(cut.ticket.store.group)  # Frames share pieces, whose metadata is then read once.
    for index, record in enumerate(view.records[cut.first : cut.first + len(cut.shown)]):
        lit = group(str(record.piece)).frame("lit", record.row or 0)
        sunlit = (lit == LIT).view(np.uint8)
        batch[:, index, 3 * width :] *= 1 + (sunlit | at_edges(sunlit))  # A hint of 0 stays unseen.
    cut_tiles.write_batch(cut, batch)
    rows, columns = np.divmod(view.sample, width)
    channels = np.column_stack([3 * columns[:, None] + np.arange(3), 3 * width + columns])
    return batch[rows[:, None], :, channels].transpose(2, 0, 1)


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


def _start(view: StereoView, top: int, bottom: int) -> Floats:
    """(3, p) the normals to start from in some rows, which are unknown for the start from `hs`."""
    ticket = view.cut.ticket
    if ticket.run.settings.stereo_init == "hs":
        return np.full((3, (bottom - top) * view.cut.shape[1]), np.nan, np.float32)
    return ticket.store.group(view.model).rows("normal", top, bottom).reshape(-1, 3).T


def _solve_tile(view: StereoView, strips: Sequence[Strip]) -> SolvedTile:
    ticket, tile, stack = view.cut.ticket, strips[0].tile, cut_tiles.read_stack(strips)
    if stack.lighting is None or stack.hint is None:
        raise IncompleteError
    frames = stack.images, stack.hint, stack.sun, stack.rays
    seen = _observed(*frames, stack.lighting.response, ticket.run.settings.stereo_init)
    planes = solve_pixels(seen, shape_of(stack.seen[0]), stack.lighting, _start(view, stack.top, tile.stop))
    return cut_tiles.store_tile(ticket, tile, planes)
