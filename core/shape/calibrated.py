"""A view's `Lighting` from what its calibration has found."""

from dataclasses import replace

import numpy as np

from ..arrays import Bytes, Floats, Integers
from ..frames.selection import spread
from ..light.fit.calibrate import FEWEST_SUNNY, Calibration
from ..light.measure.votes import TIE, VOTE_STEPS
from ..light.samples import Samples
from .lighting import learn_lighting
from .model import DOUBTFUL, Lighting
from .pixels import Observed

JOINT_FRAMES = 64  # More would cost a run dearly, and are left to stereo.
CLEAR_ODDS = 5  # Frames that are surer than this to be sunny, or sunless, are all as good to fit.
DOUBTFUL_ODDS = 0.5  # A cell with a weaker vote is likely to be half lit.


def merit_of(calibration: Calibration) -> Floats:
    """(n,) how good each frame is to fit."""
    return np.asarray(np.minimum(np.abs(calibration.odds), CLEAR_ODDS) ** 2)


def lighting_of(
    calibration: Calibration, images: Bytes, sun: Floats, times: Integers, chosen: Integers
) -> Lighting:
    """The lighting of the `chosen` ones of the frames that were calibrated, learnt at the probe's pixels.

    All but the best few have no trust, which also spares the tiles their work.
    """
    meter, sunny = calibration.meter, calibration.light.direct > 0
    among = chosen[sunny[chosen]] if sunny[chosen].sum() >= FEWEST_SUNNY else chosen
    used = among[spread(sun[among], times[among], JOINT_FRAMES, merit_of(calibration)[among])]
    points = meter.points.astype(int).T
    pixels = np.ascontiguousarray(images[used[:, None], points[0], points[1]])
    votes = calibration.hint.reshape(len(sun), -1)[used][:, meter.grid.probe].astype(int) - TIE
    labels = ((votes > 0) + DOUBTFUL * (np.abs(votes) < DOUBTFUL_ODDS * VOTE_STEPS)).astype(
        np.uint8, order="C"
    )
    seen = Observed(
        pixels, Samples(pixels, meter.response), labels, sun[used], meter.geometry.rays_at(points)
    )
    found = learn_lighting(seen, calibration.light[used], meter.surface.normal, np.arange(len(used)))
    found = found[np.searchsorted(used, chosen).clip(0, len(used) - 1)]
    return replace(found, trust=found.trust * np.isin(chosen, used))
