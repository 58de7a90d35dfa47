"""Where shadows lay in other frames with the sun nearby, as a prior for this one.

A shadow depends on the sun's direction alone, so snow, vans and a faint sun cannot sway this. A spot that
was lit under a lower sun in the same quarter is lit now, and one shaded under a higher sun is shaded now.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...numerics import fast_math
from ...numerics.compiling import inlined, summing_kernel

f32 = np.float32

REACH = np.radians(8)
"""The difference in azimuth at which a frame counts a quarter: about the spacing of 100 suns in a year."""
# What a difference in height counts for beside one in azimuth, where it supports the label and where not.
SUPPORTING, OPPOSING = 0.4, 2.0
IGNORANCE = 0.05  # Added to both sides, so that only frames within a few `REACH` say anything.
NEGLIGIBLE = 0.01  # Frames that weigh less are not looked at.
TRUST = 0.6  # Neighbouring frames share their mistakes, so their odds are taken at less than face value.
VOTE_STEPS = 127


@dataclass(frozen=True)
class NearbyShadows:
    """What n sunny frames showed at p places.

    Attributes:
        time, sun: (n,) and (n, 3).
        clearness: (n,) how much to trust each frame, up to 1.
        votes: (n, p) int8, from −127 for surely shaded to 127 for surely lit.
    """

    time: Integers
    sun: Floats
    clearness: Floats
    votes: Integers

    @classmethod
    def of(cls, time: Integers, sun: Floats, clearness: Floats, votes: Floats) -> "NearbyShadows":
        """From votes between −1 and 1."""
        return cls(time, sun, clearness.astype(f32), (votes * VOTE_STEPS).astype(np.int8, order="C"))

    def odds(self, time: int, sun: Floats) -> Floats:
        """The (p,) log-odds of sun for one frame. If it is among the n, its own votes are left out."""
        return _odds(self.votes, self.sun, self.clearness * (self.time != time), sun)


@summing_kernel
def _odds(votes: Integers, suns: Floats, trust: Floats, sun: Floats) -> Floats:
    """From the weighed votes for sun over those for shade."""
    size, (east, north, up) = votes.shape[1], sun
    lit, shaded = np.full(size, IGNORANCE, f32), np.full(size, IGNORANCE, f32)
    height = np.arcsin(min(up, 1))
    for t in range(len(votes)):
        other_east, other_north, other_up = suns[t]
        turn = np.arctan2(east * other_north - north * other_east, east * other_east + north * other_north)
        across, rise = turn * np.cos(height), np.arcsin(min(other_up, 1)) - height
        for_sun = trust[t] * _closeness(across, rise * (OPPOSING if rise > 0 else SUPPORTING))
        for_shade = trust[t] * _closeness(across, rise * (SUPPORTING if rise > 0 else OPPOSING))
        if max(for_sun, for_shade) > NEGLIGIBLE:
            row = votes[t]
            yes = f32(for_sun / VOTE_STEPS)
            no = f32(for_shade / VOTE_STEPS)
            for i in range(size):
                lit[i] += yes * max(f32(row[i]), f32(0))
                shaded[i] -= no * min(f32(row[i]), f32(0))
    for i in range(size):
        lit[i] = f32(TRUST) * fast_math.log(lit[i] / shaded[i])
    return lit


@inlined
def _closeness(across: float, up: float) -> float:
    return float(1 / (1 + (across**2 + up**2) / REACH**2) ** 2)
