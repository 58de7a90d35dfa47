"""Samples that bound the work on a large camera, and are the same in every run."""

from collections.abc import Sequence
from typing import TypeVar

_T = TypeVar("_T")


def evenly_spaced(items: Sequence[_T], count: int) -> list[_T]:
    """Up to `count` of the items, from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[index * (len(items) - 1) // (count - 1)] for index in range(count)]
