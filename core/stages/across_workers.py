"""Committing a camera as soon as its own work is done, although that is spread over workers.

A GroupByKey would wait for all cameras, and a job that ended early would keep nothing.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import storage
from ..results.ledger import encode_ledger, read_ledger
from ..workers.parking import park, unpark
from ..workers.tasks import Outcome, Task, attempt, write_scratch
from .beginning import is_small
from .cut_tiles import SolvedTile
from .fit_tiles import assemble_models
from .in_sequence import End, NewView, commit_labelled, conclude, label_and_commit
from .label_frames.batches import Batch, label_batch, split, store_batch
from .plan_views.plan import Plan


@dataclass(frozen=True)
class Pending(Task):
    """A camera that waits for so many batches, and the address of its plan."""

    plan: Task
    batches: int

    def path(self, number: int) -> str:
        """That of a batch's records."""
        return self.ticket.scratch("labelled", str(number))


@dataclass(frozen=True)
class Share(Task):
    """One of a camera's batches."""

    camera: Pending
    number: int
    batch: Batch


def finish_if_small(plan: Plan) -> Sequence[Task | Outcome]:
    """The camera's end if one step can label and commit all, and else its plan."""
    return label_and_commit(plan) if is_small(plan) else [plan]


def assemble(items: Sequence[Plan | SolvedTile]) -> list[Pending | Share]:
    """Store the models from a camera's plan and tiles, and hand out its frames to label."""
    plan = next(item for item in items if isinstance(item, Plan))
    plan = assemble_models(plan, [item for item in items if isinstance(item, SolvedTile)])
    batches = split(plan.work)
    rest = park(replace(plan, frames=[], sun=np.empty((0, 3))), largest=0)
    pending = Pending(plan.ticket, rest, len(batches))
    return [pending, *(Share(plan.ticket, pending, number, batch) for number, batch in enumerate(batches))]


def label_share(copies: Sequence[Share]) -> list[Outcome | NewView]:
    """Label a batch, which a runner may have repeated. If it is the camera's last, commit the camera."""
    share = copies[0]
    pending = share.camera
    records = store_batch(share.ticket, share.batch, label_batch(share.batch))
    write_scratch(pending.path(share.number), encode_ledger(records))
    others = [pending.path(number) for number in range(pending.batches) if number != share.number]
    # In a random order one that is missing is soon found: n log n requests in all, however they finish.
    random.Random(share.number).shuffle(others)
    return _commit(pending) if all(map(storage.stat, others)) else []


def _commit(pending: Pending) -> list[Outcome | NewView]:
    plan = storage.begun(pending.ticket.run.out, partial(unpark, pending.plan))
    paths = map(pending.path, range(pending.batches))
    parts = storage.ahead(pending.ticket.run.out, lambda path: read_ledger(path, None), paths)
    records = [record for part in parts for record in part]
    return [commit_labelled(plan(), lambda _: records)]


def finish(ends: Sequence[Task | Outcome]) -> Outcome:
    """`conclude`, after committing a camera that no batch has ended. It never raises."""
    if any(isinstance(end, End) for end in ends):
        return conclude(ends)
    pending = next(end for end in ends if isinstance(end, Pending))
    return conclude(attempt("collect", lambda: _commit(pending), pending.ticket))
