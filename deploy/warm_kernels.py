"""Compiles the kernels that jobs use into numba's cache, by running every method on a small archive."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from heliomask.core import demo, sun_directions, tally
from heliomask.core.settings import HELIO, METHODS
from heliomask.pipeline import cli

PLACE = (47.37, 8.54)


def warm(methods: tuple[str, ...], frames: int, height: int, width: int) -> tuple[int, bool]:
    """Run some methods. It gives the sum of their statuses, and whether anything had to be compiled."""
    tallied = set[str]()
    tally.listeners.add(lambda name, _: tallied.add(name))
    times = demo.daytime_times(frames, *PLACE, np.datetime64("2013-01-01"), 365)
    images = demo.film(demo.town_square(height, width), sun_directions(times, *PLACE)).images
    with tempfile.TemporaryDirectory() as folder:
        demo.write_archive(archive := Path(folder, "archive"), "1", PLACE, times, images)
        runs = (["run", str(archive), f"{folder}/{method}", "--method", method] for method in methods)
        return sum(cli.main([*run, "--stereo", "--quiet"]) for run in runs), tally.COMPILING in tallied


def main() -> int | str:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if any kernel had to be compiled")
    args = parser.parse_args()
    statuses, compiled = zip(warm(METHODS, 24, 96, 128), warm((HELIO,), 12, 680, 900), strict=True)
    return "numba did not find the kernels in its cache" if args.check and any(compiled) else sum(statuses)


if __name__ == "__main__":
    sys.exit(main())
