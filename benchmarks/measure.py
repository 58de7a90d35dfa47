"""Measuring whole commands: wall time, and the CPU time and peak memory of the process tree."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

HELIOMASK = [sys.executable, "-m", "heliomask.pipeline"]


@dataclass(frozen=True)
class Cost:
    """`largest_bytes` is the peak of any one process, shared pages included."""

    wall: float
    cpu: float
    peak_bytes: int
    largest_bytes: int


def measure(command: Sequence[str | Path], statuses: Sequence[int] = (0,), *, memory: bool = False) -> Cost:
    """Run a command. Its `memory` is the highest sampled sum over its processes, shared pages counted once.

    Sampling that takes a third of a core, and so spoils the times.
    """
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    root = psutil.Process(process.pid)
    while True:
        pid, status, usage = os.wait4(process.pid, os.WNOHANG if memory else 0)
        if pid:
            break
        with suppress(psutil.Error):
            peak = max(peak, sum(map(_resident_bytes, [root, *root.children(recursive=True)])))
        time.sleep(0.1)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in statuses:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, 1024 * usage.ru_maxrss)


def _resident_bytes(process: psutil.Process) -> int:
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss)


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A Markdown table, as the docs hold them."""
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
