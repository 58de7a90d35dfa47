"""Preparing one view for its fit: its sky, its light, and the frames to fit it on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...archives.corrections import SUNLESS, SUNNY
from ...arrays import Bytes, Flags, Floats, Integers
from ...errors import UsageError
from ...frames import views
from ...frames.daylight.day_or_night import NightCheck
from ...frames.resizing import reduced_shape, resized_mask
from ...frames.selection import SHORTEST_PATH_DEGREES, leaves_one_direction_open, path_breadth, spread
from ...frames.sky import find_sky
from ...frames.views import FEWEST_FRAMES
from ...light.fit.calibrate import FEWEST_SUNNY, Calibration
from ...results.manifest import Notice
from ...results.model import ViewSetup
from ...settings import LEARNED
from ...shadows.registry import get_method
from ...shape.calibrated import JOINT_FRAMES, lighting_of, merit_of
from ...vision.heads import shipped_heads
from ...vision.sky import see_sky
from ...vision.witness import Witness
from .. import decoding
from ..cut_tiles import Cut, Shown
from ..list_frames.backlog import Job
from .learning import learn_view
from .survey import Daylight

# Half as many again take longer in proportion, and gain about a tenth of a point of labels at most.
SUNNY_FRAMES, SUNLESS_FRAMES = JOINT_FRAMES, 10
FEWEST_GROUND_PIXELS = 64
# Larger frames are halved until they fit, if the method's planes can be enlarged.
FIT_PIXELS = 600_000


@dataclass(frozen=True)
class ViewPlan:
    """A view to fit.

    Attributes:
        cut: its frames to fit, under the name of its model.
        continues: the earlier model whose position and size it keeps.
        has_normals: false if the sun's path is too short to determine them.
    """

    setup: ViewSetup
    cut: Cut
    continues: str | None
    has_normals: bool


def plan_view(
    job: Job,
    group: views.ViewFrames,
    indices: Integers,
    images: Bytes,
    captions: Flags,
    night: NightCheck,
    daylight: Daylight,
    continues: str | None,
) -> ViewPlan:
    view, camera, method = group.view, job.ticket.camera, job.recipe["method"]
    heads, folder = shipped_heads() if method == LEARNED else None, job.ticket.run.settings.model
    if camera.sky_mask:
        sky = decoding.load_mask(camera.sky_mask, view.shape)
    else:
        sky = see_sky(images, captions, heads, folder) if heads else find_sky(images, captions)
    sky, excluded = resized_mask(sky, view.shape), resized_mask(captions, view.shape)
    if camera.exclude_mask:
        excluded |= decoding.load_mask(camera.exclude_mask, view.shape)
    ground = resized_mask(~(sky | excluded), view.thumbnail_shape)
    if ground.sum() < FEWEST_GROUND_PIXELS:
        raise UsageError(
            "the pictures are too small, or nothing is left of them without sky and masked parts"
        )
    sun = job.sun[indices]
    times = np.array([job.frames[index].time for index in indices], np.int64)
    warps = list(group.warps.values())
    open_sky = resized_mask(sky & ~excluded, view.thumbnail_shape)
    witness = Witness.of(images, times, ground, heads, folder) if heads else None
    told = np.array([{SUNNY: 1.0, SUNLESS: -1.0}.get(job.frames[i].correction or "", 0.0) for i in indices])
    lesson = learn_view(view, warps, images, sun, times, ground, open_sky, daylight, witness, told)
    calibration, images, sun, times = lesson.calibration, lesson.images, sun[lesson.kept], times[lesson.kept]
    solver = get_method(method)
    chosen = _choose(calibration, sun, times, sunless_too=solver.MODELS_LIGHT)
    lighting = lighting_of(calibration, images, sun, times, chosen) if solver.MODELS_LIGHT else None
    shape = reduced_shape(view.shape, FIT_PIXELS) if solver.MODELS_LIGHT else view.shape
    shown = [
        Shown(
            job.frames[indices[i]], view.full_warp(warps[i]).scaled(view.shape, shape), hint, lesson.covers[i]
        )
        for i, hint in zip(lesson.kept[chosen], calibration.hint[chosen], strict=True)
    ]
    name = job.ticket.piece("model", [item.frame for item in shown])
    light = calibration.light[chosen]
    sunny = chosen[light.direct > 0]
    by_priors = solver.MODELS_LIGHT and leaves_one_direction_open(sun[sunny], times[sunny])
    frames = shown, sun[chosen], light, calibration.meter.geometry
    return ViewPlan(
        ViewSetup(
            method, view, night, calibration.meter, sky, excluded, times[chosen], sun[chosen], lesson.timing
        ),
        Cut.of(job.ticket, name, resized_mask(~(sky | excluded), shape), *frames, solver.HALO, lighting),
        continues,
        has_normals=by_priors or path_breadth(sun[sunny]) >= SHORTEST_PATH_DEGREES,
    )


def _choose(calibration: Calibration, sun: Floats, times: Integers, *, sunless_too: bool) -> Integers:
    """The clearest sunny frames over the sun's path, and a few sunless ones if they are of use."""

    def pick(among: Flags, count: int) -> Integers:
        return np.flatnonzero(among)[spread(sun[among], times[among], count, merit[among])]

    sunny, merit = calibration.light.direct > 0, merit_of(calibration)
    chosen = pick(sunny, SUNNY_FRAMES)
    if sunless_too or len(chosen) < FEWEST_SUNNY:
        chosen = np.union1d(chosen, pick(~sunny, SUNLESS_FRAMES))
    return chosen


def view_warnings(fit: ViewPlan) -> Iterator[Notice]:
    sunny = int((fit.cut.light.direct > 0).sum())
    if not fit.setup.view.can_align:
        message = (
            "no detail stays in place from frame to frame, so the frames are used as they are, unaligned"
        )
        yield Notice("not_aligned", message)
    if sunny < FEWEST_FRAMES:
        yield Notice("few_sunny_frames", f"only {sunny} of the frames looked at are sunny: masks may be poor")
    elif path_breadth(fit.cut.sun[fit.cut.light.direct > 0]) < SHORTEST_PATH_DEGREES:
        fate = "partly guessed from what is usual outdoors, or left out" if fit.has_normals else "left out"
        message = (
            f"the sun's path in the sunny frames is too short to determine normals, so they are {fate}; "
            "masks are still given. Add frames from other months"
        )
        yield Notice("short_sun_path", message)
