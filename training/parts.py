"""What each hand-built part of the method is worth: the scores of whole runs with that part switched off."""

import argparse
import pickle
import runpy
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from cachetools import cached
from labelled import RealCamera, real_cameras
from PIL import Image
from runs import remember_features, solved

from heliomask.core import open_result
from heliomask.core.frames import captions, sky
from heliomask.core.light import grid
from heliomask.core.light.fit import calibrate
from heliomask.core.light.measure import votes
from heliomask.core.light.measure.nearby_shadows import NearbyShadows
from heliomask.core.light.pose import estimate
from heliomask.core.light.pose.camera import Pose
from heliomask.core.light.pose.facing import Facing
from heliomask.core.light.sunny import judge
from heliomask.core.light.sunny.relief import Relief
from heliomask.core.shadows import helio
from heliomask.core.stages import decoding
from heliomask.core.stages.label_frames import batches
from heliomask.core.stages.plan_views import plan, view_plan
from heliomask.core.threads import machine_cores
from heliomask.core.vision.heads import shipped_heads
from heliomask.core.vision.weights import fetch_weights

Switch = Callable[[], AbstractContextManager]
TRACED = {"90003": "town", "92001": "street", "92002": "street", "94001": "valley", "94002": "valley"}
ALL_ON, COMPILED = "nothing", "veils in `votes`"
# For a part of one of these steps, that step is first done again alone. Its answer seldom changes.
STEPS = [
    ("sky", view_plan, "find_sky"),
    ("sky", view_plan, "see_sky"),
    ("captions", plan, "find_captions"),
    ("pose", calibrate, "find_pose"),
]


def replaced(owner: object, name: str, value: object) -> Switch:
    return partial(mock.patch.object, owner, name, value)


def without_sign(name: str, trust: Callable = judge.trust_in_signs) -> Switch:
    kept = np.array([sign != name for sign in judge.SIGNS])
    return replaced(judge, "trust_in_signs", lambda sun: (trust(sun) * kept).tolist())


def without_cue(kind: type, cues: Callable = estimate._cues) -> Switch:
    return replaced(
        estimate,
        "_cues",
        lambda *args: [[c for c in some if not isinstance(c, kind)] for some in cues(*args)],
    )


def without_walls(still: list, sunlit: list, sample: Callable = estimate.sample, **options: int) -> tuple:
    return sample(still, [cue for cue in sunlit if not isinstance(cue, Facing)], **options)


def grainless(images: np.ndarray, both: Callable = sky._mean_and_grain) -> tuple:
    mean, grain = both(images)
    return mean, 0 * grain


CUES = estimate.Disc, estimate.Shadows, estimate.Backlight, estimate.Glow, estimate.Uprights, estimate.Skyline
PARTS: dict[str, Switch] = {
    ALL_ON: nullcontext,
    "chance (2% more cells)": replaced(grid, "CELLS", grid.CELLS * 51 // 50),
    "`relief`": replaced(Relief, "odds", lambda self, level, sun: np.zeros_like(level)),
    "`nearby_shadows`": replaced(NearbyShadows, "odds", lambda s, *_: np.zeros(s.votes.shape[1], np.float32)),
    "modes": replaced(grid, "MODES", 0),
    COMPILED: partial(
        mock.patch.multiple,
        votes,
        **dict.fromkeys(("VEILED_SPLIT", "UNRELIABLE", "IN_THE_OPEN", "AIR_COLOUR_SPREAD"), np.float32(0)),
        VEILED_SURENESS=np.float32(1),
    ),
    **{f"sign `{name}`": without_sign(name) for name in judge.SIGNS},
    **{f"pose: `{kind.__name__}`": without_cue(kind) for kind in CUES},
    "pose: `Facing`": replaced(estimate, "sample", without_walls),
    "sky: grain": replaced(sky, "_mean_and_grain", grainless),
    "sky: stands out": replaced(sky, "_stands_out", lambda *_: False),
    "sky: shines": replaced(sky, "_shines", lambda *_: False),
    "sky: continues": replaced(sky, "_continues", lambda *_: False),
    "sky: grown to the skyline": replaced(sky, "_grown_to_skyline", lambda found, _: found),
    "captions: watermarks": replaced(captions, "FEWEST_FOR_MARKS", 10**9),
    "captions: lasting words": replaced(captions, "_lasting", lambda words, *_: words),
    "captions: changing text": replaced(
        captions, "_whole_caption", lambda rows, columns, *_: (rows, columns)
    ),
    "captions: bars": replaced(captions, "_bar_depth", lambda *_: 0),
    "captions: see-through bars": replaced(captions, "_shows_through", lambda _: False),
    "captions: covers": replaced(captions, "lasting_covers", lambda greys: np.zeros(greys.shape[1:], bool)),
}


def scores(data: Path, camera: RealCamera | str, method: str) -> dict[str, float]:
    """Of one whole run. `labels` are the boxes of a real camera, and all pixels of a path-traced one."""
    scorer, heads = runpy.run_path(str(data.parent / "score.py")), shipped_heads()
    name = camera if isinstance(camera, str) else camera.id
    archive = data / TRACED[name] / "archive" if isinstance(camera, str) else camera.archive
    with solved(archive, name, heads if method == "learned" else None) as stored:
        result, truth = open_result(stored.store.out, name), archive.with_name("truth")
        found = {"excluded": 100 * stored.model["excluded"].mean()}
        if isinstance(camera, str):
            found |= scorer["score_rendered"](result, dict(np.load(truth / f"{name:0>8}.npz")))
            return found | {"labels": found["accuracy"]}
        hits = scorer["score_regions"](result, camera.boxes) | scorer["score_frames"](result, camera.frames)
        found |= {key: 100 * np.mean(values) for key, values in hits.items() if values}
        if (mask := truth / "sky" / f"{name}.png").exists():
            true_sky = np.array(Image.open(mask).convert("L")) > 127
            found["sky_accuracy"] = 100 * np.mean(result["sky"].values == true_sky)
        return found | {"labels": found["regions"]}


def heading_error(data: Path, camera: RealCamera | str, poses: list[Pose]) -> dict[str, float]:
    """Of the first of a fit's poses that has a heading. Having none counts as 90°, as a guess would."""
    if isinstance(camera, str):
        true = np.load(data / TRACED[camera] / "truth" / f"{camera:0>8}.npz").get("pose", [np.nan])[0]
    else:
        true = float(camera.pose[0]["heading"] or "nan") if camera.pose else np.nan
    heading = next((pose.heading for pose in poses if pose.has_heading), true + 90)
    return {"heading": abs((heading - true + 180) % 360 - 180)} if np.isfinite(true) else {}


def shortcuts(camera: RealCamera | str) -> Iterator[AbstractContextManager]:
    """Do once what no part has a say in, and label only the frames that have a truth."""
    keys = [
        (plan, "survey", lambda *_: 0),
        (plan.views, "find_views", lambda *_: 0),
        (decoding, "decode", lambda data, shape: (hash(data), shape)),
        (helio, "solve_planes", lambda _seen, shape, *_: shape),  # Normals are not scored.
    ]
    for owner, name, key in keys:
        yield mock.patch.object(owner, name, cached({}, key)(getattr(owner, name)))
    if not isinstance(camera, str):
        scored, label = {row["frame"] for row in camera.frames + camera.boxes}, batches.label_frame
        yield mock.patch.object(
            batches,
            "label_frame",
            lambda r, *rest: label(r, *rest) if Path(r.name).stem in scored else r.skipped("stale"),
        )


def try_parts(data: Path, folder: Path, parts: list[str], method: str, camera: RealCamera | str) -> dict:
    """The scores without each part. Those that are kept in `folder` are not found again."""
    remember_features(folder / "features")
    path, calls = folder / f"{getattr(camera, 'id', camera)}-{method}.pickle", defaultdict(list)
    found = pickle.loads(path.read_bytes()) if path.exists() else {}

    def noted(kind: str, step: Callable, *args: object, **options: object) -> object:
        calls[kind].append((partial(step, *args, **options), answer := step(*args, **options)))
        return answer

    def trial(part: str) -> dict[str, float]:
        kind = part.partition(":")[0]
        if kind == "pose":
            return heading_error(data, camera, [again() for again, _ in calls[kind]])
        if kind in calls and all((again() == answer).all() for again, answer in calls[kind]):
            return found[ALL_ON]
        return scores(data, camera, method)

    with ExitStack() as stack:
        for shortcut in shortcuts(camera):
            stack.enter_context(shortcut)
        if ALL_ON in parts and not found.keys() >= {*parts}:
            with ExitStack() as noting:
                for kind, owner, name in STEPS:
                    noting.enter_context(replaced(owner, name, partial(noted, kind, getattr(owner, name)))())
                found[ALL_ON] = scores(data, camera, method)
            found[ALL_ON] |= heading_error(data, camera, [pose for _, pose in calls["pose"]])
        for part in (part for part in parts if part not in found):
            with PARTS[part]():
                found[part] = trial(part)
            path.write_bytes(pickle.dumps(found))
    return found


def rows(cameras: list, found: dict[str, list[dict]]) -> Iterator[list[str]]:
    """What each part gains, as the mean over each set's cameras."""
    sets = ["traced" if isinstance(camera, str) else "real" for camera in cameras]

    def gain(part: str, method: str, key: str, kind: str | None = None) -> str:
        runs = (run for run, own in zip(found[method], sets, strict=True) if kind in (own, None))
        gains = [run[ALL_ON][key] - run[part][key] for run in runs if key in run[part]]
        return f"{np.mean(gains):.1f}" if gains else ""

    for part in list(PARTS)[1:]:
        labels = [gain(part, method, "labels", kind) for method in found for kind in ("real", "traced")]
        others = ("sunny_calls", "sky_accuracy", "excluded", "heading")
        yield [part, *labels, *(gain(part, method, key) for key in others for method in found)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--keep", type=Path, required=True, help="for the scores, so that a run can go on")
    args = parser.parse_args()
    fetch_weights(None, print)
    cameras, found = [*real_cameras(args.data.absolute()), *TRACED], {}
    trial = partial(try_parts, args.data.absolute(), args.keep)
    # A kernel keeps the constants that it was compiled with, so that part needs processes of its own.
    for parts in [part for part in PARTS if part != COMPILED], [COMPILED]:
        with ProcessPoolExecutor(machine_cores()) as pool:
            for method in "learned", "helio":
                found[method] = list(pool.map(partial(trial, parts, method), cameras))
    for row in rows(cameras, found):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
