"""A camera's whole update on one thread, and the ends that it shares with the Beam graph."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TypeVar

from .. import storage, tally
from ..archives.cameras import Camera
from ..errors import DamageError, HeliomaskError
from ..results.ledger import Record
from ..results.store import CameraStore, Stored
from ..settings import Run
from .commit_results.joining import commit_camera
from .commit_results.tidying import check_names_are_free, tidy
from .common.tasks import INCOMPLETE, Failure, Outcome, attempt, explain
from .cut_tiles import Strip, cut_frames
from .fit_tiles import assemble_models, cuts_to_make, fit_tile
from .label_frames.batches import label_batch, split
from .list_frames import refit
from .list_frames.backlog import Job, add_sun, find_work
from .plan_views.plan import Plan, plan_camera
from .repair_results.checking import repair

ATTEMPTS = 4
AnyStrip = TypeVar("AnyStrip", bound=Strip)

# A streaming worker has a dozen threads for each core, and a fit needs a core and hundreds of megabytes.
_fitting = threading.BoundedSemaphore(os.cpu_count() or 1)


def start(camera: Camera, run: Run) -> Job | Outcome:
    """The camera's job, or its outcome if there is nothing to do or that cannot be found out."""
    if camera.problem or camera.latitude is None or camera.longitude is None:
        return Outcome(camera.id, "skipped", camera.problem or "no coordinates").about(camera)
    try:
        with tally.timed("list"):
            stored, notes = _sound_result(CameraStore(run.out, camera.id), run)
            job = find_work(camera, run, stored)
    except Exception as error:
        return Outcome(camera.id, "failed", explain(error)).about(camera)
    return replace(job, notes=notes) if isinstance(job, Job) else tidy(job, run, stored).about(camera)


def _sound_result(store: CameraStore, run: Run) -> tuple[Stored, tuple[str, ...]]:
    """What is stored, with notes on any repair. A lost manifest is rebuilt, and with --refit any damage."""
    notes = tuple(repair(store, run).lines) if run.settings.refit else ()
    for tries_left in reversed(range(ATTEMPTS)):
        stored = store.look()
        try:
            store.check_sizes(stored)
            break
        except DamageError:
            # Another run may have committed and cleared up between the look at the manifest and the listing.
            if not tries_left or (stored.manifest and store.head()[1] == stored.version):
                raise
        if stored.manifest is None:
            notes += tuple(repair(store, run).lines)
    check_names_are_free(store, stored)
    return stored, notes


def update_camera(camera: Camera, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Bring one camera's result up to date with the archive. It never raises: a fault is its outcome."""
    job = start(camera, run)
    if isinstance(job, Outcome):
        return job
    with _fitting if job.refit else nullcontext():
        [done] = attempt("update", lambda: [work(job)], job.ticket, "fit" if job.refit else None)
    return give_up([done], attempts) if isinstance(done, Failure) else commit(*done, attempts)


def work(job: Job) -> tuple[Plan, list[Record]]:
    """All of a job but its commit."""
    plan = plan_camera(add_sun(job))
    strips = [strip for cut in cuts_to_make(plan) for strip in cut_frames(cut)]
    plan = assemble_models(plan, [fit_tile(tile) for tile in by_tile(strips)])
    return plan, label_all(plan)


def label_all(plan: Plan) -> list[Record]:
    return [record for batch in split(plan.work) for record in label_batch(batch)]


def by_tile(strips: Iterable[AnyStrip]) -> list[list[AnyStrip]]:
    """What a runner's GroupByKey does."""
    groups = defaultdict(list)
    for strip in strips:
        groups[strip.key].append(strip)
    return list(groups.values())


def commit(plan: Plan, labelled: Sequence[Record], attempts: int = ATTEMPTS) -> Outcome:
    """End a camera's update. It never raises."""
    camera, run = plan.ticket.camera, plan.ticket.run
    [result] = attempt("commit", lambda: [commit_camera(plan, labelled)], plan.ticket)
    if isinstance(result, Failure):
        # A twin of this step may be committing these very pieces.
        return give_up([result], attempts, discard=False)
    outcome, view_has_changed = result
    # Only labelling shows a new view. That is rare, so it is fitted here and not by a second graph.
    if view_has_changed and attempts > 1 and not run.cause:
        refitted = update_camera(camera, run.anew(refit.NEW_VIEW), attempts - 1)
        if refitted.status == "done":
            return replace(refitted, notes=[*outcome.notes, *refitted.notes])
    return tidy(outcome, run).about(camera)


def give_up(failures: Sequence[Failure], attempts: int = ATTEMPTS, *, discard: bool = True) -> Outcome:
    """The outcome of an update that did not get through, after another try if it was only overtaken."""
    camera, run = failures[0].ticket.camera, failures[0].ticket.run
    retry = (lambda: update_camera(camera, run.anew(run.cause), attempts - 1)) if attempts > 1 else None
    return tidy(recover(failures, retry, discard=discard), run).about(camera)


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
        overtaken = version != ticket.replacing
        is_ours = manifest and (
            (overtaken and manifest.run == ticket.run.id)
            or any(name.startswith(ticket.prefix) for name in manifest.pieces)
        )
        if not is_ours and (discard or overtaken):
            ticket.store.discard(ticket.prefix)
        storage.delete(ticket.scratch())
        if manifest and is_ours:
            return Outcome.of(manifest, "done")
        if overtaken and retry:
            return retry()
    return Outcome(ticket.camera.id, "failed", reason)
