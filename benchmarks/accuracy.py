"""Repeat the paper's experiments, print their tables and draw their plots.

With --data, a folder that has town/ and response/, those are used too. cameras.py has the whole runs on it.
"""

import argparse
import shutil
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from lapses import CLEAR, CLOUDY, PLACE, Case, rendered, town, year
from matplotlib.figure import Figure
from measure import HELIOMASK, measure, print_table
from scipy.io import loadmat

from heliomask.core import estimate_shadows, open_result, sun_directions
from heliomask.core.results.stored_view import StoredView
from heliomask.core.shadows import em, ftlv, hs
from heliomask.core.shadows.thresholds import grey_levels
from support import scenes
from support.scenes.scoring import degrees_off, score

SIZE, SMALL = (240, 320), (120, 160)
SWEEPS = {
    "ftlv": (
        ftlv.label,
        (ftlv.SHARE, ftlv.FACTOR),
        list(product([0.05, 0.2, 0.4], [1.1, 1.25, 1.5, 2, 2.5])),
    ),
    "hs": (hs.label, (hs.SHARE, hs.KEEP), list(product([0.02, 0.05, 0.2], [0.05, 0.5, 0.8, 0.95, 0.99]))),
}
SPANS = {"3 hours": 3, "8 hours": 8, "2 days": 48, "1 month": 720, "1 year": 8760}
COUNTS = (10, 25, 40, 100)
TRIALS = 4


def papers_model() -> None:
    rows = []
    for seed in range(3):
        scene, sun = scenes.make_scene(*SMALL, seed, sky=False), sun_directions(year(300, seed), *PLACE)
        truth = scenes.render(scene, sun)
        found = estimate_shadows(truth.images, sun, "em")
        albedo = np.nan_to_num(np.abs(found.albedo - scene.albedo), nan=255)
        normal = np.median(degrees_off(found.normal, scene.normal))
        rows.append(
            [
                seed,
                f"{100 * np.mean(found.lit == truth.lit):.2f}",
                f"{normal:.2f}",
                f"{np.median(albedo):.2f}",
            ]
        )
    print_table(
        "The paper's EM on its own model", ["Scene", "Labels, %", "Normals, °", "Albedo, levels"], rows
    )


def side_by_side(cases: list[Case], plots: Path) -> None:
    results = {}
    for name, (label, suggested, grid) in SWEEPS.items():
        table = np.array(
            [[c.accuracy(label(grey_levels(c.stack.images), *values)) for c in cases] for values in grid]
        )
        best = table.mean(1).argmax()
        results[f"{name}, suggested {suggested}"] = table[grid.index(suggested)]
        results[f"{name}, global best {grid[best]}"] = table[best]
        results[f"{name}, best for each scene"] = table.max(0)
    results |= {method: [case.solve(method) for case in cases] for method in ("em", "helio")}
    rows = [[name, *(f"{value:.1f}" for value in values)] for name, values in results.items()]
    print_table("Methods side by side, % of labels", ["Method", *(case.name for case in cases)], rows)
    figure = Figure((9, 4), layout="constrained")
    axes = figure.subplots()
    for index, (name, values) in enumerate(results.items()):
        axes.bar(np.arange(len(cases)) + (index - 3.5) / 10, values, 0.1, label=name)
    axes.set(
        xticks=range(len(cases)),
        xticklabels=[case.name for case in cases],
        ylim=(50, 100),
        ylabel="% of labels",
    )
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    figure.savefig(plots / "methods.png")


def responses(curves: np.ndarray, title: str, plot: Path) -> None:
    def accuracies(response: object, exposure: bool) -> list[float]:
        case = rendered("", scenes.Optics(response, auto_exposure=exposure), year(100, 0), 0, SMALL)
        return [case.solve("em"), case.solve("helio")]

    rows = []
    for exposure in True, False:
        linear = np.array(accuracies(1.0, exposure))
        costs = linear - np.array([accuracies(curve, exposure) for curve in curves])
        for method, plain, cost in zip(("em", "helio"), linear, costs.T, strict=True):
            figures = (f"{value:.2f}" for value in (plain, np.median(cost), cost.max()))
            rows.append([method, "automatic" if exposure else "fixed", *figures, (cost > 2).sum()])
    print_table(
        title, ["Method", "Exposure", "Linear, %", "Median cost", "Worst cost", "Curves over 2"], rows
    )
    figure = Figure((9, 4), layout="constrained")
    for axes, method, cost in zip(figure.subplots(1, 2), ("em", "helio"), costs.T, strict=True):
        light = np.linspace(0, 1, 256)
        levels = [np.interp(light, np.linspace(0, 1, len(curve)), curve) for curve in curves]
        dots = axes.scatter(
            np.tile(light, len(curves)), levels, 1, cost.repeat(256), vmin=0, vmax=2, cmap="plasma"
        )
        axes.set(title=method, xlabel="light", ylabel="grey level")
    figure.colorbar(dots, label="points of accuracy lost")
    figure.savefig(plot)


def frames_and_span(plots: Path) -> None:
    def trial(frames: int, hours: int, seed: int) -> Case:
        start = np.datetime64(f"2013-{3 + 2 * seed:02d}-10T08:00", "s")
        if hours > 24:
            times = scenes.daytime_times(frames, *PLACE, start, hours // 24, seed)
        else:
            times = start + np.linspace(0, 3600 * hours, frames).astype(int)
        return rendered("", CLEAR, times, seed, SMALL)

    table = np.empty((2, len(COUNTS), len(SPANS), TRIALS))
    for row, column, seed in np.ndindex(table.shape[1:]):
        case = trial(COUNTS[row], list(SPANS.values())[column], seed)
        table[:, row, column, seed] = case.solve("em"), case.solve("helio")
    (old, new), worst = table.mean(3), table[1].min(2)
    rows = [
        [frames, *(f"{old[r, c]:.1f} / {new[r, c]:.1f} ({worst[r, c]:.1f})" for c in range(len(SPANS)))]
        for r, frames in enumerate(COUNTS)
    ]
    print_table("Frames against time span: em / helio (helio's worst), %", ["Frames", *SPANS], rows)
    figure = Figure((9, 3.5), layout="constrained")
    for axes, method, means in zip(
        figure.subplots(1, 2, sharey=True), ("em", "helio"), (old, new), strict=True
    ):
        axes.plot(COUNTS, means, "o-", label=list(SPANS))
        axes.set(title=method, xlabel="frames", ylabel="% of labels")
    axes.legend()
    figure.savefig(plots / "frames.png")


def iterations(cases: list[Case], plots: Path) -> None:
    figure, rows = Figure((6, 3.5), layout="constrained"), []
    axes = figure.subplots()
    for case in cases:
        steps = em.solve(case.stack).iterations[case.stack.seen[0]]
        done = 100 * np.bincount(steps, minlength=51).cumsum() / len(steps)
        axes.plot(done[:50], label=case.name)
        rows.append([case.name, *(f"{done[count]:.1f}" for count in (5, 19, 49))])
    print_table(
        "Pixels that the paper's EM has finished, %",
        ["Scene", "Before 6 iterations", "Before 20", "Before 50"],
        rows,
    )
    axes.set(xlabel="iterations", ylabel="% of pixels converged")
    axes.legend()
    figure.savefig(plots / "iterations.png")


def run_with_both_starts(archive: Path, folder: Path) -> tuple[Path, Path]:
    measure([*HELIOMASK, "run", archive, folder / "ours", "--stereo", "--quiet"])
    measure(
        [*HELIOMASK, "stereo", shutil.copytree(folder / "ours", folder / "hs"), "--init", "hs", "--quiet"]
    )
    return folder / "ours", folder / "hs"


def stereo(folder: Path, plots: Path) -> None:
    towns, times = {str(seed): scenes.make_scene(*SIZE, seed) for seed in (1, 2, 3)}, year(120, 0)
    truths = {
        name: scenes.render(scene, sun_directions(times, *PLACE), scenes.WEBCAM)
        for name, scene in towns.items()
    }
    for name, truth in truths.items():
        scenes.write_camera(folder / "archive", name, times, truth.images)
    scenes.write_table(folder / "archive", dict.fromkeys(towns, PLACE))
    ours, theirs = run_with_both_starts(folder / "archive", folder)
    figure, rows = Figure((9, 3), layout="constrained"), []
    for axes, (name, scene) in zip(figure.subplots(1, 3, sharey=True), towns.items(), strict=True):
        normals = {"before stereo": open_result(ours, name)["normal"]}
        normals |= {f"from {out.name}": open_result(out, name)["stereo_normal"] for out in (ours, theirs)}
        errors = [degrees_off(normal.values, scene.normal)[~scene.sky] for normal in normals.values()]
        axes.hist(errors, np.linspace(0, 30, 61), histtype="step", label=list(normals))
        axes.set(title=f"scene {name}", xlabel="error of normals, °")
        accuracy = score(StoredView.open(ours, name), scene, truths[name], times).accuracy
        rows.append([name, f"{100 * accuracy:.1f}", *(f"{np.median(error):.1f}" for error in errors)])
    print_table(
        "Whole runs on rendered webcams",
        ["Scene", "Labels, %", "Normals, °", "Stereo, °", "Stereo from hs, °"],
        rows,
    )
    axes.legend()
    figure.savefig(plots / "stereo.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--plots", type=Path, default=Path("build/accuracy"))
    args = parser.parse_args()
    args.plots.mkdir(parents=True, exist_ok=True)
    kinds = {"paper's model": scenes.Optics(), "clear webcam": CLEAR, "cloudy webcam": CLOUDY}
    cases = [
        rendered(name, optics, year(100, seed), seed, SIZE)
        for seed, (name, optics) in enumerate(kinds.items())
    ]
    cases += town(args.data / "town") if args.data else []
    with tempfile.TemporaryDirectory() as folder:
        stereo(Path(folder), args.plots)
    papers_model()
    side_by_side(cases, args.plots)
    responses(scenes.response_curves(30), "30 generated response curves", args.plots / "responses.png")
    if args.data:
        table = loadmat(args.data / "response" / "201_CRF_data.mat")
        curves = np.array(
            [np.interp(np.linspace(0, 1, 1024), *pair) for pair in zip(table["I"], table["B"], strict=True)]
        )
        responses(
            curves.clip(0, 1), "The 201 measured response curves", args.plots / "measured-responses.png"
        )
    frames_and_span(args.plots)
    iterations(cases, args.plots)
    print(f"\nThe plots are in {args.plots}")


if __name__ == "__main__":
    main()
