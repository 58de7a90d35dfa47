"""A camera's whole update on one thread, and the two ends that it shares with the Beam graph."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from .. import storage, tally
from ..archives.cameras import Camera
from ..errors import HeliomaskError
from ..results.store import CameraStore, Notice
from ..settings import Run
from .commit import commit_camera
from .fitting import assemble_models, cuts_to_make, fit_tile
from .intake import Job, add_sun, find_work
from .labelling import Labelled, batches_to_label, label_batch
from .planning import Plan, plan_camera
from .tiles import Strip, cut_frames
from .upkeep import clear_leftovers, draw_pictures
from .work import INCOMPLETE, Failure, Outcome, Task, attempt, explain

ATTEMPTS = 4
AnyStrip = TypeVar("AnyStrip", bound=Strip)


def start(camera: Camera, run: Run) -> Job | Outcome:
    """`find_work`, with any fault turned into the camera's outcome."""
    try:
        with tally.timed("list"):
            return find_work(camera, run)
    except Exception as error:
        return Outcome(camera.id, "failed", explain(error))


def finish(items: Iterable[Task | Outcome], run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """End a camera's update, given its plan and labelled batches, or whatever stopped it."""
    items = list(items)
    outcome = next((item for item in items if isinstance(item, Outcome)), None)
    if outcome is None:
        outcome = _commit([item for item in items if isinstance(item, Task)], attempts)
    return tidy(outcome, run)


def update_camera(camera: Camera, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Bring one camera's result up to date with the archive. It never raises: a fault is its outcome."""
    job = start(camera, run)
    if isinstance(job, Outcome):
        return finish([job], run)
    return finish(attempt("update", lambda: _work(job), job.ticket), run, attempts)


def by_tile(strips: Iterable[AnyStrip]) -> list[list[AnyStrip]]:
    """What a runner's GroupByKey does."""
    groups = defaultdict(list)
    for strip in strips:
        groups[strip.key].append(strip)
    return list(groups.values())


def recover(
    failures: Sequence[Failure], retry: Callable[[], Outcome] | None, *, discard: bool = True
) -> Outcome:
    """The outcome of an attempt that did not get through.

    It may not be to blame. This step may be running twice, the first time having committed; or another
    run may have committed and swept this one's pieces away, in which case `retry` is called.
    """
    ticket = failures[0].ticket
    reason = min((failure.reason for failure in failures), key=lambda reason: (reason == INCOMPLETE, reason))
    with suppress(OSError, HeliomaskError):
        manifest, version = ticket.store.head()
        storage.delete(ticket.scratch())
        if manifest and any(name.startswith(ticket.prefix) for name in manifest.pieces):
            return Outcome.of(manifest, "done")
        overtaken = version != ticket.replacing
        if discard or overtaken:
            ticket.store.discard(ticket.prefix)
        if overtaken and retry:
            return retry()
    return Outcome(ticket.camera.id, "failed", reason)


def tidy(outcome: Outcome, run: Run) -> Outcome:
    """Redraw the camera's pictures if need be, and finish the clearing up that a killed run left undone."""
    store = CameraStore(run.out, outcome.camera_id)
    if outcome.status == "failed":
        return outcome
    try:
        with tally.timed("pictures"):
            manifest, version = store.head()
            if manifest and manifest.run != run.id:
                clear_leftovers(store, manifest, version)
            if manifest:
                draw_pictures(store, manifest)
    except Exception as error:
        message = f"the result is whole, but its pictures could not be brought up to date: {explain(error)}"
        return replace(outcome, warnings=[*outcome.warnings, Notice("pictures_not_drawn", message)])
    return outcome


def _work(job: Job) -> list[Task]:
    plan = plan_camera(add_sun(job))
    strips = [strip for cut in cuts_to_make(plan) for strip in cut_frames(cut)]
    plan = assemble_models(plan, [fit_tile(tile) for tile in by_tile(strips)])
    return [plan, *map(label_batch, batches_to_label(plan))]


def _commit(tasks: Sequence[Task], attempts: int) -> Outcome:
    ticket = tasks[0].ticket

    def again(refit: bool = ticket.run.settings.refit) -> Outcome:
        return update_camera(ticket.camera, ticket.run.anew(refit=refit), attempts - 1)

    retry = again if attempts > 1 else None
    if failures := [task for task in tasks if isinstance(task, Failure)]:
        return recover(failures, retry)
    plan = next(task for task in tasks if isinstance(task, Plan))
    batches = [task for task in tasks if isinstance(task, Labelled)]
    [result] = attempt("commit", lambda: [commit_camera(plan, batches)], ticket)
    if isinstance(result, Failure):
        # A twin of this step may be committing these very pieces.
        return recover([result], retry, discard=False)
    outcome, view_has_changed = result
    # Only labelling shows a new view. That is rare, so it is fitted here and not by a second graph.
    if view_has_changed and retry and (refitted := again(refit=True)).status == "done":
        return refitted
    return outcome
