"""Work on other threads."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

cores = 1
"""How many the present step may use. There are more only while other workers have nothing to do."""


def machine_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_spare_cores(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, for items that each spend a millisecond or more in one call of compiled code.

    With shorter calls, threads lose more by taking turns at Python than they gain.
    """
    if cores == 1:
        return list(map(work, items))
    return list(_executor(cores).map(work, items))


@cache
def _executor(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size)


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Unlike an executor's thread, this one cannot delay the exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
