"""Draws the README's picture of a landscape, docs/landscape.png. `heliomask demo` draws that of the town."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from lapses import PLACE, year

from heliomask.core import sun_directions
from heliomask.core.demo.scoring import label_accuracy, overview
from heliomask.core.results.stored_view import StoredView
from heliomask.pipeline.cli import main
from support import scenes

if __name__ == "__main__":
    times = year(120, 1)
    truth = scenes.render(
        scenes.make_landscape(180, 320, 1),
        sun_directions(times, *PLACE),
        replace(scenes.WEBCAM, caption=False),
        1,
        times=times,
    )
    with tempfile.TemporaryDirectory() as folder:
        archive, out = Path(folder, "archive"), Path(folder, "out")
        scenes.write_camera(archive, "1", times, truth.images)
        scenes.write_table(archive, {"1": PLACE})
        if status := main(["run", str(archive), str(out), "--quiet"]):
            sys.exit(status)
        stored = StoredView.open(out, "1")
        (Path(__file__).parents[1] / "docs/landscape.png").write_bytes(overview(stored, truth, times))
        print(f"{label_accuracy(stored, truth, times):.1%} of the labels are right")
