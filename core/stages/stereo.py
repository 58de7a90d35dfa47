"""The steps of stereo on a committed result: choose and cut frames, solve globally, solve tiles, commit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from ..archives.cameras import Camera
from ..arrays import LIT, UNKNOWN, Bytes, Floats, Integers
from ..frames.selection import spread
from ..frames.views import FEWEST_FRAMES
from ..light.model import Light
from ..results.ledger import Record
from ..results.model import TIME_UNITS, add_planes
from ..results.store import CameraStore, Manifest, Notice
from ..results.stored import StoredView
from ..results.zarr_io import GroupWriter
from ..settings import Run
from ..shadows import hs
from ..shadows.thresholds import grey_levels
from ..stereo.solver import Photometry, plain_light, solve_photometry, solve_pixels
from . import tiles
from .commit import publish
from .tiles import Cut, Shown, SolvedTile, Strip
from .work import IncompleteError, Outcome, Task, Ticket

MOST_FRAMES = 500
SAMPLE_PIXELS = 1500
NO_STEREO = "no_stereo"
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
class StereoPlan(Task):
    """A camera's views to solve, by the names of their models and of their stereo pieces."""

    base: Manifest
    before: Outcome
    pieces: dict[str, str]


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


def plan_stereo(before: Outcome, run: Run) -> list[StereoPlan | StereoView | Outcome]:
    """The plan and the batches for a camera's views that lack stereo, or its outcome if there are none."""
    store = CameraStore(run.out, before.camera_id)
    base, version = store.head() if before.status in ("done", "unchanged") else (None, None)
    if base is None:
        return [before]
    ticket = Ticket(run, Camera(base.camera, None, None), base.generation + 1, version)
    views, ledger = [], None
    for number, pieces in enumerate(base.views):
        if pieces.stereo and store.group(pieces.stereo).attributes["init"] == run.settings.stereo_init:
            continue
        ledger = ledger or store.ledger(base)
        view = _plan_view(ticket, StoredView(store, base, number, ledger))
        if isinstance(view, str):
            before = replace(before, warnings=[*before.warnings, Notice(NO_STEREO, f"view {number}: {view}")])
        else:
            views.append(view)
    if not views:
        return [before]
    batches = [
        replace(view, cut=cut, records=view.records[cut.first : cut.first + len(cut.shown)])
        for view in views
        for cut in view.cut.batches()
    ]
    return [StereoPlan(ticket, base, before, {view.model: view.cut.name for view in views}), *batches]


def _plan_view(ticket: Ticket, stored: StoredView) -> StereoView | str:
    """The view's work, or why stereo is not possible."""
    if not stored.model.attributes["has_normals"]:
        return "the sun's path is too short for stereo"
    sunny = [record for record in stored.records if record.sunny]
    present = {file for file in {record.file for record in sunny} if stored.locate(file, ticket.run.archive)}
    sunny = [record for record in sunny if record.file in present]
    if len(sunny) >= FEWEST_FRAMES:
        chosen = spread(np.array([r.sun for r in sunny]), np.array([r.time for r in sunny]), MOST_FRAMES)
        sunny = [sunny[index] for index in chosen]
    found = list(stored.find_frames(sunny, ticket.run.archive))
    if len(found) < FEWEST_FRAMES:
        return f"stereo needs {FEWEST_FRAMES} sunny frames, and {ticket.run.archive} has {len(found)} of them"
    records, model = [record for record, _ in found], stored.manifest.views[stored.number].model
    ground = ~(stored.model["sky"] | stored.model["excluded"])
    shown = [Shown(frame, np.array(record.shift), np.ones((1, 1), np.uint8)) for record, frame in found]
    light = Light.from_table(
        np.array([record.light for record in records], np.float32), stored.model["meter_response"]
    )
    name = ticket.piece("stereo", [model, ticket.run.settings.stereo_init, *records])
    cut = Cut.of(ticket, name, ground, shown, np.array([record.sun for record in records]), light, 0)
    inside = np.flatnonzero(ground)
    sample = np.random.default_rng(0).choice(inside, min(len(inside), SAMPLE_PIXELS), replace=False)
    return StereoView(ticket, model, cut, records, np.sort(sample))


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


def commit_stereo(plan: StereoPlan, views: Sequence[SolvedView], solved: Sequence[SolvedTile]) -> Outcome:
    """Store each view's stereo piece, and commit."""
    ticket, by_name = plan.ticket, {view.name: view for view in views}
    for model, name in plan.pieces.items():
        if name not in by_name:
            raise IncompleteError
        light, writer = by_name[name].shared.light, GroupWriter(ticket.store.path(name))
        add_planes(
            writer, tiles.whole_planes(solved, name, ticket.store.group(model).arrays["sky"]["shape"][0])
        )
        writer.add("time", by_name[name].times, ["time"], units=TIME_UNITS)
        writer.add("stereo_exposure", light.direct[:, None] * by_name[name].shared.balance, ["time", "rgb"])
        writer.add("stereo_ambient", light.ambient / light.direct, ["time"])
        writer.add("stereo_response", light.response, ["level"])
        writer.close(model=model, init=ticket.run.settings.stereo_init)
    pieces = [replace(view, stereo=plan.pieces.get(view.model, view.stereo)) for view in plan.base.views]
    publish(
        ticket, replace(plan.base, generation=ticket.generation, run=ticket.run.id, views=pieces), plan.base
    )
    return replace(plan.before, status="done")
