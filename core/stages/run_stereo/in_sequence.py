"""A camera's whole stereo on one thread, and the two ends that it shares with the Beam graph."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...settings import Run
from ..commit_results.tidying import tidy
from ..common.tasks import Failure, Outcome, Task, attempt, explain
from ..cut_tiles import SolvedTile
from ..in_sequence import ATTEMPTS, by_tile, recover
from . import solving
from .ends import StereoPlan, commit_stereo, plan_stereo
from .solving import SampledBatch, SolvedView, StereoStrip, StereoView


def start_stereo(before: Outcome, run: Run) -> list[StereoPlan | StereoView | Outcome]:
    """`plan_stereo`, with any fault turned into the camera's outcome."""
    try:
        return plan_stereo(before, run)
    except Exception as error:
        return [replace(before, status="failed", reason=f"stereo: {explain(error)}")]


def finish_stereo(items: Iterable[Task | Outcome], run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """End a camera's stereo, given its plan, solved views and solved tiles, or whatever stopped it."""
    items = list(items)
    plan = next((item for item in items if isinstance(item, StereoPlan)), None)
    if plan is None:
        return next(item for item in items if isinstance(item, Outcome))
    failures = [item for item in items if isinstance(item, Failure)]
    upstream = bool(failures)
    if not upstream:
        views = [item for item in items if isinstance(item, SolvedView)]
        tiles = [item for item in items if isinstance(item, SolvedTile)]
        [result] = attempt("stereo_commit", lambda: [commit_stereo(plan, views, tiles)], plan.ticket)
        if isinstance(result, Outcome):
            return tidy(result, run)
        failures = [result]
    before = plan.before
    retry = (lambda: update_stereo(before, run.anew(), attempts - 1)) if attempts > 1 else None
    outcome = recover(failures, retry, discard=upstream)
    return (
        replace(before, status="failed", reason=f"stereo: {outcome.reason}")
        if outcome.status == "failed"
        else outcome
    )


def update_stereo(before: Outcome, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Add stereo to the result that an outcome stands for. It never raises: a fault is its outcome."""
    first, *rest = start_stereo(before, run)
    if isinstance(first, Outcome):
        return first
    batches = [item for item in rest if isinstance(item, StereoView)]
    return finish_stereo([first, *attempt("stereo", lambda: _work(batches), first.ticket)], run, attempts)


def _work(batches: Sequence[StereoView]) -> list[Task]:
    by_view: dict[str, list[SampledBatch]] = defaultdict(list)
    for batch in batches:
        by_view[batch.cut.name].append(solving.cut_batch(batch))
    solved = [item for sampled in by_view.values() for item in solving.solve_view(sampled)]
    strips = (item for item in solved if isinstance(item, StereoStrip))
    return [
        *(item for item in solved if isinstance(item, SolvedView)),
        *map(solving.solve_tile, by_tile(strips)),
    ]
