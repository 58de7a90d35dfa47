"""From stored models to committed masks."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ..core.settings import Run
from ..core.stages.labelling import batches_to_label, label_batch
from ..core.stages.update import finish
from ..core.stages.work import Outcome, Task
from .base import CountingFn, GroupByCamera, is_going, step


class LabelFrames(beam.PTransform):
    """Plans to labelled batches, whose masks are stored but not yet part of the result."""

    def expand(self, plans: Any) -> Any:
        batches = plans | beam.Filter(is_going) | step("batch", batches_to_label)
        return batches | beam.Reshuffle() | step("label", lambda batch: [label_batch(batch)])


class _CommitFn(CountingFn):
    def process(self, group: tuple[str, Iterable[Task | Outcome]], run: Run) -> Iterator[Outcome]:
        yield finish(group[1], run)


class CommitResults(beam.PTransform):
    """(plans, labelled batches) to one `Outcome` for each camera."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, plans_and_batches: Any) -> Any:
        return plans_and_batches | GroupByCamera() | "commit" >> beam.ParDo(_CommitFn(), self._run)
