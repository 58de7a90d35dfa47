"""Samples that bound the work on a large camera, and are the same in every run."""

from collections.abc import Sequence
from typing import TypeVar

Item = TypeVar("Item")


def evenly(size: int, count: int) -> list[int]:
    """Up to `count` evenly spaced indices below `size`: from the first to the last, or the middle one."""
    if size <= count:
        return list(range(size))
    return [index * (size - 1) // (count - 1) for index in range(count)] if count != 1 else [size // 2]


def evenly_spaced(items: Sequence[Item], count: int) -> list[Item]:
    return [items[index] for index in evenly(len(items), count)]
