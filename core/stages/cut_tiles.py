"""Cutting aligned frames into tiles, and putting solved tiles together again.

A tile is a band of whole rows. Pixels go through scratch files, and only their addresses through the
shuffle, since runners hold a shuffle in memory and copy it several times.
"""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from .. import storage, tally
from ..archives.listing import Frame
from ..arrays import Array, Bytes, Flags, Floats
from ..frames.aligning.warp import Warp
from ..frames.captions import hidden_part
from ..frames.resizing import Shape, resized, shape_of
from ..light.geometry import Geometry
from ..light.model import Light
from ..shadows.method import Stack
from ..shape.model import Lighting
from ..workers.tasks import IncompleteError, Task, Ticket, write_scratch
from . import decoding

BATCH_PIXELS = 1 << 22
_UNSEEN = 0
"""In the hint plane of a scratch file, where real hints start at 1."""


@dataclass(frozen=True)
class Shown:
    """A frame to fit, its warp, and at any resolution a hint of its labels and what overlays cover of it."""

    frame: Frame
    warp: Warp
    hint: Bytes
    overlay: Flags


@dataclass(frozen=True)
class Cut(Task):
    """Frames of one view to cut into tiles: frames `first` and onward, of `total`.

    Attributes:
        name: the piece that they are for.
        ground: the (h, w) pixels to use, packed.
        halo: how many rows of context a tile needs on either side.
        lighting: if the method models light.
    """

    name: str
    shape: Shape
    ground: bytes
    halo: int
    shown: list[Shown]
    sun: Floats
    light: Light
    geometry: Geometry
    first: int
    total: int
    lighting: Lighting | None = None

    @classmethod
    def of(
        cls,
        ticket: Ticket,
        name: str,
        ground: Flags,
        shown: list[Shown],
        sun: Floats,
        light: Light,
        geometry: Geometry,
        halo: int,
        lighting: Lighting | None = None,
    ) -> "Cut":
        packed = zlib.compress(np.packbits(ground).tobytes(), 1)
        frames = shown, sun, light, geometry, 0, len(shown), lighting
        return cls(ticket, name, shape_of(ground), packed, halo, *frames)

    def ground_mask(self) -> Flags:
        bits = np.unpackbits(np.frombuffer(zlib.decompress(self.ground), np.uint8))
        return bits[: self.shape[0] * self.shape[1]].reshape(self.shape).view(bool)

    def batches(self) -> Iterator["Cut"]:
        """Parts that are small enough to hold in memory."""
        size = max(1, BATCH_PIXELS // (self.shape[0] * self.shape[1]))
        for start in range(0, len(self.shown), size):
            part = slice(start, start + size)
            light, lighting = self.light[part], self.lighting[part] if self.lighting else None
            yield replace(
                self, shown=self.shown[part], sun=self.sun[part], light=light, first=start, lighting=lighting
            )

    @property
    def path(self) -> str:
        return self.ticket.scratch(f"{self.name}-frames-{self.first}")


@dataclass(frozen=True)
class Tile:
    """Rows `top` to `bottom` of a view, which are solved from rows `start` to `stop`."""

    name: str
    top: int
    bottom: int
    start: int
    stop: int


@dataclass(frozen=True)
class Strip(Task):
    """The address of one tile's part of a batch of frames. Only the first batch's bears the `geometry`."""

    tile: Tile
    path: str
    shape: Shape
    sun: Floats
    light: Light
    geometry: Geometry | None
    first: int
    total: int
    lighting: Lighting | None

    @property
    def key(self) -> tuple[str, str, int]:
        """(camera, piece, tile)"""
        return self.camera_id, self.tile.name, self.tile.top


@dataclass(frozen=True)
class SolvedTile(Task):
    """The address of a tile's planes: for each, its offset in the file, its type and its shape."""

    tile: Tile
    path: str
    planes: dict[str, tuple[int, str, tuple[int, ...]]]


def cut_frames(cut: Cut) -> list[Strip]:
    """Decode and align a batch of frames, and give each tile its part of them."""
    write_batch(cut, aligned_batch(cut))
    return strips_of(cut)


def aligned_batch(cut: Cut) -> Bytes:
    """(h, n, 4w): for each row and frame, its RGB values and then its hints. Rows of a tile are adjacent."""
    height, width = cut.shape
    ground = cut.ground_mask()
    batch = np.zeros((height, len(cut.shown), 4 * width), np.uint8)
    files = decoding.read_all([shown.frame for shown in cut.shown])
    for index, (shown, data) in enumerate(zip(cut.shown, files, strict=True)):
        try:
            image = shown.warp.aligned(resized(decoding.decode(data, cut.shape), cut.shape))
        except decoding.FRAME_FAULTS:
            continue  # It stays unseen, and labelling will record why.
        seen = ground & ~hidden_part(shown.overlay, shown.warp, cut.shape)
        batch[:, index, : 3 * width] = image.reshape(height, -1)
        batch[:, index, 3 * width :] = resized(np.maximum(shown.hint, _UNSEEN + 1), cut.shape) * seen
    return batch


def write_batch(cut: Cut, batch: Bytes) -> None:
    write_scratch(cut.path, batch.data.cast("B"))
    tally.add("scratch_bytes", batch.nbytes)


def strips_of(cut: Cut) -> list[Strip]:
    height, width = cut.shape
    pixels = cut.ticket.run.settings.tile_pixels * 128 // max(128, cut.total)
    rows = max(1, pixels // width, 5 * cut.halo)
    edges = np.linspace(0, height, -(-height // rows) + 1).astype(int).tolist()
    tiles = (
        Tile(cut.name, a, b, max(0, a - cut.halo), min(height, b + cut.halo)) for a, b in pairwise(edges)
    )
    frames = cut.sun, cut.light, None if cut.first else cut.geometry, cut.first, cut.total, cut.lighting
    return [Strip(cut.ticket, tile, cut.path, cut.shape, *frames) for tile in tiles]


def read_stack(strips: Iterable[Strip]) -> Stack:
    """One tile of all frames, from its strips in any order.

    Of the rows at its top that no frame sees, such as the sky's, only the last is kept.
    """
    ordered = sorted({strip.first: strip for strip in strips}.values(), key=lambda strip: strip.first)
    tile, (height, width), total = ordered[0].tile, ordered[0].shape, ordered[0].total
    if sum(len(strip.sun) for strip in ordered) != total:
        raise IncompleteError
    rows = tile.stop - tile.start
    images, hint = np.empty((total, rows, 3 * width), np.uint8), np.empty((total, rows, width), np.uint8)

    def read(strip: Strip) -> bytes:
        size = len(strip.sun) * 4 * width
        return storage.read(strip.path, tile.start * size, rows * size)

    for strip, content in zip(ordered, storage.ahead(ordered[0].path, read, ordered), strict=True):
        data = np.frombuffer(content, np.uint8)
        part = data.reshape(rows, -1, 4 * width).swapaxes(0, 1)
        frames = slice(strip.first, strip.first + len(strip.sun))
        images[frames], hint[frames] = part[..., : 3 * width], part[..., 3 * width :]
    light = Light.joined([strip.light for strip in ordered])
    geometry = ordered[0].geometry
    sun = np.concatenate([strip.sun for strip in ordered])
    parts = [strip.lighting for strip in ordered if strip.lighting]
    lighting = Lighting.joined(parts) if parts else None
    skipped = max(int(np.flatnonzero(hint.any((0, 2))).min(initial=rows)) - 1, 0)
    pictures = np.ascontiguousarray(images[:, skipped:]).reshape(total, -1, width, 3)
    hint = np.ascontiguousarray(hint[:, skipped:])
    return Stack(
        pictures, sun, hint != _UNSEEN, light, hint, lighting, geometry, tile.start + skipped, height
    )


def store_tile(ticket: Ticket, tile: Tile, planes: Mapping[str, Array]) -> SolvedTile:
    """Keep the tile's own rows of the planes of its `read_stack`. The first stands for any left out."""
    from_end = np.arange(tile.top, tile.bottom) - tile.stop
    own = {name: plane.take(from_end + len(plane), 0, mode="clip") for name, plane in planes.items()}
    offsets = np.cumsum([0, *(plane.nbytes for plane in own.values())]).tolist()
    path = ticket.scratch(f"{tile.name}-tile-{tile.top}")
    write_scratch(path, b"".join(plane.tobytes() for plane in own.values()))
    tally.add("tiles_solved")
    layout = {
        name: (offsets[i], plane.dtype.name, plane.shape) for i, (name, plane) in enumerate(own.items())
    }
    return SolvedTile(ticket, tile, path, layout)


def whole_planes(solved: Sequence[SolvedTile], name: str, height: int) -> Iterator[tuple[str, Array]]:
    """The planes of the piece `name`, joined from its tiles one plane at a time."""
    tiles = {item.tile.top: item for item in solved if item.tile.name == name}.values()
    if sum(item.tile.bottom - item.tile.top for item in tiles) != height:
        raise IncompleteError
    planes = next(iter(tiles)).planes

    def size(part: tuple[str, SolvedTile]) -> int:
        _, kind, shape = part[1].planes[part[0]]
        return math.prod(shape) * np.dtype(kind).itemsize

    def read(part: tuple[str, SolvedTile]) -> bytes:
        return storage.read(part[1].path, part[1].planes[part[0]][0], size(part))

    contents = storage.ahead(next(iter(tiles)).path, read, product(planes, tiles), size)
    for plane, (_, kind, shape) in planes.items():
        whole = np.empty((height, *shape[1:]), kind)
        for item in tiles:
            whole[item.tile.top : item.tile.bottom] = np.frombuffer(next(contents), kind).reshape(
                -1, *shape[1:]
            )
        yield plane, whole
