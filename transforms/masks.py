"""From stored models to committed masks."""

from collections.abc import Iterable, Iterator

import apache_beam as beam
from apache_beam import PCollection

from ..core.stages.across_workers import Pending, Share, finish, finish_if_small, label_share
from ..core.stages.beginning import is_small
from ..core.stages.in_sequence import End
from ..core.stages.plan_views.plan import Plan
from ..core.workers import processes
from ..core.workers.tasks import Outcome, Task
from .base import CountingFn, GroupByCamera, step


class FinishSmallUpdates(beam.PTransform):
    """Ends a camera if one step can label and commit all of it, as on most nights."""

    def expand(self, plans: PCollection[Plan | End]) -> PCollection[Plan | End]:
        return plans | step(
            "label", finish_if_small, lambda plan: "" if is_small(plan) and plan.frames else None
        )


class LabelFrames(beam.PTransform):
    """Labels each share of frames, and commits a camera with its last."""

    def expand(self, work: PCollection[Share | Pending | End]) -> PCollection[Pending | End]:
        rest, shares = work | "shares" >> beam.Partition(lambda item, _: int(isinstance(item, Share)), 2)
        # Runners take keys in order, so cameras finish one after another and not all at the end.
        ordered = (
            shares | beam.Map(lambda share: (f"{share.camera_id}/{share.number}", share)) | beam.GroupByKey()
        )
        ends = ordered | step("label", label_share, lambda share: share.number)
        return (ends, rest) | beam.Flatten()


class _ConcludeFn(CountingFn):
    def process(self, group: tuple[str, Iterable[Pending | End]]) -> Iterator[Outcome]:
        ends = list(group[1])
        cameras = [end.ticket.camera for end in ends if isinstance(end, Task)]
        try:
            yield processes.call(finish, ends) if cameras else finish(ends)
        except processes.WorkerDiedError as error:
            yield Outcome(group[0], "failed", str(error)).about(cameras[0])


class CollectOutcomes(beam.PTransform):
    """Each camera's one outcome, from how its steps ended. A failure is final only behind this shuffle."""

    def expand(self, ends: PCollection[Pending | End]) -> PCollection[Outcome]:
        return ends | GroupByCamera() | "conclude" >> beam.ParDo(_ConcludeFn())
