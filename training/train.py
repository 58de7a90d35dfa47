"""Render scenes, fit the heads of the learned method, and write their weights."""

import argparse
import pickle
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import left_out
import looks
import numpy as np
import weighing
from labelled import real_cameras, traced_cameras
from runs import remember_features

from heliomask.core.threads import machine_cores
from heliomask.core.vision import heads as shipped
from heliomask.core.vision.heads import Heads
from heliomask.core.vision.weights import fetch_weights
from heliomask.core.workers.tuning import tune_process

LOOKED_AT, HEARD = 300, 48  # rendered cameras: for the heads on the network, and others for the weighing
START = time.monotonic()


def first_heads(rendered: list[looks.Lesson], real: list[looks.Lesson]) -> Heads:
    """With a plain call, as a view's fit needs one, and a verdict that nothing reads before it is fitted."""
    kinds, call = np.array([[-0.5, 0.5], [0.3, 0.4]]), np.array([[3], [0.5], [-3], [1], [0]])
    on_network = (looks.fit_head(name, rendered, real) for name in ("sun", "sky", "sunny"))
    return Heads(*on_network, kinds, call, np.eye(3, 1), np.zeros((8, 1), np.float32))


def train(seed: int, data: Path | None, folder: Path, *, scoring: bool) -> Heads:
    """Steps that are already kept in `folder` are not done again. `scoring` leaves each real camera out."""
    cameras, first = list(real_cameras(data)) if data else [], seed * (LOOKED_AT + HEARD)
    remember_features(folder / "features")
    tune_process()

    def step(name: str, work: Callable[..., Any], *items: Iterable[Any]) -> list[Any]:
        if not (path := folder / f"{name}.pickle").exists():
            with ProcessPoolExecutor(machine_cores()) as pool:
                path.write_bytes(pickle.dumps([found for found in pool.map(work, *items) if found]))
        print(f"{name}: done after {time.monotonic() - START:.0f} s", flush=True)
        return pickle.loads(path.read_bytes())

    rendered = step(
        "rendered looks", looks.from_rendered, np.arange(first, first + LOOKED_AT).reshape(10, -1).tolist()
    )
    real = step(
        "real looks", looks.from_real, *zip(*step("real frames", looks.labelled_frames, cameras), strict=True)
    )
    heads = first_heads(rendered, real)
    # A real camera is heard with heads that have not seen it, or the network would seem better than it is.
    without = [first_heads(rendered, real[:i] + real[i + 1 :]) for i in range(len(cameras))]
    numbers = range(first + LOOKED_AT, first + LOOKED_AT + HEARD)
    runs = step("rendered runs", partial(weighing.hear_rendered, heads=heads), numbers)
    traced = step(
        "traced runs", partial(weighing.hear_labelled, heads=heads), traced_cameras(data) if data else []
    )
    heard = step("real runs", weighing.hear_labelled, cameras, without)
    if scoring:
        others = [
            weighing.fit_weighing(some, [runs, traced, heard[:i] + heard[i + 1 :]], seed)
            for i, some in enumerate(without)
        ]
        left_out.print_table("Each left out", cameras, step("left out", left_out.hits_of, cameras, others))
        plain = [weighing.fit_weighing(first_heads(rendered, []), [runs, traced, []], seed)] * len(cameras)
        left_out.print_table("Renders alone", cameras, step("no real", left_out.hits_of, cameras, plain))
    return weighing.fit_weighing(heads, [runs, traced, heard], seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--data", type=Path, help="the labelled real cameras; without them, only renders count"
    )
    parser.add_argument("--keep", type=Path, help="keep each step's result here, and take those already here")
    parser.add_argument(
        "--left-out", action="store_true", help="also score each real camera as if it were new"
    )
    parser.add_argument("--to", type=Path, default=Path(shipped.__file__).with_name(shipped.FILE))
    args = parser.parse_args()
    fetch_weights(None, print)
    with tempfile.TemporaryDirectory() as folder:
        heads = train(
            args.seed, args.data and args.data.absolute(), args.keep or Path(folder), scoring=args.left_out
        )
    np.savez(args.to, **vars(heads))
    print(f"Wrote {args.to}, with the digest {heads.digest}")


if __name__ == "__main__":
    main()
