"""The figures of a few seeded rendered scenes. Run as a module, this writes them into docs/scorecard.md."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from heliomask.core import sun_directions
from heliomask.core.results.stored_view import StoredView

from . import scenes
from .archives import PLACE, STEADY, Lapse, update
from .scenes.scoring import constant_score, score
from .shared import ROOT

PAGE = ROOT / "docs" / "scorecard.md"
METHODS = ("learned", "helio")
SIZE, FRAMES = (180, 240), 48
# For each figure: its name in `Score`, its factor, and the loss that another processor's rounding may cause.
FIGURES = {
    "Pixels right, %": ("accuracy", 100, 1.0),
    "Sunny calls right, %": ("sunny_calls", 100, 2.1),  # One frame.
    "Thin shadow found, %": ("thin_shadows", 100, 3.0),
    "Error of normals, °": ("normal_degrees", 1, -1.0),
}
_HARSH = replace(scenes.HARSH, overlays=())
_LENS = replace(_HARSH, parked=0, traffic=6, flare=1, window=0.7, rain=0.4, spells=0.5, cloud_shadows=0.15)
# For each scene: what makes it, its seed, its optics, and the days that it covers.
SCENES = {
    "Plain town": (scenes.make_scene, 2, STEADY, 365),
    "Town, half of its suns veiled": (scenes.make_scene, 31, replace(_HARSH, veiled=0.5), 365),
    "Street through a window, two days": (scenes.make_street, 34, _LENS, 2),
    "Valley": (scenes.make_landscape, 33, replace(_HARSH, haze=0.0), 365),
}


def measure(name):
    """For each figure: what the best constant answer gets, and then each of the `METHODS`."""
    make, seed, optics, days = SCENES[name]
    scene, times = make(*SIZE, seed), scenes.daytime_times(FRAMES, *PLACE, "2013-04-01", days, seed)
    sun = sun_directions(times, *PLACE)
    truth = scenes.render(scene, sun, optics, seed, times=times)
    scores = [constant_score(scene, truth)]
    with tempfile.TemporaryDirectory() as folder:
        archive = Lapse(scene, times, sun, truth).write(Path(folder, "archive"))
        for method in METHODS:
            update(archive, Path(folder, method), method=method)
            scores.append(score(StoredView.open(Path(folder, method), 1), scene, truth, times))
    return {
        figure: np.array([factor * getattr(one, field) for one in scores])
        for figure, (field, factor, _) in FIGURES.items()
    }


def recorded(name):
    """As `measure`, from the page."""
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.read_text().splitlines())
    return {row[1]: np.array(row[2:], float) for row in rows if row[:1] == [name]}


def drops(found, before):
    """The figures in which a method has lost more than rounding explains."""
    return [
        f"{figure} of {method}: {then:.1f} became {now:.1f}"
        for figure, (_, _, slack) in FIGURES.items()
        for method, now, then in zip(METHODS, found[figure][1:], before[figure][1:], strict=True)
        if not (then - now) / slack <= 1
    ]


if __name__ == "__main__":
    lines = [["Scene", "Figure", "A constant answer", *(f"`{method}`" for method in METHODS)], ["---"] * 5]
    lines += [[name, f, *(f"{x:.1f}" for x in row)] for name in SCENES for f, row in measure(name).items()]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    PAGE.write_text(re.sub(r"(?m)(^\|.*\n)+", table, PAGE.read_text()))
    print(table)
