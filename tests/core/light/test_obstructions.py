from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from heliomask.core.frames.resizing import to_grey
from heliomask.core.frames.texture import texture
from heliomask.core.frames.unfit.lost_detail import Gap, GapFinder
from heliomask.core.light.measure.obstructions import obstructed
from support.archives import lapse

SIZE = (96, 128)


def hidden_in(town, image):
    """What is obstructed if the model explains everything, as it does all that is as dark as shade."""
    ground, seen = ~town.scene.sky, np.ones(SIZE, bool)
    meter = SimpleNamespace(
        grid=SimpleNamespace(ground=ground, rows=np.arange(SIZE[0]), columns=np.arange(SIZE[1])),
        geometry=SimpleNamespace(distance=np.zeros(SIZE, np.float32)),
        errors=lambda *_: np.zeros(SIZE, np.float32),
    )
    reference = np.mean([texture(to_grey(other)) for other in town.truth.images], 0)
    gaps = GapFinder(reference, ground).gaps(texture(to_grey(image)), seen)
    return obstructed(meter, gaps, image, 0, town.sun[0], seen)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["leaf", "deep shade", "black shade"])
def test_a_dark_leaf_is_hidden_and_shade_as_dark_is_not(kind, seed):
    town = lapse(seed=seed)
    image = town.truth.images[town.sun[:, 2].argmax()].astype(np.float32)
    shape = cv2.GaussianBlur(cv2.circle(np.zeros(SIZE, np.float32), (45, 62), 32, 1, -1), (0, 0), 1.5)
    dark = {"leaf": np.array([14, 18, 8]), "deep shade": 10 + 0.04 * image, "black shade": 0}[kind]
    if kind == "black shade":
        image[80:88, 105:120] = 0
    hidden = hidden_in(town, np.rint(image + shape[..., None] * (dark - image)).astype(np.uint8))
    assert hidden[shape > 0.9].mean() > 0.9 if kind == "leaf" else not hidden.any()


@pytest.mark.parametrize("trace", [-0.5, 0.5, 0.0])
def test_glare_that_leaves_the_views_pattern_either_way_round_hides_nothing(trace):
    core, seen = np.zeros(SIZE, bool), np.ones(SIZE, bool)
    core[50:80, 20:60] = True
    meter = SimpleNamespace(
        grid=SimpleNamespace(ground=seen, rows=np.arange(SIZE[0]), columns=np.arange(SIZE[1])),
        geometry=SimpleNamespace(distance=np.zeros(SIZE, np.float32)),
        errors=lambda *_: core.astype(np.float32),
    )
    gap, grey = Gap(core, core, True, True, trace), np.full((*SIZE, 3), 120, np.uint8)
    assert obstructed(meter, [gap], grey, 0, np.array([0, 0, 1]), seen).any() == (trace == 0)
