"""The two ends of stereo: choosing a committed result's frames, and committing what was solved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...archives.cameras.finding import Camera
from ...frames.selection import spread
from ...frames.views import FEWEST_FRAMES
from ...light.model import FrameLight, Light
from ...results.frame_warps import warp_of
from ...results.manifest import Manifest, Notice, ViewPieces
from ...results.model import TIME_UNITS, add_planes, read_geometry, read_overlay
from ...results.store import CameraStore
from ...results.stored_view import StoredView
from ...results.zarr_io import GroupWriter
from ...settings import Run
from ...workers.deaths import check_not_aside
from ...workers.tasks import Failure, IncompleteError, Outcome, Task, Ticket, attempt, explain
from .. import cut_tiles
from ..commit_results.committing import OvertakenError, commit, end_lease, with_ledger
from ..commit_results.tidying import tidy
from ..cut_tiles import Cut, Shown, SolvedTile
from ..plan_views.succession import RICHER
from .solving import SolvedView, StereoView

MOST_FRAMES = 500
SAMPLE_PIXELS = 1500
NO_STEREO = "no_stereo"


@dataclass(frozen=True)
class StereoPlan(Task):
    """A camera's views to solve, by the names of their models and of their stereo pieces."""

    before: Outcome
    footing: str
    pieces: dict[str, str]


def plan_stereo(before: Outcome, run: Run) -> list[StereoPlan | StereoView | Outcome | Failure]:
    """The plan and the batches for a camera's views that lack stereo, or its outcome. It never raises."""
    store = CameraStore(run.out, before.camera_id)

    def is_solved(view: ViewPieces) -> bool:
        made = store.group(view.stereo).attributes if view.stereo else {}
        return (made.get("model"), made.get("init")) == (view.model, run.settings.stereo_init)

    try:
        base, version = store.head() if before.status in ("done", "unchanged") else (None, None)
        if base is None or not (numbers := [n for n, view in enumerate(base.views) if not is_solved(view)]):
            return [before]
        check_not_aside(store, run, "stereo")
        ticket = Ticket(run, Camera(base.camera, None, None), base.generation + 1, version)
        ticket = ticket.leased(base, stereo=True)
    except Exception as error:
        return [stereo_failed(before, explain(error))]
    plan = StereoPlan(ticket, before, base.footing(stereo=True), {})
    items = attempt("stereo_plan", lambda: _plan_views(plan, base, numbers), ticket)
    return [plan, *items] if isinstance(items[0], Failure) else [*items]


def stereo_failed(before: Outcome, reason: str) -> Outcome:
    return replace(before, status="failed", reason=f"stereo: {reason}")


def _plan_views(
    plan: StereoPlan, base: Manifest, numbers: Sequence[int]
) -> list[StereoPlan | StereoView | Outcome]:
    ticket, before, store = plan.ticket, plan.before, plan.ticket.store
    views, ledger = [], store.ledger(base)
    for number in numbers:
        view = _plan_view(ticket, StoredView(store, base, number, ledger))
        if isinstance(view, str):
            before = replace(before, warnings=[*before.warnings, Notice(NO_STEREO, f"view {number}: {view}")])
        else:
            views.append(view)
    if not views:
        end_lease(ticket)
        return [before]
    batches = [
        replace(view, cut=cut, records=view.records[cut.first : cut.first + len(cut.shown)])
        for view in views
        for cut in view.cut.batches()
    ]
    return [replace(plan, before=before, pieces={view.model: view.cut.name for view in views}), *batches]


def _plan_view(ticket: Ticket, stored: StoredView) -> StereoView | str:
    """The view's work, or why stereo is not possible."""
    model = stored.manifest.views[stored.number].model
    if flaw := stored.manifest.fits[model].flaw:
        return f"stereo must wait for a refit, as {flaw}"
    fitted = stored.store.group(model)
    if not fitted.attributes["has_normals"]:
        return "the sun's path is too short for stereo"
    # Another copy of the archive may still have what has left this one.
    is_same_archive = ticket.run.archive == stored.manifest.archive
    sunny = [
        r for r in stored.records if r.sunny and not r.sun_has_moved and not (r.gone and is_same_archive)
    ]
    files = {record.file for record in sunny}
    present = stored.files_in(ticket.run.archive, files)
    sunny = [record for record in sunny if record.file in present]
    if len(sunny) >= FEWEST_FRAMES:
        chosen = spread(np.array([r.sun for r in sunny]), np.array([r.time for r in sunny]), MOST_FRAMES)
        sunny = [sunny[index] for index in chosen]
    found = list(stored.find_frames(sunny, ticket.run.archive))
    if len(found) < FEWEST_FRAMES:
        return f"stereo needs {FEWEST_FRAMES} sunny frames, and {ticket.run.archive} has {len(found)} of them"
    records = [record for record, _ in found]
    if stored.stereo and not ticket.run.settings.force:
        used = stored.stereo["time"]
        if RICHER * len(found) < len(used) and (
            len(present) < len(files) or any(r.gone for r in stored.records)
        ):
            return f"its result from {len(used)} frames is kept, as {len(found)} are left; see --force"
    ground = ~(fitted["sky"] | fitted["excluded"])
    hint, overlay = np.ones((1, 1), np.uint8), read_overlay(fitted)
    shown = [Shown(frame, warp_of(record), hint, overlay) for record, frame in found]
    light = Light.of((FrameLight.of(record.light or ()) for record in records), fitted["meter_response"])
    name = ticket.piece("stereo", [model, ticket.run.settings.stereo_init, *records])
    sun = np.array([record.sun for record in records])
    cut = Cut.of(ticket, name, ground, shown, sun, light, read_geometry(fitted), 0)
    inside = np.flatnonzero(ground)
    sample = np.random.default_rng(0).choice(inside, min(len(inside), SAMPLE_PIXELS), replace=False)
    return StereoView(ticket, model, cut, records, np.sort(sample))


def commit_stereo(items: Sequence[Task]) -> Outcome:
    """Given a camera's plan, solved views and solved tiles, store each view's stereo piece, and commit."""
    plan = next(item for item in items if isinstance(item, StereoPlan))
    solved = [item for item in items if isinstance(item, SolvedTile)]
    ticket = plan.ticket
    by_name = {item.name: item for item in items if isinstance(item, SolvedView)}
    for model, name in plan.pieces.items():
        if name not in by_name:
            raise IncompleteError
        light, writer = by_name[name].shared, GroupWriter(ticket.store.path(name))
        add_planes(
            writer, cut_tiles.whole_planes(solved, name, ticket.store.group(model).arrays["sky"]["shape"][0])
        )
        writer.add("time", by_name[name].times, ["time"], units=TIME_UNITS)
        writer.add("stereo_exposure", light.exposure, ["time", "rgb"])
        writer.add("stereo_ambient", light.ambient, ["time"])
        writer.add("stereo_response", light.response, ["level"])
        writer.close(model=model, init=ticket.run.settings.stereo_init)
    stale: list[Notice] = []

    def change(now: Ticket, head: Manifest | None) -> Manifest:
        if head is None or head.footing(stereo=True) != plan.footing:
            raise OvertakenError
        stale[:] = head.all_warnings
        views = [replace(view, stereo=plan.pieces.get(view.model, view.stereo)) for view in head.views]
        fits = head.fits | {name: head.fits[model] for model, name in plan.pieces.items()}
        draft = replace(head, run=ticket.run.id, views=views, fits=fits)
        filed = now.store.filed_ledger(head)
        return with_ledger(now, head, draft, filed, head.recent.applied_to(filed))

    manifest, before = commit(ticket, None, change), plan.before
    warnings = [
        notice for notice in before.warnings if notice in manifest.all_warnings or notice not in stale
    ]
    notes = [
        f"stereo solved view {number} from {len(by_name[view.stereo].times)} sunny frames"
        for number, view in enumerate(manifest.views)
        if view.stereo in by_name
    ]
    return tidy(replace(before, status="done", warnings=warnings, notes=[*before.notes, *notes]), ticket.run)
