"""Processes that take the heavy steps of a local run from the runner's threads.

Threads would take turns at the Python between kernels, and Beam's own processes are slow to start and to
feed. These are forked, and so begin with all that the command has imported.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from queue import LifoQueue
from typing import Any, TypeVar, cast

import cv2

from .. import tally, threads
from ..errors import HeliomaskError
from .tuning import tune_process

Result = TypeVar("Result")

REPORT_SECONDS = 0.2  # How often a busy process passes on its tallies.

_idle: "LifoQueue[_Process] | None" = None  # The last one to be used has the camera's model at hand.
_is_abandoned = threading.Event()


class WorkerDiedError(HeliomaskError):
    def __str__(self) -> str:
        return "its worker was killed, likely for lack of memory: try --max-size, or fewer --workers"


def call(function: Callable[..., Result], *arguments: object) -> Result:
    """The result of a module's function, from the next idle process. With no `pool`, it is called here."""
    if (idle := _idle) is None:
        return function(*arguments)
    process = idle.get()
    try:
        _stay_if_abandoned()
        if not process.is_alive():  # It was killed in an earlier step, or while it was idle.
            process = _Process("spawn")  # There are threads by now, which a fork would not survive.
        return cast(Result, process.call(function, arguments, 1 + idle.qsize()))
    finally:
        idle.put(process)


def abandon() -> None:
    """Kill the pool's processes, so that nothing more is written. The program must be about to end."""
    if has_pool():
        _is_abandoned.set()
        for process in multiprocessing.active_children():
            process.kill()
            process.join()


def has_pool() -> bool:
    return _idle is not None


@contextmanager
def pool(size: int) -> Iterator[None]:
    """Have `call` use so many processes. Enter it before the program has threads or open connections."""
    global _idle
    cv2.setNumThreads(0)  # Those that it has started would hang a fork.
    idle: LifoQueue[_Process] = LifoQueue()
    for _ in range(size):
        idle.put(_Process("fork" if sys.platform == "linux" else "spawn"))
    _idle = idle
    try:
        yield
    except BaseException:
        abandon()
        raise
    _idle = None
    while not idle.empty():
        idle.get().stop()


def _stay_if_abandoned() -> None:
    if _is_abandoned.is_set():
        threading.Event().wait()  # The program is ending, and its processes with it.


class _Process:
    def __init__(self, start_method: str) -> None:
        context: Any = multiprocessing.get_context(start_method)
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def call(self, function: Callable[..., object], arguments: tuple[object, ...], cores: int) -> object:
        end: list[Any] = []
        try:
            self._pipe.send((function, arguments, cores))
            while not end:
                counts, *end = self._pipe.recv()
                for name, amount in counts.items():
                    tally.add(name, amount)
        except (EOFError, ConnectionError):
            _stay_if_abandoned()
            self.stop()
            raise WorkerDiedError from None
        result, error = end
        if error:
            raise error
        return result

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def stop(self) -> None:
        self._process.kill()
        self._process.join()


class _Reporter:
    """A tally listener that passes its counts on now and then, and news of compiling at once."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._counts = pipe, Counter[str]()
        self._lock, self._due = threading.RLock(), 0.0

    def __call__(self, name: str, amount: int) -> None:
        with self._lock:
            self._counts[name] += amount
            if name == tally.COMPILING or time.monotonic() > self._due:
                self.send()

    def send(self, *end: object) -> None:
        with self._lock:
            self._pipe.send((self._counts, *end))
            self._counts, self._due = Counter(), time.monotonic() + REPORT_SECONDS


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command answers it for all.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threads.in_background(_end_with_parent)
    tune_process()
    tally.listeners.clear()
    tally.listeners.add(reporter := _Reporter(pipe))
    while True:
        function, arguments, threads.cores = pipe.recv()
        try:
            reporter.send(function(*arguments), None)
        except Exception as error:
            reporter.send(None, error)
        del function, arguments  # An idle process holds no pixels.


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
