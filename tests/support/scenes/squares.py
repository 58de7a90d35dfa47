"""The demo's town square, from other angles and with thin shadows."""

from dataclasses import replace

import numpy as np

from heliomask.core.demo.pinhole import on_mast
from heliomask.core.demo.scene import HORIZONS, MASTS, ZOOMS, trace_scene
from heliomask.core.demo.town import make_town
from heliomask.core.errors import UsageError

from .fittings import make_fittings
from .spatial import SpatialScene

FITTINGS_STREAM = 1  # its own random numbers, so that the town is the same with and without them
HIDDEN_HORIZON = 0.6  # heights of the picture above its middle, so just over the top


def make_scene(
    height: int,
    width: int,
    seed: int = 0,
    *,
    sky: bool = True,
    heading: float | None = None,
    thin: bool = False,
) -> SpatialScene:
    """By default, the view that the demo's `town_square` gives.

    Args:
        sky: false tilts the camera down until the horizon is out of the picture.
        heading: where the camera looks, in degrees clockwise from north; by default the seed chooses.
        thin: add poles, railings and eaves, which cast thin shadows.
    """
    if height < 1 or width < 1:
        raise UsageError(f"a scene cannot be {width}×{height} pixels")
    rng = np.random.default_rng(seed)
    chosen = rng.uniform(0, 360)
    turn = np.radians(90 - (chosen if heading is None else heading))
    town = make_town(turn, rng)
    if thin:
        fittings = make_fittings(town, np.random.default_rng([seed, FITTINGS_STREAM]))
        town = replace(town, solids=town.solids + fittings)
    zoom, horizon = rng.uniform(*ZOOMS), rng.uniform(*HORIZONS) if sky else HIDDEN_HORIZON
    camera = on_mast(height, width, turn, zoom, horizon, rng.uniform(*MASTS))
    return SpatialScene(**vars(trace_scene(town, camera, rng)), town=town, camera=camera)
