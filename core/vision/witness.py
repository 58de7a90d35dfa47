"""The network as a witness of one view: where, in a single picture, it sees sun."""

import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from cachetools import LRUCache, cached

from .. import tally
from ..arrays import Array, Bytes, Flags, Floats, Integers
from ..caching import cached_property
from ..frames.resizing import resized, shape_of, to_grey
from ..numerics.blas import one_blas_thread
from ..threads import on_spare_cores
from .heads import PATCHES, QUARTERS, READ_LAYERS, Heads, applied, normalised, of_picture
from .network import Network
from .patches import as_map, choose_patches
from .weights import read_weights

SAME_PICTURE = 4  # Grey levels. No part of a picture differs by more between two ways of decoding it.


@cached(LRUCache(1), condition=threading.Condition())
def network_in(folder: str | None) -> Network:
    """The process's one network, from the weights that `read_weights` finds."""
    return Network(read_weights(folder), READ_LAYERS)


@one_blas_thread()
def features_of(picture: Bytes, shown: Flags, folder: str | None) -> Floats:
    """As `Network.describe`, and ready for the heads."""
    network = network_in(folder)
    tally.add("network_looks")
    with tally.timed("network"):
        return normalised(network.describe(picture, shown))


class Sight(NamedTuple):
    """What the network sees in one frame. Scores run from about −1 for shade to 1 for sun.

    Attributes:
        scores: a coarse map of the whole picture, given that it is sunny.
        whole: the score of whether it is.
    """

    scores: Floats
    whole: float


@dataclass(frozen=True)
class Witness:
    """How to look at a view's aligned thumbnails, and what m of them showed.

    Attributes:
        shown: (rows, columns) the patches that the network sees.
        ground: (sh, sw) the share of each score's place that is ground.
        time: (m,) in seconds.
        glimpses: (m, sh, sw) grey levels, by which a picture is known again.
        scores, wholes: (m, sh, sw) and (m,), as in `Sight`.
        odds, leanings: (m,) each frame's own log-odds of sun, and (2,) as `light.sunny.call` finds them.
            Both are zero until the view is calibrated.
    """

    heads: Heads
    shown: Flags
    ground: Floats
    time: Integers
    glimpses: Bytes
    scores: Floats
    wholes: Floats
    odds: Floats
    leanings: Floats

    @classmethod
    def of(cls, images: Bytes, time: Integers, ground: Flags, heads: Heads, folder: str | None) -> "Witness":
        """Look at (m, h, w, 3) thumbnails, of which the (h, w) `ground` matters."""
        shown = choose_patches(ground, PATCHES)
        shape = QUARTERS * shown.shape[0], QUARTERS * shown.shape[1]
        sights = on_spare_cores(lambda image: _look(image, shown, heads, folder), images)
        scores, wholes = (np.array(part, np.float32) for part in zip(*sights, strict=True))
        glimpses = np.array([resized(to_grey(image), shape) for image in images])
        share = resized(ground.astype(np.float32), shape)
        return cls(heads, shown, share, time, glimpses, scores, wholes, np.zeros(len(time)), np.zeros(2))

    def recalled(self, thumbnail: Bytes, time: int) -> Sight | None:
        """The sight of the remembered frame nearest in time, if the picture is all but the same."""
        nearest = int(np.abs(self.time - time).argmin())
        glimpse = resized(to_grey(thumbnail), shape_of(self.ground))
        is_same = cv2.absdiff(glimpse, self.glimpses[nearest]).max() <= SAME_PICTURE
        return self.sights[nearest] if is_same else None

    def look(self, thumbnail: Bytes, folder: str | None) -> Sight:
        return _look(thumbnail, self.shown, self.heads, folder)

    @cached_property
    def sights(self) -> list[Sight]:
        return list(map(Sight, self.scores, self.wholes.tolist()))

    def among(self, frames: Array) -> "Witness":
        """Remembering only some of its frames."""
        names = "time", "glimpses", "scores", "wholes", "odds"
        return replace(self, **{name: getattr(self, name)[frames] for name in names})


@one_blas_thread()
def _look(picture: Bytes, shown: Flags, heads: Heads, folder: str | None) -> Sight:
    features = features_of(picture, shown, folder)
    whole = applied(heads.sunny, of_picture(features))
    return Sight(as_map(applied(heads.sun, features[1:]), shown), float(whole[0]))
