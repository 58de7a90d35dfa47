"""Compiles the kernels that jobs use into numba's cache, by running every method on a small archive."""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from heliomask.core import demo, sun_directions, tally
from heliomask.core.numerics import signatures
from heliomask.core.settings import METHODS
from heliomask.core.threads import machine_cores
from heliomask.core.workers import processes
from heliomask.pipeline import cli

PLACE = (47.37, 8.54)


def run(archive: Path, out: Path, method: str) -> int:
    return cli.main(["run", str(archive), str(out / method), "--method", method, "--stereo", "--quiet"])


def film(archive: Path, frames: int, height: int, width: int) -> None:
    times = demo.daytime_times(frames, *PLACE, np.datetime64("2013-01-01"), 365)
    images = demo.film(demo.town_square(height, width), sun_directions(times, *PLACE)).images
    demo.write_archive(archive, "1", PLACE, times, images)


def main() -> int | str:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if any kernel had to be compiled")
    parser.add_argument("--list", action="store_true", help="print the default method's signatures.jsonl")
    args, tallied = parser.parse_args(), set[str]()
    tally.listeners.add(lambda name, _: tallied.add(name))
    with processes.pool(machine_cores()), ThreadPoolExecutor(machine_cores()) as callers:
        list(callers.map(partial(processes.call, signatures.compile_one), signatures.to_compile()))
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        film(small, 40, 120, 160)
        film(large, 12, 680, 900)  # Some kernels run only on pictures that are fitted at a reduced size.
        status = run(large, Path(folder, "large-out"), METHODS[0]) + run(small, Path(folder), METHODS[0])
        if args.list:  # Only once all are compiled are those that other kernels call left out.
            print(*sorted(line for line in signatures.in_use() if '".demo.' not in line), sep="\n")
        else:
            status += sum(run(small, Path(folder), method) for method in METHODS[1:])
    is_unready = (args.check or args.list) and tally.COMPILING in tallied
    return "numba did not find the kernels in its cache" if is_unready else status


if __name__ == "__main__":
    sys.exit(main())
