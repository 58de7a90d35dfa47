"""A camera's whole stereo on one thread, and the two ends that it shares with the Beam graph."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...settings import Run
from ..commit_results.tidying import tidy
from ..common.tasks import Failure, Outcome, Task, attempt, explain
from ..cut_tiles import SolvedTile
from ..in_sequence import ATTEMPTS, by_tile, recover
from . import solving
from .ends import MOST_FRAMES, StereoPlan, commit_stereo, plan_stereo
from .solving import SampledBatch, SolvedView, StereoStrip, StereoView

# Up to so many pixels, a camera's stereo is a few minutes' work for one thread.
SMALL_STEREO = MOST_FRAMES * 1920 * 1080


def start_stereo(before: Outcome, run: Run) -> list[StereoPlan | StereoView | Outcome]:
    """`plan_stereo`, with any fault turned into the camera's outcome."""
    try:
        return plan_stereo(before, run)
    except Exception as error:
        return [replace(before, status="failed", reason=f"stereo: {explain(error)}")]


def start_or_finish(before: Outcome, run: Run) -> Sequence[StereoPlan | StereoView | Outcome]:
    """`start_stereo`, but on a cluster the outcome of all the work, unless the pictures are very large.

    The graph's shuffles wait for all cameras there, so a job that ended early would keep no stereo.
    """
    items = start_stereo(before, run)
    cuts = [item.cut for item in items if isinstance(item, StereoView)]
    is_small = sum(len(cut.shown) * math.prod(cut.shape) for cut in cuts) <= SMALL_STEREO
    return [_finish_at_once(items, run, ATTEMPTS)] if run.is_guarded and is_small else items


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
    return _finish_at_once(start_stereo(before, run), run, attempts)


def _finish_at_once(items: Sequence[StereoPlan | StereoView | Outcome], run: Run, attempts: int) -> Outcome:
    first, batches = items[0], [item for item in items if isinstance(item, StereoView)]
    if isinstance(first, Outcome):
        return first
    solved = attempt("stereo", lambda: _work(batches), first.ticket, "")
    return finish_stereo([first, *solved], run, attempts)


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
