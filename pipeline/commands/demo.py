"""Render a small archive with known shadows, run the pipeline on it, and print the accuracy."""

import argparse
from pathlib import Path

from ...core.errors import UsageError

CAMERA = "1"
PLACE = (47.37, 8.54)
FRAMES = 120
SIZE = (240, 320)
_MARKER = "made-by-heliomask-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="heliomask-demo", metavar="FOLDER", help="default: %(default)s"
    )


def execute(args: argparse.Namespace) -> int:
    folder = Path(args.folder).absolute()
    _clear(folder)

    import numpy as np

    from ...core import demo, sun_directions
    from ...core.demo import scoring
    from ...core.results.stored_view import StoredView
    from ..cli import main

    print(
        f"Rendering {FRAMES} webcam frames of a year, with clouds, passers-by and auto-exposure", flush=True
    )
    scene = demo.town_square(*SIZE)
    times = demo.daytime_times(FRAMES, *PLACE, np.datetime64("2013-01-01"), 365)
    truth = demo.film(scene, sun_directions(times, *PLACE))
    demo.write_archive(folder / "archive", CAMERA, PLACE, times, truth.images)
    if status := main(["run", str(folder / "archive"), str(folder / "out"), "--stereo"]):
        return status

    stored = StoredView.open(folder / "out", CAMERA)
    accuracy = scoring.label_accuracy(stored, truth, times)
    degrees = scoring.normal_error(stored, scene)
    (folder / "overview.png").write_bytes(scoring.overview(stored, truth, times))
    print(f"Shadow labels: {accuracy:.1%} right. Normals: median error {degrees:.1f}°")
    print(f"Frames, masks, normals and albedo side by side: {folder / 'overview.png'}")
    return 0


def _clear(folder: Path) -> None:
    """Make the folder, or empty it if an earlier demo made it."""
    import shutil

    if (folder / _MARKER).exists():
        for name in "archive", "out":
            shutil.rmtree(folder / name, ignore_errors=True)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is already in use: name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
