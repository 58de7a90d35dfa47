"""How often the true hours of sun lie in the stated range, from a day to a year of frames."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from measure import print_table

from heliomask.core import open_result, sun_directions, sun_exposure
from heliomask.core.threads import machine_cores
from support import scenes
from support.archives import PLACE, Lapse, update
from support.spots import patches, true_hours

SPANS = {"day": (0, 1), "week": (120, 7), "season": (250, 90), "year": (600, 365)}
"""Frames and days. The one day is clear, and has a frame every 20 minutes."""
STARTS = {2: "2013-10-09", 3: "2013-04-20"}


def row(span: str, seed: int, runs: Path) -> list[str]:
    scene, (frames, days), start = scenes.make_scene(240, 320, seed), SPANS[span], STARTS[seed]
    folder, month = runs / f"{span}{seed}", int(start[5:7]) - 1
    if not folder.exists():
        times = np.datetime64(start, "s") + 1200 * np.arange(72)
        times = (
            scenes.daytime_times(frames, *PLACE, start, days, seed, 2)
            if frames
            else times[sun_directions(times, *PLACE)[:, 2] > 0.03]
        )
        sun, optics = (
            sun_directions(times, *PLACE),
            scenes.WEBCAM if frames else replace(scenes.WEBCAM, overcast=0.0),
        )
        update(
            Lapse(scene, times, sun, scenes.render(scene, sun, optics, seed, times=times)).write(
                folder / "archive"
            ),
            folder / "out",
        )
    exposure = sun_exposure(open_result(folder / "out", 1))
    least, most, truth = map(
        patches, (exposure["least_sun_hours"], exposure["most_sun_hours"], true_hours(scene.lit))
    )
    known = np.isfinite(least[0])
    holds, width = ((truth > least - 0.05) & (truth < most + 0.05))[:, known], (most - least)[:, known]
    cells = 100 * holds.mean(), 100 * holds[month].mean(), np.median(width), np.median(width[month])
    return [span, str(seed), *(f"{cell:.2f}" for cell in cells)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, help="keep the runs here, and take those already here")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(machine_cores()) as pool:
        runs = parser.parse_args().runs or Path(folder)
        rows = list(pool.map(row, *zip(*product(SPANS, STARTS, [runs]), strict=True)))
    header = [
        "Frames of a",
        "Scene",
        "In range, %",
        "In the first month, %",
        "Median width, h",
        "In that month, h",
    ]
    print_table("Ranges of hours, to the tenth of an hour that is printed", header, rows)


if __name__ == "__main__":
    main()
