"""What every stage's transform shares: counters, and failures that stay with their camera.

A camera that has stopped travels on as an `End`, beside the tasks of the others. Each transform names both
in the types of its collections, and Beam checks those when it builds the graph.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import SetupOptions

from ..core import tally, workers
from ..core.archives.cameras.finding import Camera
from ..core.settings import Run
from ..core.stages.in_sequence import End
from ..core.workers import processes
from ..core.workers.steps import run_step
from ..core.workers.tasks import Failure, Outcome, Task
from ..core.workers.tuning import tune_process

NAMESPACE = "heliomask"


@cache
def _counter(name: str) -> Any:
    return Metrics.counter(NAMESPACE, name)


def _count(name: str, amount: int) -> None:
    _counter(name).inc(amount)


class CountingFn(beam.DoFn):
    """A DoFn whose tallies in `core` become Beam counters."""

    def setup(self) -> None:
        if not processes.has_pool():
            tune_process()
        tally.listeners.add(_count)


class _StepFn(CountingFn):
    def __init__(
        self, stage: str, step: Callable[[Any], Iterable[Any]], part: Callable[[Any], object]
    ) -> None:
        self._stage, self._step, self._part = stage, step, part

    def process(self, element: Any) -> Iterator[Any]:
        is_group = isinstance(element, tuple)
        items = list(element[1]) if is_group else [element]
        if ends := [item for item in items if isinstance(item, End)]:
            yield from ends
            return
        ticket, part = items[0].ticket, self._part(items[0])
        work = partial(run_step, self._stage, self._step, items if is_group else element, ticket, part)
        try:
            yield from work() if part is None else processes.call(work)
        except processes.WorkerDiedError as error:
            yield Failure(ticket, str(error))


def step(
    stage: str, function: Callable[[Any], Iterable[Any]], part: Callable[[Any], object] = lambda _: None
) -> Any:
    """Apply a `core` function to each task, or to each group of tasks that share a key, timed as `stage`.

    An `End` is passed on untouched, and an error becomes a `Failure`. So one bad camera never fails a bundle.
    `part` is as in `attempt`, given a first task. A step that has one runs in a local run's processes.
    """
    return stage >> beam.ParDo(_StepFn(stage, function, part))


def _failed(item: Camera | Task, reason: str) -> End:
    if isinstance(item, Task):
        return Failure(item.ticket, reason)
    return Outcome(item.id, "failed", reason).about(item)


class _CameraStepFn(CountingFn):
    def process(
        self, item: Any, kind: type, function: Callable[[Any], Any], on_death: Callable[[Any, str], Any]
    ) -> Iterator[Any]:
        try:
            yield processes.call(function, item) if isinstance(item, kind) else item
        except processes.WorkerDiedError as error:
            yield on_death(item, str(error))


def camera_step(
    label: str, kind: type, function: Callable[[Any], Any], on_death: Callable[[Any, str], Any] = _failed
) -> Any:
    """Apply a `core` function that never raises to each element of a `kind`, and pass the others on."""
    return label >> beam.ParDo(_CameraStepFn(), kind, function, on_death)


def part_of(piece: str, number: int) -> object:
    """Names a part of the work on a piece, alike in every attempt at it."""
    return piece.rpartition("-")[2], number


def on_runner(run: Run, collection: Any) -> Run:
    """The run, guarded unless its pipeline runs in this process, which nobody would start again."""
    runner = type(collection.pipeline.runner).__name__
    if "Direct" in runner or "FnApi" in runner:
        return run
    setup = collection.pipeline.options.view_as(SetupOptions)
    setup.beam_plugins = sorted({*(setup.beam_plugins or ()), f"{workers.__name__}.sigterm"})
    return replace(run, is_guarded=True)


class GroupByCamera(beam.PTransform):
    """Tasks and ends to (camera id, all of that camera's)."""

    def expand(self, items: Any) -> Any:
        return items | beam.Map(lambda item: (item.camera_id, item)) | beam.GroupByKey()
