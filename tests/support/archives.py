"""Small rendered archives, and running the product on them."""

import json
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from heliomask.core import open_result, sun_directions, tally
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.in_sequence import update_camera
from support import scenes

PLACE = (47.37, 8.54)
STEADY = replace(scenes.WEBCAM, jitter=0.0, caption=False)


@dataclass(frozen=True)
class Lapse:
    """A rendered time-lapse with its truth."""

    scene: scenes.Scene
    times: np.ndarray
    sun: np.ndarray
    truth: scenes.Rendering

    def write(self, archive, camera="1", part=slice(None), **options):
        """Add some of the frames to an archive, and the camera to its table. Returns the archive."""
        scenes.write_camera(archive, camera, self.times[part], self.truth.images[part], **options)
        table = Path(archive, "cameras.csv")
        rows = table.read_text().splitlines() if table.exists() else ["camera_id,latitude,longitude"]
        table.write_text("\n".join(dict.fromkeys([*rows, f"{camera},{PLACE[0]},{PLACE[1]}"])) + "\n")
        return Path(archive)


@cache
def lapse(
    frames=40, seed=0, size=(96, 128), optics=STEADY, days=365, start="2013-01-01", sky=True, thin=False
):
    scene = scenes.make_scene(*size, seed, sky=sky, thin=thin)
    times = scenes.daytime_times(frames, *PLACE, np.datetime64(start), days, seed)
    sun = sun_directions(times, *PLACE)
    return Lapse(scene, times, sun, scenes.render(scene, sun, optics, seed, times=times))


def three_views(archive, camera="1", size=(96, 128)):
    """Add a camera that was re-aimed twice, with 13 frames of each view. Returns the archive."""
    for seed in range(3):
        lapse(13, seed, size, start=f"{2010 + seed}-01-01").write(archive, camera, layout="flat")
    return Path(archive)


def update(archive, out, **settings):
    """Run every stage without Beam, which is quicker. Returns each camera's outcome by id."""
    run = Run.start(archive, out, Settings(**settings))
    return {camera.id: update_camera(camera, run) for camera in find_cameras(archive)}


def masks(out, camera="1"):
    return open_result(out, camera)["lit"].values


def summary(out):
    return json.loads(Path(out, "summary.json").read_text())


@contextmanager
def counting():
    """The tallies of the work done inside the block."""
    counts = Counter()

    def listen(name, amount):
        counts[name] += amount

    tally.listeners.add(listen)
    try:
        yield counts
    finally:
        tally.listeners.discard(listen)


def snapshot(folder, pattern="*"):
    """Each file's modification time and size."""
    return {
        path: (path.stat().st_mtime_ns, path.stat().st_size)
        for path in Path(folder).rglob(pattern)
        if path.is_file()
    }


def leftovers(out, camera="1"):
    """The pieces in a camera's folder that its manifest does not name."""
    store = CameraStore.at(out, camera)
    return {path.name for path in Path(store.folder).glob("[0-9]*")} - store.head()[0].pieces
