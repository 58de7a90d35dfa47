"""Running a batch graph: in waves on this machine, or as one job on a cluster."""

import gc
import pickle
import secrets
import sys
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.metrics.metric import MetricsFilter

from ...core import storage, tally
from ...core.errors import HeliomaskError
from ...core.threads import in_background
from ...core.workers import processes
from ...core.workers.tasks import Outcome
from ...transforms.base import NAMESPACE
from ..report import write_index
from ..report.output import PAGE, SUMMARY
from ..report.summary import closing_lines, describe, read_summary, write_summary
from ..report.transform import UpdatePages
from .engine import Engine, cluster_errors
from .progress import CAMERAS_FINISHED, show_progress

# The local runner finishes each stage for all cameras before the next, so this bounds scratch space.
CAMERAS_PER_WORKER = 4
# Starting a pipeline costs more than a camera with nothing new, so a wave takes many more of those.
LONGEST_WAVE = 250

Graph = Callable[[Any], Any]
"""Turns a collection of inputs, one for each camera, into a collection of outcomes."""


def run_batch(
    engine: Engine,
    out: str,
    inputs: Sequence[Any],
    graph: Graph,
    *,
    quiet: bool,
    source: Any = None,
    is_heavy: Callable[[Any], bool] = lambda _: True,
    headline: Callable[[Outcome], str | None] = lambda _: None,
) -> int:
    """Run a graph, write the report and the summary, print the summary, and return the exit status.

    On a cluster, the transform `source` makes the inputs afresh, which keeps them out of the job's graph.
    Locally, `is_heavy` says which inputs need scratch space.
    `headline` may give a camera's first line.
    """

    def reported(cameras: Any) -> Any:
        return graph(cameras) | UpdatePages(out)

    if engine.workers:
        waves = in_waves(inputs, CAMERAS_PER_WORKER * engine.workers, is_heavy)
        with show_progress(len(inputs), quiet=quiet):
            outcomes, counters = _run_waves(engine, waves, reported)
        conclude(outcomes, out, counters)
    else:
        pipeline = engine.pipeline()
        everything = reported(pipeline | (source or beam.Create(inputs))) | beam.combiners.ToList()
        everything | "Conclude" >> beam.Map(conclude, out, {})
        result = _run_on_cluster(pipeline, wait=engine.waits)
        if not engine.waits:
            return 0
        outcomes = read_summary(out)
        write_summary(out, outcomes, _counters(result))
    failed = [outcome for outcome in outcomes if outcome.status == "failed"]
    lines = (
        [line for outcome in failed for line in describe(outcome)]
        if quiet
        else closing_lines(outcomes, headline)
    )
    for line in lines:
        print(line)
    if not any(outcome.frames.labelled for outcome in outcomes):
        sys.stdout.flush()
        where = storage.join(out, SUMMARY)
        print(f"\nheliomask: NO CAMERA GOT A RESULT in this run. The reasons are in {where}", file=sys.stderr)
    elif not quiet:
        print(f"Results are in {out}")
        print(f"To look at them, open {storage.join(out, PAGE)}")
    return int(bool(failed))


def conclude(outcomes: list[Outcome], out: str, counters: dict[str, int]) -> None:
    """Write what describes the whole run. On a cluster the job does this, as nobody may be waiting."""
    indexing = storage.begun(out, partial(write_index, out, outcomes))
    write_summary(out, outcomes, counters)
    indexing()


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


def _run_waves(
    engine: Engine, waves: Iterable[Sequence[Any]], graph: Graph
) -> tuple[list[Outcome], dict[str, int]]:
    outcomes: list[Outcome] = []
    counters: Counter[str] = Counter()
    running: deque[Future[tuple[list[Outcome], dict[str, int]]]] = deque()

    def collect(ended: tuple[list[Outcome], dict[str, int]]) -> None:
        outcomes.extend(ended[0])
        counters.update(ended[1])

    # Each stage of a wave waits for its slowest step. A second wave keeps the other processes busy then.
    overlaps = processes.has_pool()
    for wave in waves:
        if outcomes:
            gc.collect()  # The last pipeline holds its shuffles, in reference cycles.
        if not overlaps:
            collect(_run_wave(engine, wave, graph))
            continue
        running.append(in_background(partial(_run_wave, engine, wave, graph)))
        if len(running) > 1:
            collect(running.popleft().result())
    for ending in running:
        collect(ending.result())
    return outcomes, counters


def _run_wave(engine: Engine, wave: Sequence[Any], graph: Graph) -> tuple[list[Outcome], dict[str, int]]:
    with tempfile.TemporaryDirectory(prefix="heliomask-") as folder:
        pipeline = engine.pipeline("--no_pipeline_type_check")  # That is a third of a pipeline's start.
        graph(pipeline | beam.Create(wave, reshuffle=False)) | beam.Map(_hand_over, folder)
        result = pipeline.run()
        result.wait_until_finish()
        return [pickle.loads(path.read_bytes()) for path in Path(folder).iterdir()], _counters(result)


def _hand_over(outcome: Outcome, folder: str) -> None:
    Path(folder, secrets.token_hex(8)).write_bytes(pickle.dumps(outcome))
    tally.add(CAMERAS_FINISHED)


def _run_on_cluster(pipeline: Any, *, wait: bool) -> Any:
    with cluster_errors():
        result = pipeline.run()
        if wait and (state := result.wait_until_finish()) != "DONE":
            raise HeliomaskError(f"it ended as {state}")
    return result


def _counters(result: Any) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for counter in result.metrics().query(MetricsFilter().with_namespace(NAMESPACE))["counters"]:
        totals[counter.key.metric.name] += counter.result or 0
    return totals
