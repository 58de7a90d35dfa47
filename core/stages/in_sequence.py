"""A camera's update or stereo on one thread, from the same beginning and to the same end as in the graph."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from .. import tally
from ..archives.cameras.finding import Camera
from ..errors import HeliomaskError
from ..results.store import attempt_of
from ..settings import Run
from ..workers.tasks import INCOMPLETE, Failure, Outcome, Task, attempt
from .beginning import begin, start
from .commit_results.committing import clear_up, end_lease
from .commit_results.joining import Labelled, commit_camera
from .commit_results.tidying import tidy
from .cut_tiles import cut_frames
from .fit_tiles import assemble_models, cuts_to_make, fit_tile
from .label_frames.batches import label_batch, split, store_batch
from .list_frames import refit
from .list_frames.backlog import add_sun
from .plan_views.plan import Plan
from .run_stereo.solving import SolvedView, StereoStrip, StereoView, cut_batch, solve_tile, solve_view
from .run_stereo.start_and_commit import StereoPlan, commit_stereo, plan_stereo, stereo_failed

ATTEMPTS = 4
Item = TypeVar("Item")

# A streaming worker has a process for each core, each with a dozen threads, and a fit needs a whole core.
_fitting = threading.Lock()


@dataclass(frozen=True)
class NewView(Task):
    """A camera that is committed with this outcome, and whose new frames show a view that it lacks."""

    outcome: Outcome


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
    strips = [strip for cut in cuts_to_make(plan) for strip in cut_frames(cut)]
    return [assemble_models(plan, [fit_tile(tile) for tile in _grouped(strips, lambda strip: strip.key)])]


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


def update_stereo(before: Outcome, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Add stereo to the result that an outcome stands for. It never raises: a fault is its outcome."""
    return conclude(solve_and_commit(plan_stereo(before, run)), attempts)


def solve_and_commit(items: Sequence[Task | Outcome]) -> list[Task | Outcome]:
    """What `plan_stereo` gives, with the end that its batches come to in their place."""
    batches = [item for item in items if isinstance(item, StereoView)]
    if not batches:
        return list(items)

    def work() -> list[Outcome]:
        views = _grouped(map(cut_batch, batches), lambda batch: batch.view.cut.name)
        solved = [item for view in views for item in solve_view(view)]
        strips = (item for item in solved if isinstance(item, StereoStrip))
        tiles = map(solve_tile, _grouped(strips, lambda strip: strip.key))
        plan = next(item for item in items if isinstance(item, StereoPlan))
        return [commit_stereo([plan, *(item for item in solved if isinstance(item, SolvedView)), *tiles])]

    return [items[0], *attempt("stereo", work, batches[0].ticket, "")]


def _grouped(items: Iterable[Item], key: Callable[[Item], object]) -> list[list[Item]]:
    """What a runner's GroupByKey does."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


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
    before = next((end.before for end in ends if isinstance(end, StereoPlan)), None)
    with suppress(OSError, HeliomaskError):
        manifest, version = ticket.store.head()
        if manifest and ticket.id in map(attempt_of, manifest.pieces):  # A twin has committed it.
            outcome = replace(before, status="done") if before else Outcome.of(manifest, "done")
            return tidy(outcome, ticket.run).about(ticket.camera)
        is_overtaken = version != ticket.replacing
        end_lease(ticket)
        if is_overtaken and attempts > 1:
            if before:
                return update_stereo(before, ticket.run, attempts - 1)
            return update_camera(ticket.camera, ticket.run, attempts - 1)
        clear_up(ticket.run, ticket.store.look())
    if before:
        return stereo_failed(before, failure.reason)
    return Outcome(ticket.camera.id, "failed", failure.reason).about(ticket.camera)
