"""What every stage's transform shares: counters, and failures that stay with their camera."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from ..core import tally
from ..core.stages.work import Failure, Outcome, Task, attempt

NAMESPACE = "heliomask"


@cache
def _counter(name: str) -> Any:
    return Metrics.counter(NAMESPACE, name)


def _count(name: str, amount: int) -> None:
    _counter(name).inc(amount)


class CountingFn(beam.DoFn):
    """A DoFn whose tallies in `core` become Beam counters."""

    def setup(self) -> None:
        tally.listeners.add(_count)


class StepFn(CountingFn):
    """Applies a `core` function to each task, or to each group of tasks that share a key.

    A camera that has stopped, with an `Outcome` or a `Failure`, is passed on untouched, and an error
    becomes such a `Failure`. So one bad camera never fails a bundle.
    """

    def __init__(self, stage: str, step: Callable[[Any], Iterable[Any]]) -> None:
        self._stage, self._step = stage, step

    def process(self, element: Any) -> Iterator[Any]:
        items = list(element[1]) if isinstance(element, tuple) else [element]
        if stopped := [item for item in items if isinstance(item, Outcome | Failure)]:
            yield from stopped
        else:
            argument = items if isinstance(element, tuple) else element
            yield from attempt(self._stage, lambda: self._step(argument), items[0].ticket)


def step(stage: str, function: Callable[[Any], Iterable[Any]]) -> Any:
    """A ParDo of `StepFn`, labelled and timed as `stage`."""
    return stage >> beam.ParDo(StepFn(stage, function))


def is_going(item: Task | Outcome) -> bool:
    """Whether an element is work to do, and not a camera's end."""
    return not isinstance(item, Outcome | Failure)


def _with_camera(item: Task | Outcome) -> tuple[str, Any]:
    return item.camera_id, item


class GroupByCamera(beam.PTransform):
    """Joins several collections of tasks into (camera id, tasks)."""

    def expand(self, collections: Any) -> Any:
        return collections | beam.Flatten() | beam.Map(_with_camera) | beam.GroupByKey()
