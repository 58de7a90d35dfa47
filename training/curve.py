"""Accuracy against the network's cost, for other numbers of patches, layers and bits.

The figure is the share of the real boxes that the network alone gets right, with each camera left out of the
fit in turn. To be quick, it is fitted on a part of the renders.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import looks
import numpy as np
from labelled import real_cameras

from heliomask.core.arrays import LIT
from heliomask.core.frames.resizing import resized, shape_of
from heliomask.core.threads import machine_cores
from heliomask.core.vision import witness
from heliomask.core.vision.heads import PATCHES, READ_LAYERS, applied
from heliomask.core.vision.network import Network
from heliomask.core.vision.patches import as_map, choose_patches
from heliomask.core.vision.weights import read_weights

RENDERED = 40
CHOICES = (
    (PATCHES, READ_LAYERS, True),
    (360, READ_LAYERS, False),
    (PATCHES, READ_LAYERS, False),
    (PATCHES, (4, 6, 8), False),
    (90, READ_LAYERS, False),
    (PATCHES, (2, 4), False),
)
"""Patches, the layers that are read, and whether products are of 32 bits."""


def row(cameras: list[tuple], choice: tuple[int, tuple[int, ...], bool]) -> str:
    (patches, layers, exact), right, boxes = choice, 0.0, 0.0
    network = Network(read_weights(None), layers, exact=exact)
    with (
        mock.patch.object(witness, "network_in", lambda _: network),
        mock.patch.object(looks, "PATCHES", patches),
    ):
        rendered, real = (
            [looks.from_rendered(range(RENDERED))],
            [looks.from_real(*camera) for camera in cameras],
        )
        seconds = []
        for i, (ground, frames) in enumerate(cameras):
            head, shown = (
                looks.fit_head("sun", rendered, real[:i] + real[i + 1 :]),
                choose_patches(ground, patches),
            )
            for image, truth in frames:
                start = time.process_time()
                features = witness.features_of(image, shown, None)
                seconds.append(time.process_time() - start)
                lit = resized(as_map(applied(head, features[1:]), shown), shape_of(image)) > 0
                right, boxes = (
                    right + truth.weight[lit == (truth.lit == LIT)].sum(),
                    boxes + truth.weight.sum(),
                )
    cells = (
        patches,
        max(layers),
        32 if exact else 8,
        f"{1000 * np.median(seconds):.0f}",
        f"{100 * right / boxes:.1f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    with ProcessPoolExecutor(machine_cores()) as pool:
        found = pool.map(looks.labelled_frames, real_cameras(parser.parse_args().data.absolute()))
        cameras = [(ground, [frame for frame in frames if frame[1].weight.any()]) for ground, frames in found]
        print("| Patches | Layers | Bits | CPU for a frame, ms | Boxes right, % |\n|---|---|---|---|---|")
        print(*pool.map(partial(row, cameras), CHOICES), sep="\n")


if __name__ == "__main__":
    main()
