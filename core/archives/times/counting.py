"""Numbering a camera's frames for `--start` and `--every`, so that no number changes as files come and go."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from ..faults import BadFrame
from ..items import Item
from ..names import natural_order


@dataclass
class Counting:
    """What the count rests on.

    Attributes:
        videos: the path and the length of each that was ever seen, by the checksum of its first frame.
        first_number: the lowest that a picture's name ever had.
    """

    videos: dict[str, list[Any]] = field(default_factory=dict)
    first_number: int | None = None

    def starts(self) -> dict[str, int]:
        """The number of each video's first frame. One goes on where the one before it ends."""
        order = sorted(self.videos, key=lambda key: natural_order(self.videos[key][0]))
        return dict(zip(order, accumulate((self.videos[key][1] for key in order), initial=0), strict=False))

    def overturns(self, earlier: "Counting") -> bool:
        has_moved = not earlier.starts().items() <= self.starts().items()
        return has_moved or earlier.first_number not in (None, self.first_number)

    def numbers(self, pictures: Sequence[Item]) -> list[int | None]:
        """Each picture's place in the count, by the last number in its name. Without one it gets a fault."""
        found = [re.search(r"([0-9]{1,9})[^0-9]*$", item.name.rpartition(".")[0]) for item in pictures]
        numbers = [int(number[1]) if number else None for number in found]
        counts = Counter(numbers)
        for item, number in zip(pictures, numbers, strict=True):
            if number is None or counts[number] > 1:
                cause = (
                    "its name has no number"
                    if number is None
                    else f"several pictures have the number {number}"
                )
                item.fault = BadFrame("no_time", f"{cause}, so it cannot be counted: see --include")
        known = [number for number in (*numbers, self.first_number) if number is not None]
        self.first_number = first = min(known, default=None)
        return [
            None if item.fault else (n or 0) - (first or 0) for item, n in zip(pictures, numbers, strict=True)
        ]
