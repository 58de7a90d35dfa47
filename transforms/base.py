"""What every stage's transform shares: counters, and failures that stay with their camera."""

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
from ..core.stages.in_sequence import NewView
from ..core.workers import processes
from ..core.workers.steps import run_step, surviving
from ..core.workers.tasks import Failure, Outcome, Task, Ticket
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


class StepFn(CountingFn):
    """Applies a `core` function to each task, or to each group of tasks that share a key.

    A camera that has stopped, with an `Outcome` or a `Failure`, is passed on untouched, and an error
    becomes such a `Failure`. So one bad camera never fails a bundle.
    """

    def __init__(
        self, stage: str, step: Callable[[Any], Iterable[Any]], part: Callable[[Any], object]
    ) -> None:
        self._stage, self._step, self._part = stage, step, part

    def process(self, element: Any) -> Iterator[Any]:
        is_group = isinstance(element, tuple)
        items = list(element[1]) if is_group else [element]
        if stopped := [item for item in items if not is_going(item)]:
            yield from stopped
            return
        ticket, part = items[0].ticket, self._part(items[0])
        work = partial(run_step, self._stage, self._step, items if is_group else element, ticket, part)
        yield from work() if part is None else in_worker(work, ticket)


def in_worker(work: Callable[[], list[Any]], owner: Ticket | Camera) -> list[Any]:
    """Work that a local run gives to a process. It must be a `partial` of functions in `core`."""
    return surviving(partial(processes.call, work), owner)


def step(
    stage: str, function: Callable[[Any], Iterable[Any]], part: Callable[[Any], object] = lambda _: None
) -> Any:
    """A ParDo of `StepFn`, labelled and timed as `stage`. `part` is as in `attempt`, given a first task."""
    return stage >> beam.ParDo(StepFn(stage, function, part))


def is_going(item: Task | Outcome) -> bool:
    """Whether an element is work to do, and not a camera's end."""
    return not isinstance(item, Outcome | NewView | Failure)


def part_of(piece: str, number: int) -> object:
    """Names a part of the work on a piece, alike in every attempt at it."""
    return piece.rpartition("-")[2], number


def split(items: Any, label: str, kind: type) -> Any:
    """The elements that are not of a kind, and those that are."""
    return items | label >> beam.Partition(lambda item, _: int(isinstance(item, kind)), 2)


def on_runner(run: Run, collection: Any) -> Run:
    """The run, guarded unless its pipeline runs in this process, which nobody would start again."""
    runner = type(collection.pipeline.runner).__name__
    if "Direct" in runner or "FnApi" in runner:
        return run
    setup = collection.pipeline.options.view_as(SetupOptions)
    setup.beam_plugins = sorted({*(setup.beam_plugins or ()), f"{workers.__name__}.sigterm"})
    return replace(run, is_guarded=True)


class GroupByCamera(beam.PTransform):
    """Joins several collections of tasks into (camera id, tasks)."""

    def expand(self, collections: Any) -> Any:
        return (
            collections | beam.Flatten() | beam.Map(lambda item: (item.camera_id, item)) | beam.GroupByKey()
        )
