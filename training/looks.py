"""The heads that read the network's features: ridge regressions, whose sums are gathered in parts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from labelled import RealCamera, Truth
from rendered import rendered_camera
from runs import solved, thumbnails
from scipy.linalg import solve

from heliomask.core.arrays import LIT, SHADOW, UNKNOWN, Array, Bytes, Flags, Floats
from heliomask.core.frames.resizing import resized, resized_mask, thumbnail_shape
from heliomask.core.vision import witness
from heliomask.core.vision.heads import PATCHES, QUARTERS, of_picture
from heliomask.core.vision.patches import choose_patches

FRAMES, SUNLESS = 6, 0.35  # of each rendered camera
RIDGES = {"sun": 0.2, "sky": 0.1, "sunny": 2.0}  # in units of each feature's variance
REAL_WEIGHTS = {"sun": 0.7, "sky": 0.0, "sunny": 0.7}  # of all real labels, beside 1 for all rendered ones


@dataclass(frozen=True)
class Sums:
    """X'WX and X'WY, where X ends in a column of ones."""

    squares: Floats
    products: Floats

    @classmethod
    def of(cls, rows: Iterable[tuple[Floats, Floats, Floats]]) -> "Sums":
        """From parts of (n, k) inputs, (n, m) targets and (n,) weights."""
        inputs, targets, weights = (
            np.concatenate(part).astype(np.float32) for part in zip(*rows, strict=True)
        )
        kept = weights > 0
        root = np.sqrt(weights[kept, None])
        inputs = np.hstack([inputs[kept] * root, root])
        return cls(inputs.T @ inputs, inputs.T @ (targets[kept] * root))


Lesson = dict[str, Sums]
"""What some cameras teach each head."""


def fit_head(name: str, rendered: Sequence[Lesson], real: Sequence[Lesson]) -> Floats:
    squares = products = 0.0
    for lessons, weight in (rendered, 1), (real, REAL_WEIGHTS[name]):
        if sums := [lesson[name] for lesson in lessons if name in lesson]:
            share = weight / sum(float(part.squares[-1, -1]) for part in sums)
            squares += share * sum(part.squares.astype(float) for part in sums)
            products += share * sum(part.products.astype(float) for part in sums)
    scatter = np.diag(squares) - squares[-1] ** 2 / squares[-1, -1]
    return solve(squares + np.diag(RIDGES[name] * scatter), products, assume_a="pos").astype(np.float32)


def from_rendered(numbers: Sequence[int]) -> Lesson:
    sun, sunny, sky = [], [], []
    for number in numbers:
        camera = rendered_camera(number, FRAMES, SUNLESS)
        truth, ground = camera.truth, ~camera.scene.sky
        shown = choose_patches(ground, PATCHES)
        for image, lit in zip(truth.images, truth.lit, strict=True):
            features = witness.features_of(image, shown, None)
            sunny.append(_of_picture(features, is_sunny := Truth.of_mask(lit).sunny))
            if is_sunny:
                known = _quarters(lit != UNKNOWN, shown)
                sun.append((features[1:], _quarters(_signed(lit), shown) / known.clip(0.01), known.min(1)))
        shown = choose_patches(np.ones_like(ground), PATCHES)
        features = witness.features_of(truth.images[number % FRAMES], shown, None)
        sky.append((features[1:], 1 - 2 * _quarters(ground, shown), np.ones(shown.size)))
    return {"sun": Sums.of(sun), "sunny": Sums.of(sunny), "sky": Sums.of(sky)}


def labelled_frames(camera: RealCamera) -> tuple[Flags, list[tuple[Bytes, Truth]]]:
    """Its ground, and the aligned thumbnails of which something is known."""
    with solved(camera.archive, camera.id, None) as stored:
        shape = thumbnail_shape(stored.shape)
        truths = {record.time: camera.truth(record, stored.shape, shape) for record in stored.records}
        found = thumbnails(stored, [record for record in stored.records if truths[record.time]])
        return resized_mask(~stored.model["sky"], shape), [(image, truths[r.time]) for r, image in found]


def from_real(ground: Flags, frames: Sequence[tuple[Bytes, Truth]]) -> Lesson:
    sun, sunny, shown = [], [], choose_patches(ground, PATCHES)
    for image, truth in frames:
        features = witness.features_of(image, shown, None)
        sun.append((features[1:], *_of_boxes(truth, shown)))
        if truth.sunny is not None:
            sunny.append(_of_picture(features, truth.sunny))
    return {"sun": Sums.of(sun), "sunny": Sums.of(sunny)}


def _of_picture(features: Floats, sunny: bool) -> tuple[Floats, Floats, Floats]:
    return of_picture(features)[None], np.array([[2.0 * sunny - 1]]), np.ones(1)


def _of_boxes(truth: Truth, shown: Flags) -> tuple[Floats, Floats]:
    """A patch counts less for what else it shows, and a box far smaller than a patch says little of it."""
    cover, signed, weight = (
        _quarters(plane, shown).mean(1) for plane in (truth.lit != UNKNOWN, _signed(truth.lit), truth.weight)
    )
    return np.repeat((signed / cover.clip(1e-6))[:, None], QUARTERS**2, 1), weight * np.sqrt(
        cover
    ) * truth.lit.size / shown.size


def _signed(lit: Bytes) -> Floats:
    return (lit == LIT).astype(np.float32) - (lit == SHADOW)


def _quarters(plane: Array, shown: Flags) -> Floats:
    """(p, 4) the means of an (h, w) plane in the quarters of the shown patches."""
    rows, columns = shown.shape
    means = resized(plane.astype(np.float32), (rows * QUARTERS, columns * QUARTERS))
    return means.reshape(rows, QUARTERS, columns, QUARTERS).swapaxes(1, 2)[shown].reshape(-1, QUARTERS**2)
