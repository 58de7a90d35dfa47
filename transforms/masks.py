"""From stored models to committed masks."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from ..core.stages.across_workers import Share, finish, finish_if_small, label_share
from ..core.stages.beginning import is_small
from ..core.workers.steps import alone
from ..core.workers.tasks import Outcome, Task
from .base import CountingFn, GroupByCamera, in_worker, split, step


class FinishSmallUpdates(beam.PTransform):
    """Plans to outcomes where one step can label and commit all, as on most nights. Others are passed on."""

    def expand(self, plans: Any) -> Any:
        return plans | step(
            "label", finish_if_small, lambda plan: "" if is_small(plan) and plan.frames else None
        )


class LabelFrames(beam.PTransform):
    """Labels each share of frames, and gives a camera's `Outcome` with its last. The rest is passed on."""

    def expand(self, work: Any) -> Any:
        rest, shares = split(work, "shares", Share)
        # Runners take keys in order, so cameras finish one after another and not all at the end.
        ordered = (
            shares | beam.Map(lambda share: (f"{share.camera_id}/{share.number}", share)) | beam.GroupByKey()
        )
        label = step("label", label_share, lambda share: share.number)
        return rest, ordered | label


class _ConcludeFn(CountingFn):
    def process(self, group: tuple[str, Iterable[Task | Outcome]]) -> Iterator[Outcome]:
        ends = list(group[1])
        work = partial(alone, finish, ends)
        task = next((end for end in ends if isinstance(end, Task)), None)
        yield from in_worker(work, task.ticket.camera) if task else work()


class CollectOutcomes(beam.PTransform):
    """How each camera's steps ended, to its `Outcome`. Only here, behind a shuffle, is a failure final."""

    def expand(self, ends: Any) -> Any:
        return ends | GroupByCamera() | "conclude" >> beam.ParDo(_ConcludeFn())
