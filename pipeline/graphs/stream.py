"""Running the streaming graph until it is told to stop: on this machine, or as a job on a cluster."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ...core import tally
from ...core.threads import in_background
from ...core.watching.watch import Watch
from ...transforms.watch import CallCameras, UpdateCameras
from ...transforms.watch_clock import stopping
from ..report.live import Report, Voice
from . import flink
from .engine import Engine, cluster_errors
from .progress import announce_compiling


def run_stream(engine: Engine, watch: Watch, *, quiet: bool) -> None:
    """Return once Ctrl-C or SIGTERM has stopped the stream, or if nobody is to wait for its job."""
    if engine.workers:
        # The local engine runs a stateful stage on one worker, and `stopping` reaches only this process.
        engine = replace(engine, workers=1)
        pipeline = engine.pipeline()
    else:
        defaults = () if engine.is_dataflow else flink.DEFAULTS
        pipeline = engine.pipeline("--streaming", f"--job_name=heliomask-watch-{watch.run.id}", *defaults)
    voice = Voice(bool(engine.workers), quiet)
    pipeline | CallCameras(watch) | UpdateCameras(watch) | Report(watch.run.out, voice)
    with _signals_as_interrupts():
        if engine.workers:
            _run_here(pipeline, quiet)
        else:
            _run_on_cluster(pipeline, engine)


def _run_here(pipeline: Any, quiet: bool) -> None:
    stopping.clear()
    if not quiet:
        tally.listeners.add(announce_compiling)
    ended = in_background(pipeline.run)  # The main thread stays free for signals.
    try:
        ended.result()
    except KeyboardInterrupt:
        stopping.set()
        if not quiet:
            print("Stopping after any update in progress. Ctrl-C again stops at once.", file=sys.stderr)
        ended.result()
    finally:
        tally.listeners.discard(announce_compiling)
    stopping.clear()


def _run_on_cluster(pipeline: Any, engine: Engine) -> None:
    with cluster_errors():
        job = pipeline.run()
        if not engine.waits:
            return
        try:
            # On this thread, an interrupted wait would shut down services that the cancelling needs.
            in_background(job.wait_until_finish).result()
            return
        except KeyboardInterrupt:
            job.cancel()
    if not engine.is_dataflow:
        flink.cancel(pipeline.options)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    # A shell starts background commands with SIGINT ignored, so that one is set too.
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
