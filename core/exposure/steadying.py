"""Taking out of each mask what passed by: a cloud's shadow, a car, a wrong label.

Frames with like suns, on both sides of a frame's own, outvote it where they all agree. A pole's shadow is
also in one frame alone at any pixel. But it has come from somewhere close by, which is now lit, and so stays.
"""

import threading
from collections.abc import Callable

import cv2
import numpy as np
from cachetools import LRUCache, cached

from ..arrays import LIT, SHADOW, UNKNOWN, Bytes, Flags, Floats, Integers
from ..caching import cached_property
from .sampling import chord, nearest_suns

VOTERS, LIKE_DEGREES = 4, 8
OPPOSITE = -0.5  # The cosine between the ways to two suns that lie on both sides of a third.
TRAVEL, MOST_TRAVEL = 0.7, 1 / 16
"""How far a shadow may move, in the picture's longer side: for a radian of the sun, and in all."""
BY_CONFIDENCE, BY_DISSENT = 0.5, 0.2  # Chosen on two rendered towns, for ranges that hold nine times in ten.
_KEPT_BYTES = 64_000_000

MaskReader = Callable[[int], Bytes]


class Steadier:
    """For the frames with these (n,) `numbers` and (n, 3) suns. Readers take a frame's number."""

    def __init__(
        self, numbers: Integers, sun: Floats, mask: MaskReader, confidence: MaskReader | None
    ) -> None:
        self._numbers, self._sun, self._confidence = numbers, sun, confidence
        self._places = {number: place for place, number in enumerate(numbers.tolist())}
        self._stored = _remembering(mask)
        # A bound method would make a cycle, which keeps all masks until the collector's rare full round.
        self._kept = _remembering(Steadier._steadied)

    def mask(self, number: int) -> Bytes:
        return self._kept(self, number)

    @cached_property
    def _nearest(self) -> tuple[Floats, Integers]:
        return nearest_suns(self._sun, self._sun, VOTERS + 1)

    def _voters(self, number: int) -> list[int]:
        """The places of the other frames with the likest suns."""
        if (place := self._places.get(number)) is None:
            return []
        distances, places = (part[place] for part in self._nearest)
        return list(places[(distances < chord(LIKE_DEGREES)) & (places != place)][:VOTERS].tolist())

    def _steadied(self, number: int) -> Bytes:
        own, voters = self._stored(number), self._voters(number)
        if own.ndim < 2 or len(voters) < 2:
            return own
        ways = self._sun[voters] - self._sun[self._places[number]]
        lengths = np.linalg.norm(ways, axis=1)
        if not (ways @ ways.T <= OPPOSITE * np.outer(lengths, lengths) + chord(0.1) ** 2 / 4).any():
            return own
        others = np.array([self._stored(int(self._numbers[voter])) for voter in voters])
        reach = max(1, round(max(own.shape) * min(TRAVEL * float(lengths.min()), MOST_TRAVEL)))
        is_sure = self._confidence(number) > 0 if self._confidence else np.True_
        result = own.copy()
        for label, opposite in (SHADOW, LIT), (LIT, SHADOW):
            left = ((others == label).any(0) & (own == opposite)).view(np.uint8)
            has_moved = cv2.dilate(left, np.ones((2 * reach + 1,) * 2, np.uint8)) > 0
            result[(own == label) & (others == opposite).all(0) & ~(has_moved & is_sure)] = opposite
        return result

    def unsure(self, number: int) -> Flags:
        """Where a frame's labels have a low confidence."""
        return np.asarray(
            self._confidence(number) < 2 if self._confidence else np.zeros_like(self.mask(number), bool)
        )

    def doubt(self, number: int) -> Floats:
        """How much of each label of a frame's `mask` to leave open, as it is `unsure` or voters differ."""
        own, doubt = self.mask(number), np.float32(BY_CONFIDENCE) * self.unsure(number)
        for voter in self._voters(number):
            other = self.mask(int(self._numbers[voter]))
            doubt = doubt + np.float32(BY_DISSENT / VOTERS) * ((other != own) & (other != UNKNOWN))
        return np.asarray(doubt, np.float32)


def _remembering(read: Callable[..., Bytes]) -> Callable[..., Bytes]:
    """Keeps masks by the last argument, which is the frame's number."""
    kept: LRUCache[int, Bytes] = LRUCache(_KEPT_BYTES, lambda mask: max(mask.nbytes, 1000))
    return cached(kept, lambda *arguments: arguments[-1], threading.Lock())(read)
