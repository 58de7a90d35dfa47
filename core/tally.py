"""Counts of work done, for whoever listens: Beam's counters, or a progress bar."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, int], None]

listeners: set[Listener] = set()


def add(name: str, amount: int = 1) -> None:
    """Tell the listeners, on the calling thread, that `name` has grown."""
    for listener in tuple(listeners):
        listener(name, amount)


@contextmanager
def timed(stage: str) -> Iterator[None]:
    """Count the time that the calling thread spends in the block as `<stage>_microseconds`."""
    start = time.perf_counter_ns()
    try:
        yield
    finally:
        add(f"{stage}_microseconds", (time.perf_counter_ns() - start) // 1000)
