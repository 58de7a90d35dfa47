"""A camera's update on one thread, from the same beginning and to the same end as in the graph."""

import threading
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial

from .. import tally
from ..archives.cameras.finding import Camera
from ..settings import Run
from ..workers.tasks import INCOMPLETE, Failure, Outcome, Task, attempt
from .beginning import begin, start
from .commit_results.committing import ATTEMPTS, give_up
from .commit_results.joining import Labelled, commit_camera
from .commit_results.tidying import tidy
from .cut_tiles import cut_frames
from .fit_tiles import assemble_models, fit_tile
from .label_frames.batches import label_batch, split, store_batch
from .list_frames import refit
from .list_frames.backlog import add_sun
from .plan_views.plan import Plan

# A streaming worker has a process for each core, each with a dozen threads, and a fit needs a whole core.
_fitting = threading.Lock()


@dataclass(frozen=True)
class NewView(Task):
    """A camera that is committed with this outcome, and whose new frames show a view that it lacks."""

    outcome: Outcome


End = Outcome | NewView | Failure
"""How a camera's work, or a part of it, has ended. Later steps pass it on to `conclude`."""


def update_camera(camera: Camera, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Bring one camera's result up to date with the archive. It never raises: a fault is its outcome."""
    job = start(camera, run)
    if isinstance(job, Outcome):
        return job
    with _fitting if job.refit else nullcontext():
        [plan] = attempt("sun", lambda: [begin(add_sun(job))], job.ticket)
        if isinstance(plan, Plan) and plan.fits:
            [plan] = attempt("fit", partial(_fit, plan), plan.ticket, "")
    if isinstance(plan, Failure):
        return conclude([plan], attempts)
    ends = attempt("label", partial(label_and_commit, plan), plan.ticket, plan.ticket.lease and "")
    return conclude(ends, attempts)


def _fit(plan: Plan) -> list[Plan]:
    tiles = (strips for fit in plan.fits for strips in zip(*map(cut_frames, fit.cut.batches()), strict=True))
    return [assemble_models(plan, list(map(fit_tile, tiles)))]


def label_and_commit(plan: Plan) -> list[Outcome | NewView]:
    """Without a lease, masks are stored by each try to commit, since an earlier try's may be swept away."""
    batches = ((batch, label_batch(batch)) for batch in split(plan.work))
    if plan.ticket.lease:
        records = [record for batch in batches for record in store_batch(plan.ticket, *batch)]
        return [commit_labelled(plan, lambda _: records)]
    held = list(batches)
    return [commit_labelled(plan, lambda now: [r for batch in held for r in store_batch(now, *batch)])]


def commit_labelled(plan: Plan, labelled: Labelled) -> Outcome | NewView:
    with tally.timed("commit"):
        outcome, view_has_changed = commit_camera(plan, labelled)
    outcome = tidy(outcome, plan.ticket.run).about(plan.ticket.camera)
    return NewView(plan.ticket, outcome) if view_has_changed and not plan.ticket.run.cause else outcome


def conclude(ends: Sequence[Task | Outcome], attempts: int = ATTEMPTS) -> Outcome:
    """A camera's one outcome, given how its steps have ended. It never raises."""
    # Only labelling shows a new view. That is rare, so it is fitted here and not by a second graph.
    if new := next((end for end in ends if isinstance(end, NewView)), None):
        fitted = update_camera(new.ticket.camera, replace(new.ticket.run, cause=refit.NEW_VIEW), attempts)
        notes = [*new.outcome.notes, *fitted.notes]
        return replace(fitted, notes=notes) if fitted.status == "done" else new.outcome
    # A step that ran twice gives two, of which the one that committed says more.
    if outcomes := [end for end in ends if isinstance(end, Outcome)]:
        return max(outcomes, key=lambda outcome: (outcome.status == "done", len(outcome.notes)))
    failures = (end for end in ends if isinstance(end, Failure))
    failure = min(failures, key=lambda failure: (failure.reason == INCOMPLETE, failure.reason))
    ticket = failure.ticket
    committed, is_overtaken = give_up(ticket)
    if committed:
        return tidy(Outcome.of(committed, "done"), ticket.run).about(ticket.camera)
    if is_overtaken and attempts > 1:
        return update_camera(ticket.camera, ticket.run, attempts - 1)
    return Outcome(ticket.camera.id, "failed", failure.reason).about(ticket.camera)
