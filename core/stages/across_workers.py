"""Spreading a camera's labelling over workers, so that it is committed as soon as its own last batch is done.

A GroupByKey would wait for all cameras, and a job that ended early would keep nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .. import storage
from ..results.ledger import read_ledger, write_ledger
from . import in_sequence
from .common.parking import park, unpark
from .common.tasks import Failure, Outcome, Task, attempt
from .label_frames.batches import Batch, label_batch, split
from .plan_views.plan import Plan

# More than a night of frames every five minutes, and yet seconds of work.
SMALL_UPDATE = 256


@dataclass(frozen=True)
class Pending(Task):
    """A camera that waits for so many batches, and the address of its plan."""

    plan: Task
    batches: int


@dataclass(frozen=True)
class Share(Task):
    """One of a camera's batches."""

    camera: Pending
    number: int
    batch: Batch


def is_small(plan: Plan) -> bool:
    return not plan.fits and plan.to_label <= SMALL_UPDATE


def finish_at_once(plan: Plan) -> Outcome:
    return in_sequence.commit(plan, in_sequence.label_all(plan))


def hand_out(plan: Plan) -> list[Pending | Share]:
    batches = split(plan.work)
    rest = park(replace(plan, frames=[], sun=np.empty((0, 3))), largest=0)
    pending = Pending(plan.ticket, rest, len(batches))
    return [pending, *(Share(plan.ticket, pending, number, batch) for number, batch in enumerate(batches))]


def label_share(share: Share) -> list[Outcome]:
    """Label a batch, and if it is the camera's last, commit the camera."""
    ticket = share.ticket
    write_ledger(ticket.scratch("labelled", str(share.number)), label_batch(share.batch))
    done = sum(name.isdecimal() for name in storage.children(ticket.scratch("labelled")))
    return [_commit(share.camera)] if done == share.camera.batches else []


def finish(items: Iterable[Task | Outcome]) -> Outcome:
    """A camera's one outcome, given all that the graph has made of it. It never raises."""
    items = list(items)
    # A step that ran twice gives two, of which the one that committed says more.
    if outcomes := [item for item in items if isinstance(item, Outcome)]:
        return max(outcomes, key=lambda outcome: (outcome.status == "done", len(outcome.notes)))
    if failures := [item for item in items if isinstance(item, Failure)]:
        return in_sequence.give_up(failures)
    return _commit(next(item for item in items if isinstance(item, Pending)))


def _commit(pending: Pending) -> Outcome:
    ticket = pending.ticket

    def collect() -> list[Outcome]:
        paths = [ticket.scratch("labelled", str(number)) for number in range(pending.batches)]
        parts = storage.ahead(ticket.run.out, lambda path: read_ledger(path, None), paths)
        return [in_sequence.commit(unpark(pending.plan), [record for part in parts for record in part])]

    [result] = attempt("collect", collect, ticket)
    return in_sequence.give_up([result], discard=False) if isinstance(result, Failure) else result
