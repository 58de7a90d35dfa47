"""Heliometric stereo (Abrams, Hawley and Pless, ECCV 2012), with the shadows held fixed.

    f⁻¹(I) = e_t · ρ_x · (S·max(L_t·N_x, 0) + a_t·A_x)

is the matt part of the model in `core.shape`, whose solver this runs on more frames and for longer than a
fit can afford.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Integers
from ..frames.resizing import Shape
from ..frames.selection import spread
from ..light.model import Light
from .lighting import learn_lighting
from .model import Lighting
from .pixels import Observed
from .planes import Effort, solve_planes

JOINT_FRAMES = 100  # As many as pin the response and the gloss down. The others are measured against them.
EFFORT = Effort(frames=80, steps=2, strides=(1, 3))


@dataclass(frozen=True)
class Photometry:
    """What the frames share, in the terms of that equation.

    Attributes:
        exposure: (n, 3) e in red, green and blue, each with a mean of 1.
        ambient: (n,) a.
        response: (256,) f⁻¹.
    """

    exposure: Floats
    ambient: Floats
    response: Floats

    @classmethod
    def of(cls, lighting: Lighting) -> "Photometry":
        """A `skylight` plane is that of the usual frame, whose a is therefore 1."""
        usual, exposure = lighting.usual(), lighting.direct / lighting.direct.mean()
        ambient = lighting.ambient / lighting.direct * (usual.direct / usual.ambient)
        balance = lighting.balance / (lighting.balance * exposure[:, None]).mean(0)
        return cls(*(x.astype(np.float32) for x in (exposure[:, None] * balance, ambient, lighting.response)))


def solve_lighting(seen: Observed, light: Light, times: Integers, normal: Floats) -> Lighting:
    """The global part, on a sample of the pixels of sunny frames, from a start at their (3, p) normals."""
    return learn_lighting(seen, light, normal, spread(seen.sun, times, JOINT_FRAMES))


def solve_pixels(seen: Observed, shape: Shape, lighting: Lighting, normal: Floats) -> dict[str, Array]:
    """The stereo planes of a tile of this `shape`."""
    planes = solve_planes(seen, shape, lighting, normal, EFFORT)
    planes["albedo"] *= np.float32(lighting.direct.mean() / lighting.usual().direct[0])  # For a mean e of 1.
    return {f"stereo_{name}": plane for name, plane in planes.items()}
