"""Learning a view from those frames, and parts of frames, that what is learnt explains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from ...frames.aligning.warp import Warp
from ...frames.resizing import to_grey
from ...frames.texture import texture
from ...frames.unfit.lost_detail import GapFinder
from ...frames.views import View
from ...light.fit.calibrate import Calibration, calibrate
from ...light.fit.clock_offsets import Timing
from ...light.measure.obstructions import filled, obstructed, readable
from ...vision.witness import Witness
from .clock_spells import borne_out, find_timing
from .survey import Daylight

# A first model has learnt some of what lay on the lens, and so lets it pass. The second has not.
ROUNDS = 2
NEGLIGIBLE = 0.01  # Of all frames' ground. The fits are robust to so little, and need not be made again.


@dataclass(frozen=True)
class Lesson:
    """What a view's n frames taught.

    Attributes:
        kept, images: the indices of the frames that were calibrated, and their `filled` thumbnails.
        covers: for each of the n, the part of its own thumbnail, not aligned, that is not to be fitted.
    """

    calibration: Calibration
    timing: Timing
    kept: Integers
    images: Bytes
    covers: list[Flags]


def learn_view(
    view: View,
    warps: Sequence[Warp],
    images: Bytes,
    sun: Floats,
    times: Integers,
    ground: Flags,
    sky: Flags,
    daylight: Daylight,
    witness: Witness | None,
    told: Floats,
) -> Lesson:
    """Calibrate aligned thumbnails, and again without what that does not explain, if there is any such."""
    shown = np.array([view.shown(warp) for warp in warps])
    finder = GapFinder(view.reference, ground)
    gaps = [finder.gaps(texture(to_grey(image)), part) for image, part in zip(images, shown, strict=True)]
    read = np.array([readable(part) for part in shown])
    hidden = np.zeros_like(shown)
    whole = filled(images, read, ground)
    kept = np.arange(len(images))
    calibration = calibrate(whole, sun, ground, sky, times, read, witness, told)
    timing = find_timing(calibration, whole, times, sun, daylight)
    if len(timing.spells):
        timely = np.flatnonzero(timing.hours(times) == 0)
        of_timely = witness and witness.among(timely)
        trial = calibrate(
            whole[timely], sun[timely], ground, sky, times[timely], read[timely], of_timely, told[timely]
        )
        timing = borne_out(timing, trial.meter, whole, times, sun)
        if len(timing.spells):
            calibration, kept, whole, witness = trial, timely, whole[timely], of_timely
    for _ in range(ROUNDS):
        suspects = [i for i in kept.tolist() if gaps[i] and not hidden[i].any()]
        for i in suspects:
            hidden[i] = obstructed(calibration.meter, gaps[i], images[i], times[i], sun[i], shown[i])
        if (hidden[suspects] & ground).sum() < NEGLIGIBLE * len(kept) * ground.sum():
            break
        seen = (read & ~hidden)[kept]
        whole = filled(images[kept], seen, ground)
        calibration = calibrate(whole, sun[kept], ground, sky, times[kept], seen, witness, told[kept])
    covers = [
        view.overlay | (warp.inverse.aligned(part.view(np.uint8)) > 0) if part.any() else view.overlay
        for warp, part in zip(warps, hidden, strict=True)
    ]
    return Lesson(calibration, timing, kept, whole, covers)
