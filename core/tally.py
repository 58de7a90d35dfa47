"""Counts of work done, for whoever listens: Beam's counters, or a progress bar."""

import time
from collections.abc import Callable

Listener = Callable[[str, int], None]

COMPILING = "compiling"

listeners: set[Listener] = set()


def add(name: str, amount: int = 1) -> None:
    """Tell the listeners, on the calling thread, that `name` has grown.

    One that can no longer write, as to a pipe that is closed, is dropped: that is no fault of the work's.
    """
    for listener in tuple(listeners):
        try:
            listener(name, amount)
        except OSError:
            listeners.discard(listener)


class timed:  # A class, since a generator would cost several times as much, and this runs for every frame.
    """Count the time that the calling thread spends in the block as `<stage>_microseconds`."""

    __slots__ = ("_name", "_start")

    def __init__(self, stage: str) -> None:
        self._name = f"{stage}_microseconds"

    def __enter__(self) -> None:
        self._start = time.perf_counter_ns()

    def __exit__(self, *_: object) -> None:
        add(self._name, (time.perf_counter_ns() - self._start) // 1000)
