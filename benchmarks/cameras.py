"""Whole runs with default settings on cameras with ground truth, as Markdown tables.

All parts but `untouched` need --data: a folder that has webcams/, days/, street/, town/ and valley/, with
a score.py beside it.
"""

import argparse
import csv
import re
import runpy
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import xarray as xr
from lapses import PLACE, year
from measure import HELIOMASK, measure, print_table

from heliomask.core import open_result, sun_directions
from heliomask.core.archives.cameras.finding import Camera, find_cameras
from heliomask.core.archives.listing import list_files, read_frame, read_listing
from heliomask.core.arrays import UNKNOWN
from heliomask.core.errors import NoResultError
from heliomask.core.light.model import Sensor
from heliomask.core.results.stored_view import StoredView
from heliomask.core.sun import directions_at
from support import scenes
from support.scenes.scoring import constant_score, degrees_off, score

REAL, DAYS, RENDERED = "webcams", "days", ("street", "town", "valley")
FEW = 40  # daytime frames: a small archive, which the method must still serve
GRADES = 4
KINDS = ("", "near", "far", "water", "low", "foliage", "glare", "sure_wrong")
ANGLES = ("heading", "pitch", "roll", "fov")
NORMAL_CHANCES = np.linspace(0, 1, 6)
SLOPES = (0.05, 0.99)  # the upward parts of normals that are neither upright nor level
STAGES = {"fit": "", "stereo": "stereo_"}
NEAR_DEGREES = 10  # what `normal_confidence` is the chance of
SUNLESS_SHARES = (0.05, 0.4, 0.95)  # a desert, a temperate town, and a northern winter
HARSH_SIZE, HARSH_FRAMES = (360, 480), 120  # about as the street cameras
# For each kind of scene: what makes it, its first seed, and the haze that is added to its own.
UNTOUCHED = {
    "town": (partial(scenes.make_scene, thin=True), 0, scenes.HARSH.haze),
    "landscape": (scenes.make_landscape, 200, 0.0),
    "murk": (scenes.make_landscape, 100, scenes.HARSH.haze),
}

Label = dict[str, str]
Scores = dict[str, dict[str, float]]


@dataclass
class Bench:
    """The test data, and the runs on it. Each run is made once in `folder`, however many parts read it."""

    data: Path
    folder: Path
    only: Sequence[str]
    draws: int

    @cached_property
    def scorer(self) -> dict:
        return runpy.run_path(str(self.data.parent / "score.py"))

    def cameras(self, kind: str) -> list[Camera]:
        return [c for c in find_cameras(self.data / kind / "archive") if not self.only or c.id in self.only]

    def run(self, name: str, archive: Path, *flags: str | Path) -> Path:
        out = self.folder / name
        if not (out / "summary.json").exists():
            measure([*HELIOMASK, "run", archive, out, "--quiet", *flags])
        return out

    def whole(self, kind: str, method: str | None = None) -> Path:
        """The output for all frames of one kind of camera, by default with the default method."""
        flags = [f"--camera={camera.id}" for camera in self.cameras(kind)]
        archive = self.data / kind / "archive"
        if method:
            return self.run(f"{kind}-{method}", archive, *flags, "--method", method)
        return self.run(kind, archive, *flags, "--stereo")

    def stereo_from_hs(self, kind: str) -> Path:
        out = self.folder / f"{kind}-hs"
        if not out.exists():
            measure([*HELIOMASK, "stereo", shutil.copytree(self.whole(kind), out), "--init", "hs", "--quiet"])
        return out

    def scores(self, out: Path, kind: str) -> Scores:
        return self.scorer["score"](str(out), self.data / kind / "truth", open_result)

    def labels(self, table: str, camera: str) -> list[Label]:
        """A real camera's rows of "frames" or "points"."""
        lines = (self.data / REAL / "truth" / f"{table}.csv").read_text().splitlines()
        return [row for row in csv.DictReader(lines) if row["camera_id"] == camera]

    def hits(self, out: Path, table: str, camera: str, labels: list[Label]) -> list[bool]:
        """Whether each of those rows is met. A camera that was left without masks meets none."""
        try:
            result = open_result(out, camera)
        except NoResultError:
            return [False] * len(labels)
        (hits,) = self.scorer[f"score_{table}"](result, labels).values()
        return hits


def percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.1f}" if whole else ""


def print_scores(title: str, cameras: list[str], columns: dict[str, tuple[Scores, str]]) -> None:
    rows = [[c, *(scores.get(c, {}).get(key, "") for scores, key in columns.values())] for c in cameras]
    print_table(title, ["Camera", *columns], rows)


def real(bench: Bench) -> None:
    for kind, method in product(filter(bench.cameras, (DAYS, REAL)), (None, "helio", "em")):
        found = bench.scores(bench.whole(kind, method), kind)
        columns = {f"{box or 'Boxes'}, %": (found, f"regions_{box}".rstrip("_")) for box in KINDS}
        columns |= {
            f"{key}, %": (found, key) for key in ("sunny_calls", "points", "sky_accuracy", "facing_away")
        }
        cameras = [camera.id for camera in bench.cameras(kind)] + ["all"] * ("all" in found)
        print_scores(f"{kind}, by {method or 'the default method'}", cameras, columns)


def poses(bench: Bench) -> None:
    rows = []
    for kind in filter(bench.cameras, (REAL, "street", "valley")):
        for camera, found in bench.scores(bench.whole(kind), kind).items():
            if camera != "all" and "heading_deg" in found:
                stated = float(open_result(bench.whole(kind), camera)["heading_error"])
                rows.append([camera, stated, *(found.get(f"{angle}_deg", "") for angle in ANGLES)])
    print_table("Errors of the pose, in degrees", ["Camera", "`heading_error`", *ANGLES], rows)


def rendered(bench: Bench) -> None:
    for kind in filter(bench.cameras, RENDERED):
        outs = bench.whole(kind), bench.whole(kind, "helio"), bench.stereo_from_hs(kind)
        ours, helio, from_hs = (bench.scores(out, kind) for out in outs)
        columns = {
            "Labels, %": (ours, "accuracy"),
            "Labels with helio, %": (helio, "accuracy"),
            "Sunny calls, %": (ours, "sunny_calls"),
            "Thin shadows, %": (ours, "thin_shadows"),
            "Thin with helio, %": (helio, "thin_shadows"),
            "Far sun, %": (ours, "far_sun"),
            "Far shadow, %": (ours, "far_shadow"),
            "Water, %": (ours, "water"),
            "Sky, %": (ours, "sky_accuracy"),
            "Shift p95, px": (ours, "shift_error_px_p95"),
            "Normals, °": (ours, "normal_median_deg"),
            "Stereo, °": (ours, "stereo_normal_median_deg"),
            "Stereo from hs, °": (from_hs, "stereo_normal_median_deg"),
        }
        print_scores(f"The {kind} cameras", [camera.id for camera in bench.cameras(kind)], columns)


def draw_frames(camera: Camera, archive: Path, seed: int) -> set[str]:
    """Copy `FEW` random daytime frames to an archive, and return their names without the suffix."""
    listing = read_listing(camera, list_files(camera))
    frames = list({f.name: f for f in listing.frames if not f.problem}.values())
    sun = directions_at([frame.time for frame in frames], camera.latitude, camera.longitude)
    chosen = [frames[i] for i in np.random.default_rng(seed).permutation(np.flatnonzero(sun[:, 2] > 0))[:FEW]]
    (archive / camera.id).mkdir(parents=True, exist_ok=True)
    for frame in chosen:
        (archive / camera.id / frame.name).write_bytes(read_frame(frame))
    return {Path(frame.name).stem for frame in chosen}


def few(bench: Bench) -> None:
    cameras = [camera for camera in bench.cameras(REAL) if bench.labels("frames", camera.id)]
    if not cameras:
        return
    tallies: dict[str, Counter] = {name: Counter() for name in [*(c.id for c in cameras), "all"]}
    table_of_places = bench.data / REAL / "archive" / "cameras.csv"
    for seed in range(bench.draws):
        with tempfile.TemporaryDirectory() as archive:
            drawn = {camera.id: draw_frames(camera, Path(archive), seed) for camera in cameras}
            out = bench.run(f"few-{seed}", Path(archive), "--cameras", table_of_places)
        for camera, frames in drawn.items():
            for table in "frames", "points":
                labels = [row for row in bench.labels(table, camera) if row["frame"] in frames]
                counts = {
                    (table, "labels"): len(labels),
                    (table, "few"): sum(bench.hits(out, table, camera, labels)),
                    (table, "whole"): sum(bench.hits(bench.whole(REAL), table, camera, labels)),
                }
                tallies[camera].update(counts)
                tallies["all"].update(counts)

    def figures(tally: Counter, table: str) -> list[object]:
        count = tally[table, "labels"]
        return [count, percent(tally[table, "few"], count), percent(tally[table, "whole"], count)]

    print_table(
        f"Runs on {FEW} daytime frames, pooled over {bench.draws} draws",
        [
            "Camera",
            "Labelled frames",
            "Sunny calls, %",
            "Calls of the full run, %",
            "Labelled points",
            "Points, %",
            "Points of the full run, %",
        ],
        [[name, *figures(tally, "frames"), *figures(tally, "points")] for name, tally in tallies.items()],
    )


def torn_frames(data: Path) -> tuple[str, set[str]]:
    """The camera and the frames that the data's README names as torn."""
    found = re.search(r"Torn frames of `(\w+)` include([^.]*)\.", (data / "README.md").read_text())
    if not found:
        raise SystemExit(f"{data / 'README.md'} names no torn frames")
    return found[1], set(re.findall(r"\d{8}_\d{6}", found[2]))


def broken(bench: Bench) -> None:
    (torn_camera, torn), rows = torn_frames(bench.data), []
    for kind in REAL, *RENDERED:
        for camera in bench.cameras(kind):
            ledger = StoredView.open(bench.whole(kind), camera.id).ledger
            daytime = sum(record.reason != "night" for record in ledger)
            skipped = [Path(record.name).stem for record in ledger if record.reason == "broken"]
            caught = f"{len(torn.intersection(skipped))} of {len(torn)}" if camera.id == torn_camera else ""
            rows.append([camera.id, daytime, len(skipped), percent(len(skipped), daytime), caught])
    header = ["Camera", "Daytime frames", "Skipped as `broken`", "Share, %", "Known torn frames among them"]
    print_table("Broken frames", header, rows)


def rendered_results(bench: Bench, kind: str) -> Iterator[tuple[xr.Dataset, dict[str, np.ndarray]]]:
    for camera in bench.cameras(kind):
        truth = np.load(bench.data / kind / "truth" / f"{camera.id:0>8}.npz")
        yield open_result(bench.whole(kind), camera.id), dict(truth)


def rendered_confidence(bench: Bench, kind: str) -> None:
    move = bench.scorer["to_truth_view"]
    labels, right = np.zeros(GRADES), np.zeros(GRADES)
    for result, truth in rendered_results(bench, kind):
        index = bench.scorer["frame_index"](result)
        for time, expected, shift in zip(truth["time"].tolist(), truth["lit"], truth["shift"], strict=True):
            if (i := index.get(f"{time:%Y%m%d_%H%M%S}")) is not None:
                offset = shift - result["shift"].values[i]
                lit, grade = (move(result[name][i].values, offset) for name in ("lit", "lit_confidence"))
                known = (lit != UNKNOWN) & (expected != UNKNOWN)
                labels += np.bincount(grade[known], minlength=GRADES)
                right += np.bincount(grade[known & (lit == expected)], minlength=GRADES)
    rows = [
        [f"`lit_confidence` {grade}", percent(count, labels.sum()), percent(right[grade], count)]
        for grade, count in enumerate(labels)
    ]
    header = ["Confidence", "Share, %", "Right, %"]
    print_table(f"Confidence on the {kind} cameras", header, rows)


def grade_at(result: xr.Dataset, row: int, point: Label) -> int:
    """The confidence of the pixel under a labelled point."""
    size = np.array(result["sky"].shape)
    place = (
        np.array([point["y_percent"], point["x_percent"]], float) * size / 100 - result["shift"].values[row]
    )
    y, x = np.rint(place).astype(int).clip(0, size - 1)
    return int(result["lit_confidence"][row, y, x])


def real_confidence(bench: Bench) -> None:
    """Frames that were skipped have no confidence, and are left out. Every frame weighs the same."""
    # By whether the frame's call, or the point, is right.
    pixels, points = (defaultdict(lambda: np.zeros(GRADES)) for _ in range(2))
    out = bench.whole(REAL)
    for camera in bench.cameras(REAL):
        result = open_result(out, camera.id)
        index = bench.scorer["frame_index"](result)
        for table in "frames", "points":
            labels = [label for label in bench.labels(table, camera.id) if label["frame"] in index]
            for label, hit in zip(labels, bench.hits(out, table, camera.id, labels), strict=True):
                row = index[label["frame"]]
                if table == "points":
                    points[hit][grade_at(result, row, label)] += 1
                else:
                    grades = result["lit_confidence"][row].values[result["lit"][row].values != UNKNOWN]
                    pixels[hit] += np.bincount(grades, minlength=GRADES) / max(len(grades), 1)
    all_pixels, all_points = pixels[True] + pixels[False], points[True] + points[False]
    rows = [
        [
            grade,
            percent(all_pixels[grade], all_pixels.sum()),
            percent(pixels[True][grade], all_pixels[grade]),
            percent(pixels[False][grade], pixels[False].sum()),
            int(all_points[grade]),
            percent(points[True][grade], all_points[grade]),
        ]
        for grade in range(GRADES)
    ]
    header = [
        "`lit_confidence`",
        "Share of pixels, %",
        "In rightly called frames, %",
        "Share of wrongly called frames' pixels, %",
        "Points",
        "Right, %",
    ]
    print_table("Confidence on the real cameras' labelled frames and points", header, rows)


def confidence(bench: Bench) -> None:
    for kind in filter(bench.cameras, RENDERED):
        rendered_confidence(bench, kind)
    if bench.cameras(REAL):
        real_confidence(bench)


def against_truth(bench: Bench, result: xr.Dataset, truth: dict, stage: str) -> dict[str, np.ndarray]:
    """For each pixel of a rendered camera that score.py counts: its errors, confidence and true normal."""
    border, ground = bench.scorer["BORDER"], np.zeros_like(truth["ground"])
    ground[border:-border, border:-border] = True
    ground &= truth["ground"] & truth["normal"].any(2)
    offset = np.median(truth["shift"], 0) - np.median(result["shift"].values, 0)
    normal, albedo, chance = (
        bench.scorer["to_truth_view"](result[STAGES[stage] + name].values, offset)[ground]
        for name in ("normal", "albedo", "normal_confidence")
    )
    expected = truth["normal"][ground].astype(float)
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    ratio = albedo / np.maximum(truth["albedo"][ground], 1e-3)
    error = np.nan_to_num(np.abs(ratio / np.nanmedian(ratio) - 1), nan=np.inf)
    return {"degrees": degrees_off(normal, expected), "albedo": error, "chance": chance, "up": expected[:, 2]}


def in_boxes(bench: Bench, camera: str, stage: str) -> dict[str, np.ndarray]:
    """The same for a real camera's boxes of level ground. A wall's true heading is not known."""
    result, parts = open_result(bench.whole(REAL), camera), []
    (height, width), prefix = result["sky"].shape, STAGES[stage]
    planes = np.array([result[prefix + "normal"].values[..., 2], result[prefix + "normal_confidence"]])
    for box in (box for box in bench.labels("surfaces", camera) if box["kind"] == "level"):
        left, top, right, bottom = (
            float(box[f"{side}_percent"]) / 100 for side in ("left", "top", "right", "bottom")
        )
        parts.append(
            planes[:, int(top * height) : int(bottom * height), int(left * width) : int(right * width)]
        )
    up, chance = np.hstack([part.reshape(2, -1) for part in parts])
    return {"degrees": np.degrees(np.arccos(up.clip(-1, 1))), "chance": chance}


def by_confidence(found: dict[str, np.ndarray]) -> list[str]:
    """For each range of `normal_confidence`: its share of the pixels, and how many of those are near."""
    counts, near = (
        np.histogram(chance, NORMAL_CHANCES)[0]
        for chance in (found["chance"], found["chance"][found["degrees"] < NEAR_DEGREES])
    )
    return [
        f"{percent(count, counts.sum())}, {percent(n, count)}" for count, n in zip(counts, near, strict=True)
    ]


def surfaces(bench: Bench) -> None:
    errors, chances = [], []
    for kind in RENDERED:
        for (result, truth), stage in product(rendered_results(bench, kind), STAGES):
            found, name = against_truth(bench, result, truth, stage), [result.attrs["camera_id"], stage]
            sloping = (np.abs(found["up"]) >= SLOPES[0]) & (found["up"] <= SLOPES[1])
            medians = found["degrees"], found["degrees"][sloping], 100 * found["albedo"]
            errors.append([*name, *(f"{np.median(values):.2f}" for values in medians)])
            chances.append([*name, *by_confidence(found)])
    print_table("Rendered surfaces", ["Camera", "Stage", "Normals, °", "Sloping, °", "Albedo, %"], errors)
    if cameras := [camera.id for camera in bench.cameras(REAL)]:
        scores = bench.scores(bench.whole(REAL), REAL)
        for camera in cameras:
            if (response := open_result(bench.whole(REAL), camera).get("stereo_response")) is not None:
                scores.setdefault(camera, {})["gamma"] = round(Sensor.of(response.values).gamma, 2)
            if bench.labels("surfaces", camera):
                chances += [
                    [camera, stage, *by_confidence(in_boxes(bench, camera, stage))] for stage in STAGES
                ]
        columns = {
            f"{kind}, {stage}, °": (scores, f"{prefix}normal_{kind}_deg")
            for kind, (stage, prefix) in product(("level", "upright"), STAGES.items())
        }
        print_scores(
            "Real surfaces", cameras + ["all"] * ("all" in scores), columns | {"Gamma": (scores, "gamma")}
        )
    ranges = [f"{low:.1f} to {high:.1f}" for low, high in pairwise(NORMAL_CHANCES)]
    print_table(
        f"`normal_confidence`: % of pixels, % within {NEAR_DEGREES}°", ["Camera", "Stage", *ranges], chances
    )


def untouched(bench: Bench) -> None:
    """Scenes with every hardship. Never tune on these seeds, or they will say nothing of new cameras."""
    rows = []
    for kind, (number, sunless) in product(UNTOUCHED, enumerate(SUNLESS_SHARES, 1)):
        make, first, haze = UNTOUCHED[kind]
        name, seed = f"{kind}{number}", first + number
        if bench.only and name not in bench.only:
            continue
        scene, times = make(*HARSH_SIZE, seed), year(HARSH_FRAMES, seed)
        optics = replace(scenes.HARSH, overcast=sunless, haze=haze)
        truth = scenes.render(scene, sun_directions(times, *PLACE), optics, seed, times=times)
        with tempfile.TemporaryDirectory() as archive:
            scenes.write_camera(archive, name, times, truth.images)
            scenes.write_table(archive, {name: PLACE})
            found = score(StoredView.open(bench.run(name, Path(archive)), name), scene, truth, times)
        constant = constant_score(scene, truth)
        shares = 1 - truth.sunny.mean(), found.accuracy, constant.accuracy
        shares += found.sunny_calls, constant.sunny_calls, found.thin_shadows
        rows.append([name, *(percent(share, 1) for share in shares), f"{found.normal_degrees:.1f}"])
    header = ["Scene", "Sunless frames, %", "Labels, %", "Constant, %", "Sunny calls, %", "Constant, %"]
    header += ["Thin shadows, %", "Normals, °"]
    print_table("Rendered scenes with every hardship", header, rows)


PARTS = {
    part.__name__: part for part in (real, poses, rendered, surfaces, few, broken, confidence, untouched)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--data", type=Path)
    parser.add_argument(
        "--camera", action="append", default=[], help="only this one, as 684 or town2; may be repeated"
    )
    parser.add_argument("--draws", type=int, default=2, help=f"of {FEW} frames (default: %(default)s)")
    parser.add_argument(
        "--runs", type=Path, help="keep the runs here, and take those already here as they are"
    )
    args = parser.parse_args()
    possible = list(PARTS) if args.data else ["untouched"]
    if wrong := [part for part in args.parts if part not in possible]:
        parser.error(
            f"{', '.join(wrong)}: the parts are {', '.join(PARTS)}, and all but untouched need --data"
        )
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench((args.data or Path()).absolute(), args.runs or Path(folder), args.camera, args.draws)
        for part in args.parts or possible:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
