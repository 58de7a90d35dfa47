"""Scoring each real camera in a whole run whose heads were fitted without it."""

import runpy
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from labelled import RealCamera
from runs import solved

from heliomask.core import open_result
from heliomask.core.vision.heads import Heads

Hits = dict[str, list[float]]
FIGURES = ("regions", "regions_far", "regions_glare", "regions_foliage", "regions_sure_wrong", "sunny_calls")


def hits_of(camera: RealCamera, heads: Heads) -> Hits:
    """By the scoring script that lies beside the data."""
    scorer = runpy.run_path(str(camera.archive.parents[2] / "score.py"))
    with solved(camera.archive, camera.id, heads) as stored:
        result = open_result(stored.store.out, camera.id)
        return scorer["score_regions"](result, camera.boxes) | scorer["score_frames"](result, camera.frames)


def print_table(title: str, cameras: Sequence[RealCamera], hits: Sequence[Hits]) -> None:
    """A row for each camera, for each set, and for all."""
    rows: dict[str, Hits] = defaultdict(lambda: defaultdict(list))
    for camera, found in zip(cameras, hits, strict=True):
        for name in camera.id, f"All of {Path(camera.archive).parent.name}", "All":
            for figure, values in found.items():
                rows[name][figure] += values
    print(f"\n### {title}\n\n| Camera | {' | '.join(FIGURES)} |\n{'| --- ' * (1 + len(FIGURES))}|")
    for name in sorted(rows, key=lambda name: name.startswith("All")):
        cells = (f"{100 * np.mean(rows[name][f]):.1f}" if rows[name][f] else "" for f in FIGURES)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
