"""Work on other threads."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

cores = 1
"""How many the present step may use. There are more only while other workers have nothing to do."""


def machine_cores(root: Path = Path("/")) -> int:
    """Those that this process may use, within the limits of its container or service."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([present, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """In whole cores, the limits of the process's control group and of those above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, kinds, group in (line.split(":", 2) for line in lines):
        # Version 2 has one tree, and version 1 has one for each kind of limit.
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if kinds else ("cpu.max",)
        for path in Path(group.lstrip("/")), *Path(group.lstrip("/")).parents:
            with suppress(OSError, ValueError):  # Without a limit, the quota is "max" or -1.
                folder = root / "sys/fs/cgroup" / kinds / path
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    yield math.ceil(quota / period)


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
