"""Compiles the kernels that jobs use into numba's cache, by running every method on a small archive."""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from heliomask.core import demo, sun_directions, tally
from heliomask.core.settings import METHODS
from heliomask.pipeline import cli

PLACE = (47.37, 8.54)


def run_every_method(folder: Path) -> int:
    times = demo.daytime_times(60, *PLACE, np.datetime64("2013-01-01"), 365)
    optics = replace(demo.WEBCAM, broken=0.2)  # Some kernels run only on frames that look broken.
    scene = demo.make_scene(330, 440)  # Others run only on pictures that are larger than a thumbnail.
    truth = demo.render(scene, sun_directions(times, *PLACE), optics)
    archive = folder / "archive"
    demo.write_camera(archive, "1", times, truth.images)
    demo.write_table(archive, {"1": PLACE})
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
