"""One small camera with loose frames of day and night, and what an operator may do to its archive."""

import os
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from heliomask.core import open_result
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.in_sequence import update_camera
from heliomask.core.stages.run_stereo.update import update_stereo
from heliomask.pipeline.cli import main
from support import scenes

from .archives import PLACE, lapse

TOWN = lapse(44, size=(54, 72))
NIGHTS = 6


def moved_name(name, hours):
    return f"{datetime.fromisoformat(name[:15].replace('_', 'T')) + timedelta(hours=hours):%Y%m%d_%H%M%S}.jpg"


@dataclass
class Site:
    root: Path

    def __post_init__(self):
        self.archive, self.out = self.root / "archive", self.root / "out"
        self.store = CameraStore.at(self.out, 1)
        self.folder = Path(self.store.folder)

    def fill(self, town=TOWN):
        town.write(self.archive, layout="flat")
        nights = (
            town.times[:: len(town.times) // NIGHTS][:NIGHTS].astype("datetime64[D]").astype("datetime64[s]")
        )
        dark = np.random.default_rng(0).integers(0, 6, (NIGHTS, *town.truth.images.shape[1:]), np.uint8)
        scenes.write_camera(self.archive, "1", nights, dark, layout="flat")
        return self

    @property
    def files(self):
        """The loose frames, oldest first."""
        return sorted((self.archive / "1").glob("*.jpg"))

    def place(self, latitude=PLACE[0], longitude=PLACE[1], zone=""):
        (self.archive / "cameras.csv").write_text(f"id,lat,lon,timezone\n1,{latitude},{longitude},{zone}\n")

    def thin(self, left):
        """Delete all but the latest frames."""
        for path in self.files[: -left or None]:
            path.unlink()

    def touch(self):
        for path in filter(Path.is_file, (self.archive / "1").rglob("*")):
            os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))

    def zip(self, paths, name="month.zip"):
        with zipfile.ZipFile(self.archive / "1" / name, "a") as month:
            for path in paths:
                month.write(path, path.name)

    def run(self, stereo=False, **settings):
        """An update without Beam."""
        run = Run.start(self.archive, self.out, Settings(**settings))
        outcome = update_camera(find_cameras(self.archive)[0], run)
        return update_stereo(outcome, run.anew()) if stereo else outcome

    def command(self, name, *flags):
        return main([name, *([str(self.archive)] if name == "run" else []), str(self.out), *flags])

    def result(self):
        return open_result(self.out, 1).compute()
