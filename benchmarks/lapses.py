"""Scenes with known shadows for the accuracy benchmark."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

from heliomask.core import sun_directions
from heliomask.core.shadows.estimate import fit_stack
from heliomask.core.shadows.method import Stack
from heliomask.core.shadows.registry import get_method
from support import scenes

PLACE = (47.37, 8.54)
CLOUDY = replace(scenes.WEBCAM, jitter=0.0, caption=False)
CLEAR = replace(CLOUDY, overcast=0.0)


@dataclass(frozen=True)
class Case:
    """Aligned frames, and their true labels with 255 where they do not count."""

    name: str
    stack: Stack
    lit: np.ndarray

    def accuracy(self, lit: np.ndarray) -> float:
        known = self.lit != 255
        return 100 * float(np.mean(lit[known] == self.lit[known]))

    def solve(self, method: str) -> float:
        return self.accuracy(fit_stack(self.stack, get_method(method)).lit)


def case(name: str, images: np.ndarray, sun: np.ndarray, ground: np.ndarray, lit: np.ndarray) -> Case:
    return Case(name, Stack(images, sun, np.broadcast_to(ground, lit.shape)), lit)


def year(frames: int, seed: int) -> np.ndarray:
    return scenes.daytime_times(frames, *PLACE, np.datetime64("2013-01-01"), 365, seed)


def rendered(name: str, optics: scenes.Optics, times: np.ndarray, seed: int, size: tuple[int, int]) -> Case:
    scene, sun = scenes.make_scene(*size, seed), sun_directions(times, *PLACE)
    truth = scenes.render(scene, sun, optics, seed)
    return case(name, truth.images, sun, ~scene.sky, truth.lit)


def town(folder: Path) -> Iterator[Case]:
    """Path-traced cameras, with their true shifts undone."""
    for path in sorted((folder / "truth").glob("*.npz")):
        truth, files = np.load(path), {}
        for month in (folder / "archive" / path.stem).glob("*.zip"):
            with zipfile.ZipFile(month) as bundle:
                files |= {name: bundle.read(name) for name in bundle.namelist()}
        images = [
            np.roll(Image.open(io.BytesIO(files[name])).convert("RGB"), tuple(-shift), (0, 1))
            for name, shift in zip(sorted(files), truth["shift"].astype(int), strict=True)
        ]
        lit = np.pad(truth["lit"][:, 4:-4, 4:-4], ((0, 0), (4, 4), (4, 4)), constant_values=255)
        yield case(f"town {int(path.stem)}", np.array(images), truth["sun"], truth["ground"], lit)
