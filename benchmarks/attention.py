"""How often sound real cameras raise attention when they are replayed night by night, and what is found
when a trouble is put into one day of each."""

import argparse
import shutil
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from heliomask.core.archives.cameras.finding import Camera, find_cameras
from heliomask.core.threads import machine_cores
from support.troubles import TROUBLES, days_of, night

FEWEST_FRAMES = 6


def row(camera: Camera) -> str:
    days, raised, found = days_of(camera), Counter[str](), {}
    later = [n for n in range(len(days) // 2, len(days)) if sum(map(len, days[:n])) >= 2 * FEWEST_FRAMES]
    spoilt = max(later, key=lambda n: (len(days[n]), n), default=0)
    with tempfile.TemporaryDirectory() as name:
        folder, copy = Path(name, "sound"), Path(name, "spoilt")
        for number, day in enumerate(days):
            if number == spoilt > 0 and len(day) >= FEWEST_FRAMES:
                before = days[number - 1][len(days[number - 1]) // 2][1]
                for code in [*TROUBLES][1:]:  # Silence takes a clock, or other cameras.
                    shutil.copytree(folder, copy)
                    outcome = night(copy, camera, TROUBLES[code](day, before))
                    found[code] = " ".join(notice.code for notice in outcome.attention) or "missed"
                    shutil.rmtree(copy)
            raised.update(notice.code for notice in night(folder, camera, day).attention)
    cells = camera.id, len(days), ", ".join(f"{count} {code}" for code, count in raised.items()) or 0
    return f"| {' | '.join(map(str, [*cells, *found.values()]))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data.absolute()
    cameras = [camera for kind in ("days", "webcams") for camera in find_cameras(data / kind / "archive")]
    print(f"| Camera | Nights | With attention | {' | '.join([*TROUBLES][1:])} |")
    with ProcessPoolExecutor(machine_cores()) as pool:
        for line in pool.map(row, cameras):
            print(line, flush=True)


if __name__ == "__main__":
    main()
