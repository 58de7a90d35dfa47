"""Weigh the signs of sun again without one camera, and score a run on that camera."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from cameras import REAL, Bench, percent
from measure import print_table
from scipy.optimize import minimize

from heliomask.core.archives.cameras.finding import Camera
from heliomask.core.frames.resizing import resized
from heliomask.core.light.sunny import judge
from heliomask.core.results.frame_warps import warp_of
from heliomask.core.results.model import read_setup
from heliomask.core.results.stored_view import StoredView
from heliomask.core.settings import Run, Settings
from heliomask.core.stages import decoding
from heliomask.core.stages.in_sequence import update_camera

RIDGE = 0.02  # Seven cameras nearly separate, so an unheld fit would run away.


def run(bench: Bench, camera: Camera, changes: list[tuple]) -> Path:
    """A whole run in this process, with some constants changed."""
    out = Path(tempfile.mkdtemp(dir=bench.folder))
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))
        update_camera(camera, Run.start(bench.data / REAL / "archive", out, Settings()))
    return out


def labelled_signs(bench: Bench, camera: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signs of a camera's labelled frames in their own units, their `low_sun_cost`, and the labels."""
    stored = StoredView.open(bench.whole(REAL), camera)
    setting, labels = (
        read_setup(stored.model),
        {r["frame"]: r["sunny"] for r in bench.labels("frames", camera)},
    )
    shape, rows = setting.view.thumbnail_shape, []
    for record, frame in stored.find_frames([r for r in stored.records if Path(r.name).stem in labels]):
        sun, warp = np.array(record.sun), warp_of(record).scaled(stored.shape, shape)
        thumbnail = resized(decoding.decode(decoding.read(frame), shape), shape)
        signs = setting.meter.measure(warp.aligned(thumbnail), record.time, sun).signs
        values = np.where(signs == 0, np.nan, signs / judge.trust_in_signs(sun) * judge._RISE + judge._MIDDLE)
        rows.append((values, judge.low_sun_cost(sun), labels[Path(record.name).stem] == "1"))
    return tuple(map(np.array, zip(*rows, strict=True)))


def fitted_rule(cameras: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> list[tuple]:
    """The judge's table from these cameras alone: medians of each kind, then a logistic regression."""
    medians = [[np.median(signs[sunny == kind], 0) for signs, _, sunny in cameras] for kind in (False, True)]
    sunless, clear = np.nanmean(medians, 1)
    middle, rise = (sunless + clear) / 2, clear - sunless
    signs, costs, sunny = map(np.concatenate, zip(*cameras, strict=True))
    signs = np.nan_to_num((signs - middle) / rise)

    def loss(rule: np.ndarray) -> float:
        odds = signs @ rule[:-1] + rule[-1] - costs
        return np.logaddexp(0, np.where(sunny, -odds, odds)).mean() + RIDGE * (rule[:-1] ** 2).mean()

    *weights, leaning = minimize(
        loss, np.ones(len(rise) + 1), bounds=[(0, None)] * len(rise) + [(None, None)]
    ).x
    table = {"_MIDDLE": middle, "_RISE": rise, "_WEIGHT": np.array(weights), "LEANING": leaning}
    return [(judge, name, value) for name, value in table.items()]


def calls(bench: Bench) -> None:
    cameras = [camera for camera in bench.cameras(REAL) if bench.labels("frames", camera.id)]
    known, hits = {camera.id: labelled_signs(bench, camera.id) for camera in cameras}, {}
    for camera in cameras:
        out = run(bench, camera, fitted_rule([signs for name, signs in known.items() if name != camera.id]))
        hits[camera.id] = [
            bench.hits(out, t, camera.id, bench.labels(t, camera.id)) for t in ("frames", "points")
        ]
    hits["all"] = [np.concatenate(table) for table in zip(*hits.values(), strict=True)]
    rows = [[name, *(percent(sum(table), len(table)) for table in tables)] for name, tables in hits.items()]
    print_table("Signs of sun fitted without the camera", ["Camera", "Sunny calls, %", "Points, %"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--runs", type=Path, help="as for cameras.py")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        calls(Bench(args.data.absolute(), args.runs or Path(folder), [], 0))


if __name__ == "__main__":
    main()
