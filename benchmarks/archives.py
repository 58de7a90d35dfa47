"""The rendered archives that the speed benchmarks run on. They are kept, since they are slow to make."""

import io
import os
import shutil
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from heliomask.core import sun_directions
from support import scenes

CACHE = Path(__file__).resolve().parents[1] / ".cache" / "bench"
PLACE = (47.37, 8.54)
CLEAR = replace(scenes.WEBCAM, overcast=0.0)


def rendered(
    frames: int, height: int, width: int, optics: scenes.Optics = scenes.WEBCAM, seed: int = 0
) -> Path:
    """An archive of one camera with daytime frames from a year, in monthly zips of quality 85 JPEGs."""
    archive = CACHE / f"{frames}-{width}x{height}-{optics.overcast}-{seed}"
    if not (archive / "cameras.csv").exists():
        shutil.rmtree(archive, ignore_errors=True)
        times = scenes.daytime_times(frames, *PLACE, np.datetime64("2013-01-01"), 365, seed)
        pictures = scenes.render_frames(
            scenes.make_scene(height, width, seed), sun_directions(times, *PLACE), optics, seed
        )
        scenes.write_camera(archive, "1", times, (picture.image for picture in pictures))
        scenes.write_table(archive, {"1": PLACE})
    return archive


def copies(originals: list[Path], cameras: int, archive: Path) -> Path:
    """An archive whose cameras are the originals' in turn, as hard links."""
    for number in range(1, cameras + 1):
        source = originals[number % len(originals)] / "00000001"
        shutil.copytree(source, archive / f"{number:08d}", copy_function=os.link)
    scenes.write_table(archive, {str(number): PLACE for number in range(1, cameras + 1)})
    return archive


def decoding_seconds(archive: Path) -> float:
    """The CPU time of Pillow's `Image.open(...).load()` on each frame, with the files already in memory."""
    seconds = 0.0
    for path in sorted(archive.rglob("*.zip")):
        with zipfile.ZipFile(path) as month:
            files = [month.read(name) for name in month.namelist()]
        start = time.process_time()
        for data in files:
            Image.open(io.BytesIO(data)).load()
        seconds += time.process_time() - start
    return seconds
