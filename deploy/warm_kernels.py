"""Compiles the kernels that jobs use into numba's cache, by running every method on a small archive."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from heliomask.core import demo, sun_directions, tally
from heliomask.core.settings import METHODS
from heliomask.pipeline import cli

PLACE = (47.37, 8.54)


def run_every_method(folder: Path) -> int:
    times = demo.daytime_times(60, *PLACE, np.datetime64("2013-01-01"), 365)
    scene = demo.town_square(330, 440)  # Some kernels run only on pictures that are larger than a thumbnail.
    images = demo.film(scene, sun_directions(times, *PLACE)).images
    # Others run only on torn frames, whose lower part has slipped sideways or repeats one row.
    images[::10, 160:] = np.roll(images[::10, 160:], 200, axis=2)
    images[5::10, 160:] = images[5::10, 159:160]
    archive = folder / "archive"
    demo.write_archive(archive, "1", PLACE, times, images)
    return max(
        cli.main(["run", str(archive), str(folder / method), "--method", method, "--stereo", "--quiet"])
        for method in METHODS
    )


def main() -> int | str:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if any kernel had to be compiled")
    must_be_ready = parser.parse_args().check
    tallied: set[str] = set()
    tally.listeners.add(lambda name, _: tallied.add(name))
    with tempfile.TemporaryDirectory() as folder:
        status = run_every_method(Path(folder))
    return (
        "numba did not find the kernels in its cache" if must_be_ready and "compiling" in tallied else status
    )


if __name__ == "__main__":
    sys.exit(main())
