"""The streaming graph.

On the local engine an endless source yields nothing through a GroupByKey, Reshuffle or Flatten, and no timer
fires. So this is one chain of DoFns, spread by their keyed state, and each round's end is an element.
"""

import logging
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec

from ..core import storage
from ..core.settings import Run, Settings
from ..core.stages.method_choice import with_network
from ..core.watching.notifications import acknowledge
from ..core.watching.rounds import Agenda, Call, plan_round
from ..core.watching.visits import Memory, visit
from ..core.watching.watch import INTERVAL, Watch
from ..core.workers.tasks import Outcome
from .base import CountingFn, on_runner
from .watch_clock import Tick, stopping

_log = logging.getLogger(__name__)

_AGENDA = beam.DoFn.StateParam(ReadModifyWriteStateSpec("agenda", beam.coders.PickleCoder()))
_MEMORY = beam.DoFn.StateParam(ReadModifyWriteStateSpec("memory", beam.coders.PickleCoder()))


@dataclass(frozen=True)
class RoundEnd:
    """Follows a round's calls, with any `news` of faults. On a cluster it may overtake their outcomes."""

    news: tuple[str, ...] = ()
    is_last: bool = False


def with_one_key() -> Any:
    """Keys all elements alike, for a DoFn that has one state for the whole stream."""
    return "one key" >> beam.Map(lambda item: ("", item)).with_output_types(tuple[str, Any])


class _RoundFn(CountingFn):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def process(
        self, tick: tuple[str, bool], agenda: Any = _AGENDA, bundle: Any = beam.DoFn.BundleFinalizerParam
    ) -> Iterator[tuple[str, Any]]:
        if tick[1]:
            yield "", RoundEnd(is_last=True)
            return
        planned = plan_round(self._watch, agenda.read() or Agenda())
        agenda.write(planned.agenda)
        if self._watch.subscription and planned.receipts:
            # Only once the runner has made the calls durable.
            bundle.register(partial(acknowledge, self._watch.subscription, planned.receipts))
        yield from ((call.camera.id, call) for call in planned.calls)
        yield "", RoundEnd(planned.news)


class CallCameras(beam.PTransform):
    """Starts a pipeline with (camera id, `Call`) for the cameras of each round, and then its end."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch

    def expand(self, begin: Any) -> Any:
        ticks = begin | Tick(self._watch.interval) | with_one_key()
        return ticks | "round" >> beam.ParDo(_RoundFn(self._watch))


class _VisitFn(CountingFn):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def process(self, keyed: tuple[str, Any], memory: Any = _MEMORY) -> Iterator[tuple[str, Any]]:
        if not isinstance(keyed[1], Call):
            yield keyed
        elif not stopping.is_set():
            before = memory.read() or Memory()
            outcome, after = visit(self._watch, keyed[1], before)
            if after != before:
                memory.write(after)
            yield keyed[0], outcome


class UpdateCameras(beam.PTransform):
    """Calls to (camera id, `Outcome`), with None where no update was due. A `RoundEnd` is passed on."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch

    def expand(self, calls: Any) -> Any:
        watch = replace(self._watch, run=on_runner(self._watch.run, calls))
        return calls | "visit" >> beam.ParDo(_VisitFn(watch))


def _outcomes(_camera: str, item: Any) -> Iterator[Outcome]:
    if isinstance(item, Outcome):
        yield item
    elif isinstance(item, RoundEnd):
        for line in item.news:
            _log.warning("%s", line)


class WatchArchive(beam.PTransform):
    """Starts an endless pipeline that keeps `out` up to date, and gives the `Outcome` of each update.

    Every camera has one at the start. After a cluster restores a checkpoint, some may come twice.

    Args:
        table, latitude, longitude, timezone, only: as in `FindCameras`.
        interval: seconds between looks at the archive, or at the subscription.
        subscription: "projects/PROJECT/subscriptions/NAME", with the notifications of the archive's bucket.
    """

    def __init__(
        self,
        archive: str | os.PathLike[str],
        out: str | os.PathLike[str],
        settings: Settings | None = None,
        *,
        table: str | os.PathLike[str] | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        only: Collection[str] | None = None,
        interval: float = INTERVAL,
        subscription: str | None = None,
    ) -> None:
        super().__init__()
        run = Run.start(archive, out, settings)
        chosen = None if only is None else tuple(only)
        table = None if table is None else storage.absolute(table)
        self._watch = Watch(run, table, latitude, longitude, timezone, chosen, interval, subscription)

    def expand(self, begin: Any) -> Any:
        watch = replace(self._watch, run=with_network(self._watch.run, _log.warning))
        return begin | CallCameras(watch) | UpdateCameras(watch) | beam.FlatMapTuple(_outcomes)
