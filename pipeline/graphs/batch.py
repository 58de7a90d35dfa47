"""Running a batch graph: in waves on this machine, or as one job on a cluster."""

import gc
import secrets
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.metrics.metric import MetricsFilter

from ...core import storage, tally
from ...core.archives.cameras.finding import Camera
from ...core.errors import HeliomaskError
from ...core.results.store import CameraStore
from ...core.settings import Run
from ...core.stages.absentees import absentees
from ...core.stages.commit_results.releasing import release
from ...core.threads import in_background
from ...core.workers import processes
from ...core.workers.owners import this_command
from ...core.workers.tasks import Outcome
from ...transforms.base import NAMESPACE
from ..report import write_index
from ..report.output import PAGE, SUMMARY
from ..report.summary import closing_lines, quiet_lines
from ..report.summary_file import encode_summary, read_summary, write_summary
from ..report.transform import UpdatePages
from .engine import Engine, cluster_errors
from .progress import CAMERAS_FINISHED, show_progress

# The local runner finishes each stage for all cameras before the next, so this bounds scratch space.
CAMERAS_PER_WORKER = 4
# Starting a pipeline costs more than a camera with nothing new, so a wave takes many more of those.
LONGEST_WAVE = 250

Graph = Callable[[Any], Any]
"""Turns a collection of inputs, one for each camera, into a collection of outcomes."""

_ended: dict[str, list[Outcome]] = {}  # By run. A local runner's threads hand outcomes over here.


@dataclass(frozen=True)
class Batch:
    """A command's work.

    Attributes:
        inputs: one for each camera.
        source: on a cluster, a transform that makes the inputs afresh, to keep them out of the job's graph.
        is_heavy: says which inputs need scratch space.
        is_whole: whether the inputs are all of the archive's cameras.
    """

    run: Run
    inputs: Sequence[Camera | Outcome]
    graph: Graph
    source: Any = None
    is_heavy: Callable[[Any], bool] = lambda _: True
    is_whole: bool = False

    def outcomes(self, inputs: Any) -> Any:
        return self.graph(inputs) | UpdatePages(self.run.out)


def run_batch(
    engine: Engine,
    batch: Batch,
    *,
    quiet: bool,
    strict: bool = False,
    headline: Callable[[Outcome], str | None] = lambda _: None,
) -> int:
    """Run a graph, write the report and the summary, print the summary, and return the exit status.

    `headline` may give a camera's first line.
    """
    out = batch.run.out
    outcomes = _run_here(engine, batch, quiet=quiet) if engine.workers else _run_on_cluster(engine, batch)
    if outcomes is None:
        return 0
    for line in quiet_lines(outcomes) if quiet else closing_lines(outcomes, headline):
        print(line)
    if not any(outcome.frames.labelled for outcome in outcomes):
        sys.stdout.flush()
        where = storage.join(out, SUMMARY)
        print(f"\nheliomask: NO CAMERA GOT A RESULT in this run. The reasons are in {where}", file=sys.stderr)
    elif not quiet:
        print(f"Results are in {out}")
        print(f"To look at them, open {storage.join(out, PAGE)}")
    if any(outcome.status == "failed" for outcome in outcomes):
        return 1
    return 3 if strict and any(outcome.attention for outcome in outcomes) else 0


def conclude(
    outcomes: list[Outcome], run: Run, counters: Mapping[str, int], *, saw_all: bool
) -> list[Outcome]:
    """Write what describes the whole run, and give all of its outcomes."""
    outcomes = write_summary(run.out, [*outcomes, *absentees(run, outcomes, saw_all=saw_all)], counters)
    write_index(run.out, outcomes)
    return outcomes


def _run_on_cluster(engine: Engine, batch: Batch) -> list[Outcome] | None:
    """None if the job is not waited for. So the job itself concludes, and leaves its outcomes in a file."""
    run, pipeline = batch.run, engine.pipeline()
    name = f".tmp-{secrets.token_hex(8)}" if engine.waits else None
    outcomes = batch.outcomes(pipeline | (batch.source or beam.Create(batch.inputs)))
    outcomes | beam.combiners.ToList() | "Conclude" >> beam.Map(_conclude_job, run, batch.is_whole, name)
    with cluster_errors():
        result = pipeline.run()
        if name is None:
            return None
        if (state := result.wait_until_finish()) != "DONE":
            raise HeliomaskError(f"it ended as {state}")
    own = read_summary(run.out, name)
    storage.delete(storage.join(run.out, name))
    write_summary(run.out, [], _counters(result))
    return own


def _conclude_job(outcomes: list[Outcome], run: Run, is_whole: bool, name: str | None) -> None:
    outcomes = conclude(outcomes, run, {}, saw_all=is_whole)
    if name:
        storage.write(storage.join(run.out, name), encode_summary(outcomes, {}))


def _run_here(engine: Engine, batch: Batch, *, quiet: bool) -> list[Outcome]:
    """A run that breaks off frees what it was writing, and still tells of the cameras that it committed."""
    run, begun = batch.run, set[str]()

    def waves() -> Iterator[Sequence[Camera | Outcome]]:
        for wave in in_waves(batch.inputs, CAMERAS_PER_WORKER * (engine.workers or 1), batch.is_heavy):
            begun.update(item.id if isinstance(item, Camera) else item.camera_id for item in wave)
            yield wave

    outcomes = _ended[run.id] = []
    try:
        with show_progress(len(batch.inputs), quiet=quiet):
            counters = _run_waves(engine, waves(), lambda inputs: batch.outcomes(inputs) | _hand_over(run.id))
    except BaseException:
        processes.abandon()
        with suppress(Exception):  # The first fault is the one to tell.
            for camera in begun - {outcome.camera_id for outcome in outcomes}:
                store = CameraStore(run.out, camera)
                release(store, storage.children(store.folder), lambda owner: owner == this_command() != b"")
            conclude(outcomes, run, {}, saw_all=False)
        raise
    finally:
        del _ended[run.id]
    return conclude(outcomes, run, counters, saw_all=batch.is_whole)


def in_waves(
    inputs: Sequence[Any], most_heavy: int, is_heavy: Callable[[Any], bool]
) -> Iterator[Sequence[Any]]:
    """The inputs in order, in groups with at most so many heavy ones."""
    start = heavy = 0
    for index, item in enumerate(inputs if len(inputs) > most_heavy else [], 1):
        heavy += is_heavy(item)
        if heavy == most_heavy or index - start == LONGEST_WAVE:
            yield inputs[start:index]
            start, heavy = index, 0
    if start < len(inputs):
        yield inputs[start:]


def _run_waves(engine: Engine, waves: Iterable[Sequence[Any]], graph: Graph) -> Counter[str]:
    counters: Counter[str] = Counter()
    running: deque[Future[dict[str, int]]] = deque()
    for number, wave in enumerate(waves):
        if number:
            gc.collect()  # The last pipeline holds its shuffles, in reference cycles.
        if not processes.has_pool():
            counters.update(_run_wave(engine, wave, graph))
            continue
        # Each stage of a wave waits for its slowest step. A second wave keeps the other processes busy then.
        running.append(in_background(partial(_run_wave, engine, wave, graph)))
        if len(running) > 1:
            counters.update(running.popleft().result())
    for ending in running:
        counters.update(ending.result())
    return counters


def _run_wave(engine: Engine, wave: Sequence[Any], graph: Graph) -> dict[str, int]:
    pipeline = engine.pipeline("--no_pipeline_type_check")  # That is a third of a pipeline's start.
    graph(pipeline | beam.Create(wave, reshuffle=False))
    result = pipeline.run()
    result.wait_until_finish()
    return _counters(result)


def _hand_over(run: str) -> Any:
    return "HandOver" >> beam.Map(_keep, run)


def _keep(outcome: Outcome, run: str) -> None:
    _ended[run].append(outcome)
    tally.add(CAMERAS_FINISHED)


def _counters(result: Any) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for counter in result.metrics().query(MetricsFilter().with_namespace(NAMESPACE))["counters"]:
        totals[counter.key.metric.name] += counter.result or 0
    return totals
