"""How soon a frame that is dropped into a watched folder has its mask, and what an idle stream costs.

Exits with 1 if a mask takes longer than the interval plus 5 s, or differs from an incremental run's.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from heliomask.core import open_result, sun_directions
from heliomask.core.results.store import CameraStore
from heliomask.pipeline import cli
from support import scenes

PLACE = (47.37, 8.54)
SIZE = (480, 640)
STORED, DROPPED = 100, 10
ALLOWANCE = 5.0
IDLE_SECONDS = 20


def wait_for_frames(out: Path, count: int, watcher: subprocess.Popen[bytes]) -> None:
    """Returns once the committed result accounts for this many frames."""
    while not (manifest := CameraStore.at(out, "1").head()[0]) or manifest.frames.found < count:
        if watcher.poll() is not None:
            sys.exit(f"heliomask watch ended with status {watcher.returncode}")
        time.sleep(0.02)


def idle_cost(process: psutil.Process) -> str:
    before = sum(process.cpu_times()[:2])
    time.sleep(IDLE_SECONDS)
    share = (sum(process.cpu_times()[:2]) - before) / IDLE_SECONDS
    return f"{share:.1%} of a core, {process.memory_info().rss / 2**20:.0f} MiB"


def measure(folder: Path, interval: float) -> bool:
    archive, out, nightly = folder / "archive", folder / "out", folder / "nightly"
    times = scenes.daytime_times(STORED + DROPPED, *PLACE, np.datetime64("2013-01-01"), 365)
    truth = scenes.render(scenes.make_scene(*SIZE), sun_directions(times, *PLACE), scenes.WEBCAM)
    camera = scenes.write_camera(archive, "1", times[:STORED], truth.images[:STORED], "flat")
    waiting = scenes.write_camera(folder / "waiting", "1", times[STORED:], truth.images[STORED:], "flat")
    scenes.write_table(archive, {"1": PLACE})
    incremental_run = ["run", str(archive), str(nightly), "--quiet"]
    cli.main(incremental_run)

    command = [sys.executable, "-m", "heliomask.pipeline", "watch", str(archive), str(out), "--quiet"]
    delays, chance = [], random.Random(0)
    with subprocess.Popen([*command, f"--interval={interval}"]) as watcher:
        try:
            wait_for_frames(out, STORED, watcher)
            for count, file in enumerate(sorted(waiting.iterdir()), STORED + 1):
                time.sleep(chance.uniform(0, interval))
                dropped = time.monotonic()
                file.rename(camera / file.name)
                wait_for_frames(out, count, watcher)
                delays.append(time.monotonic() - dropped)
                cli.main(incremental_run)
            idle = idle_cost(psutil.Process(watcher.pid))
        finally:
            watcher.terminate()

    streamed, batched = (open_result(path, "1")["lit"] for path in (out, nightly))
    masks, are_equal = int((streamed.time >= times[STORED]).sum()), streamed.equals(batched)
    print(f"{DROPPED} frames of {SIZE[1]}×{SIZE[0]}, polled every {interval:g} s: {masks} masks")
    print(f"From file to mask: median {statistics.median(delays):.2f} s, longest {max(delays):.2f} s")
    print(f"Equal to the masks of incremental runs: {'yes' if are_equal else 'no'}")
    print(f"Idle: {idle}")
    return are_equal and masks == DROPPED and max(delays) <= interval + ALLOWANCE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--interval", type=float, default=2.0, help="in seconds (default: %(default)g)")
    with tempfile.TemporaryDirectory() as folder:
        return int(not measure(Path(folder), parser.parse_args().interval))


if __name__ == "__main__":
    sys.exit(main())
