"""Telling a camera that has moved its files, or corrected its place, from another camera of the same name."""

import numpy as np

from ...errors import HeliomaskError
from ...results.ledger import same_sun
from ...sampling import evenly
from ...sun import directions_at
from ..label_frames.batches import examine
from ..list_frames.backlog import Job, is_daytime

SAMPLE = 12
FEWEST_STRANGERS = 3


class OtherCameraError(HeliomaskError):
    """The result under this camera's name is of another camera."""


def check_same_camera(job: Job, *, by_pictures: bool = True) -> None:
    """Raise OtherCameraError if an archive that shares no frame with the result seems to be another's."""
    base, run = job.base, job.ticket.run
    if base is None or not job.is_unproven or run.settings.force:
        return
    then, now = ((recipe["latitude"], recipe["longitude"]) for recipe in (base.recipe, job.recipe))
    is_elsewhere = not all(
        map(same_sun, *(directions_at([0, 21_600], *place).tolist() for place in (then, now)))
    )
    has_moved = base.archive != run.archive
    start = (
        f"{job.ticket.store.folder} holds a camera of this name from {base.archive}, at {then[0]}, {then[1]}"
    )
    advice = "Give this one another name or another OUT, or if they are the same camera"
    if is_elsewhere and has_moved:
        raise OtherCameraError(f"{start}, and they share no frame. {advice}, run once with those coordinates")
    models = tuple(view.model for view in base.views if not base.fits[view.model].damaged)
    if (is_elsewhere or has_moved) and by_pictures and models:
        day = np.flatnonzero(is_daytime(job))
        day = day[evenly(len(day), SAMPLE)]
        found = examine(job.ticket, models, [job.frames[index] for index in day], job.sun[day])
        reasons = [getattr(item, "reason", None) for item in found]
        if None not in reasons and reasons.count("other_view") >= FEWEST_STRANGERS:
            raise OtherCameraError(f"{start}, whose pictures show another scene. {advice}, add --force")
