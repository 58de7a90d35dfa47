"""The small fitted parts that turn the network's features, and the physics' evidence, into labels.

`make train` writes them. A view's model keeps a copy, so that a later release never changes what it means.
"""

import hashlib
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files

import numpy as np

from ..arrays import Floats
from .network import WIDTH

READ_LAYERS = (4, 8, 12)
PATCHES = 180
"""How many the network is shown of a frame. Its time grows in proportion."""
QUARTERS = 2  # A patch is scored in this many parts a side, as its features know where in it the light is.
FILE = "heads.npz"


@dataclass(frozen=True)
class Heads:
    """Each but `kinds` is a matrix whose last row is a constant term.

    Attributes:
        sun, sky: from a patch's features to a score for each of its quarters, from −1 (no) to 1 (yes).
        sunny: from a picture's features to a score of whether anything in it is lit.
        kinds: (2, 2) the mean of that score and then its spread, in sunless frames and in sunny ones.
        call, context: the two steps of `light.sunny.call`.
        verdict: from `shadows.learned.testimony` to a pixel's log-odds of sun.
    """

    sun: Floats
    sky: Floats
    sunny: Floats
    kinds: Floats
    call: Floats
    context: Floats
    verdict: Floats

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(part.tobytes() for part in vars(self).values())).hexdigest()[:16]


@cache
def shipped_heads() -> Heads:
    with files(__package__).joinpath(FILE).open("rb") as file, np.load(file) as arrays:
        return Heads(*(arrays[field.name] for field in fields(Heads)))


def applied(head: Floats, inputs: Floats) -> Floats:
    """A head's outputs for (..., k) inputs."""
    return np.asarray(inputs @ head[:-1] + head[-1])


def normalised(features: Floats) -> Floats:
    """(n, k) features with each layer's at a spread of 1, since a few patches have far larger ones."""
    layers = features.reshape(len(features), -1, WIDTH)
    return np.asarray(layers / layers.std(2, keepdims=True)).reshape(features.shape)


def of_picture(features: Floats) -> Floats:
    """What the `sunny` head reads of (1 + p, k) features: those of the whole, and the patches' mean."""
    return np.concatenate([features[0], features[1:].mean(0)])
