"""From stored models to committed masks."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import apache_beam as beam

from ..core.stages import across_workers
from ..core.stages.across_workers import Share
from ..core.stages.beginning import is_small
from ..core.stages.in_sequence import label_and_commit
from ..core.stages.plan_views.plan import Plan
from ..core.workers.tasks import Outcome, Task
from .base import CountingFn, GroupByCamera, alone, split, step, surviving


def _finish_if_small(plan: Plan) -> Sequence[Task | Outcome]:
    return label_and_commit(plan) if is_small(plan) else [plan]


def _label(copies: Sequence[Share]) -> Sequence[Task | Outcome]:
    return across_workers.label_share(copies[0])


class FinishSmallUpdates(beam.PTransform):
    """Plans to outcomes where one step can label and commit all, as on most nights. Others are passed on."""

    def expand(self, plans: Any) -> Any:
        return plans | step(
            "label", _finish_if_small, lambda plan: "" if is_small(plan) and plan.frames else None
        )


class LabelFrames(beam.PTransform):
    """Labels each share of frames, and gives a camera's `Outcome` with its last. The rest is passed on."""

    def expand(self, work: Any) -> Any:
        rest, shares = split(work, "shares", Share)
        # Runners take keys in order, so cameras finish one after another and not all at the end.
        ordered = (
            shares | beam.Map(lambda share: (f"{share.camera_id}/{share.number}", share)) | beam.GroupByKey()
        )
        label = step("label", _label, lambda share: share.number)
        return rest, ordered | label


class _ConcludeFn(CountingFn):
    def process(self, group: tuple[str, Iterable[Task | Outcome]]) -> Iterator[Outcome]:
        ends = list(group[1])
        work, task = (
            partial(alone, across_workers.finish, ends),
            next((e for e in ends if isinstance(e, Task)), None),
        )
        yield from surviving(work, task.ticket.camera) if task else work()


class CollectOutcomes(beam.PTransform):
    """How each camera's steps ended, to its `Outcome`. Only here, behind a shuffle, is a failure final."""

    def expand(self, ends: Any) -> Any:
        return ends | GroupByCamera() | "conclude" >> beam.ParDo(_ConcludeFn())
