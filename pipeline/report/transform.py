"""The step of a job that makes the cameras' pages."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from ...core.workers import processes
from ...core.workers.tasks import Outcome
from ...transforms.base import CountingFn
from .camera import update_camera_page


class _PageFn(CountingFn):
    def process(self, outcome: Outcome, out: str) -> Iterator[Outcome]:
        try:
            yield processes.call(update_camera_page, out, outcome)
        except processes.WorkerDiedError:
            yield outcome  # Its result is whole, and the next run makes its page.


class UpdatePages(beam.PTransform):
    """Outcomes to the same outcomes, once each camera's page shows its result."""

    def __init__(self, out: str) -> None:
        super().__init__()
        self._out = out

    def expand(self, outcomes: Any) -> Any:
        return outcomes | "page" >> beam.ParDo(_PageFn(), self._out)
