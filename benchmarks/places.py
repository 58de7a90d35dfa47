"""The clock check and `locate`, on rendered cameras and on stretches of real ones.

python benchmarks/places.py [--cameras 30] [--years 1] [--real ARCHIVE]
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from heliomask.core import Settings, sun_directions
from heliomask.core.archives.cameras.finding import Camera, find_cameras
from heliomask.core.archives.listing import list_files, read_listing
from heliomask.core.frames.daylight.sun_fit import distance_km
from heliomask.core.inspection.locating import CannotLocate, locate_camera
from heliomask.core.settings import Run
from heliomask.core.stages.list_frames.backlog import add_sun, fresh_job, with_all_frames
from heliomask.core.stages.plan_views.survey import survey
from heliomask.core.sun import DAY
from support import scenes

NIGHTS = {"dark": None, **scenes.LIT_NIGHTS}
SPANS = (365, 120, 21)  # days
FRAMES = 300
FIRST_SEED = 100  # the cameras on which the constants were chosen have lower ones
PARTS = (1, 2, 4)


def rendered(folder: Path, seed: int, days: int, every: int | None = None) -> Camera:
    """A camera at a random place, with frames at random times or `every` so many seconds."""
    rng = np.random.default_rng(seed)
    place = rng.uniform(-50, 62), rng.uniform(-180, 180)
    seconds = np.arange(0, days * DAY, every) if every else np.unique(rng.integers(days * DAY, size=FRAMES))
    times = np.datetime64("2013-01-01", "s") + rng.integers(365 * DAY) + seconds
    harsh = seed % 2 == 1
    optics = replace(scenes.HARSH if harsh else scenes.WEBCAM, night=[*NIGHTS.values()][seed % len(NIGHTS)])
    scene = scenes.make_scene(96, 128, seed, sky=seed % 4 > 0, thin=harsh)
    frames = scenes.render_frames(scene, sun_directions(times, *place), optics, seed, times=times)
    root = scenes.write_camera(folder, seed, times, (frame.image for frame in frames))
    return Camera(f"{seed}, {days} days, {[*NIGHTS][seed % len(NIGHTS)]}", *place, roots=(str(root),))


def stretches(camera: Camera) -> Iterator[Settings]:
    """A camera's frames whole, in halves and in quarters."""
    times = [frame.time for frame in read_listing(camera, list_files(camera)).frames if frame.time]
    for parts in PARTS:
        for part in np.array_split(times, parts):
            since, until = (datetime.fromtimestamp(int(time), UTC) for time in (part[0], part[-1] + 1))
            yield Settings(since=since, until=until)


def measure(camera: Camera, settings: Settings, totals: Counter[str]) -> None:
    """Print a line: the warnings with the stamps right and moved, and the error and radius of the place."""
    line = f"{camera.id:26}"
    for zone in "UTC", "+04:00", "-04:00":
        run = Run(str(Path(camera.roots[0]).parent), "", settings)
        job = add_sun(with_all_frames(fresh_job(replace(camera, timezone=zone), run, None, None)))
        warned = any(warning.code == "clock_or_place" for warning in survey(job).warnings)
        totals[f"warned under {zone}"] += warned
        line += f" {zone} {'warned' if warned else 'passed'}"
    totals["cases"] += 1
    try:
        with ThreadPoolExecutor(1) as pool:
            place = locate_camera(camera, settings, pool)
    except CannotLocate as error:
        print(f"{line}  {error}", flush=True)
        return
    error_km = float(distance_km(place.latitude, place.longitude, camera.latitude, camera.longitude))
    totals.update({"placed": 1, "within the radius": int(error_km <= place.radius_km)})
    print(f"{line}  {error_km:5.0f} km off, radius {place.radius_km:5.0f} km", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=int, default=30, help=f"rendered, of {FRAMES} frames")
    parser.add_argument("--years", type=int, default=1, help="rendered cameras with a half-hourly year")
    parser.add_argument("--real", metavar="ARCHIVE", help="cameras whose table is right")
    parser.add_argument("--camera", action="append", metavar="ID", help="take only these of them")
    args = parser.parse_args()
    totals: dict[str, Counter[str]] = {kind: Counter() for kind in ("rendered", "years", "real")}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(FIRST_SEED, FIRST_SEED + args.cameras):
            measure(
                rendered(Path(folder, "a"), seed, SPANS[seed % len(SPANS)]), Settings(), totals["rendered"]
            )
        for seed in range(FIRST_SEED, FIRST_SEED + args.years):
            measure(rendered(Path(folder, "b"), seed, 365, 1800), Settings(), totals["years"])
    for camera in find_cameras(args.real, only=args.camera) if args.real else []:
        for settings in stretches(camera):
            measure(camera, settings, totals["real"])
    for kind, counts in totals.items():
        print(kind, dict(counts))


if __name__ == "__main__":
    main()
