"""Pooling votes over the regions that a frame's own shadow edges enclose."""

import numpy as np

from ...arrays import Flags, Floats
from ...numerics.compiling import kernel

f32 = np.float32

EDGE = 0.1
"""The step in log grey level, once the surface's own pattern is taken out, that all but stops the pooling."""
COLOUR_WEIGHT = f32(2)  # A shadow's edge changes colour about half as much as it changes grey level.
CARRY = f32(0.9)  # The share of a vote that passes to the next cell, so that it reaches about ten.


@kernel
def pool(odds: Floats, brighter: Floats, warmer: Floats, ground: Flags, gamma: float) -> Floats:
    """(h, w) `odds` averaged along rows and then columns, but not across edges of the evidence.

    This is the recursive form of Gastal and Oliveira's domain transform.
    """
    height, width = odds.shape
    pooled, carry = odds.copy(), np.empty((height, width), f32)
    for down, right in ((0, 1), (1, 0)):
        for y in range(down, height):
            here = brighter[y, right:], warmer[y, right:], ground[y, right:]
            before = brighter[y - down], warmer[y - down], ground[y - down]
            _carries(*here, *before, f32(1 / gamma), carry[y, right:])
        if right:  # A column at a time, as each step waits for the one before it in its own row.
            for x in range(1, width):
                for y in range(height):
                    pooled[y, x] += carry[y, x] * (pooled[y, x - 1] - pooled[y, x])
            for x in range(width - 2, -1, -1):
                for y in range(height):
                    pooled[y, x] += carry[y, x + 1] * (pooled[y, x + 1] - pooled[y, x])
        else:
            for y in range(1, height):
                _blend(pooled[y], pooled[y - 1], carry[y])
            for y in range(height - 2, -1, -1):
                _blend(pooled[y], pooled[y + 1], carry[y + 1])
    return pooled


@kernel
def _carries(
    brighter: Floats,
    warmer: Floats,
    ground: Flags,
    brighter_before: Floats,
    warmer_before: Floats,
    ground_before: Flags,
    by_gamma: f32,
    carry: Floats,
) -> None:
    for i in range(len(carry)):
        step = abs(brighter[i] - brighter_before[i]) * by_gamma
        step = (step + COLOUR_WEIGHT * abs(warmer[i] - warmer_before[i])) * f32(1 / EDGE)
        carry[i] = CARRY / (f32(1) + step * step * step * step) if ground[i] & ground_before[i] else f32(0)


@kernel
def _blend(row: Floats, other: Floats, carry: Floats) -> None:
    for i in range(len(row)):
        row[i] += carry[i] * (other[i] - row[i])
