"""Deciding, for each camera, whether to fit it, its views, and which frames to label."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..archives import names
from ..archives.listing import Frame
from ..arrays import Bytes, Floats
from ..errors import NoResultError
from ..frames import views
from ..frames.captions import find_captions, in_view
from ..frames.night import is_placeholder
from ..frames.pixels import resized, unshifted
from ..frames.selection import evenly
from ..frames.views import FEWEST_FRAMES
from ..results.ledger import Record
from ..results.model import read_view
from ..results.store import Basis, Manifest, Notice
from . import refit
from .intake import Job, add_sun, is_daytime, known_records, with_all_frames
from .survey import Survey, survey
from .view_plan import ViewPlan, plan_view, view_warnings
from .work import Task


@dataclass(frozen=True)
class Plan(Task):
    """All that is left to do for a camera.

    Attributes:
        fits: the views to fit; none once they are assembled, or if the stored models serve.
        models: the names of the models to label with, each with the earlier model that it continues.
        frames, sun: the daytime frames to label.
        settled: the records of the job's other frames.
        reason: why the camera cannot be fitted, if it cannot.
    """

    base: Manifest | None
    recipe: dict[str, Any]
    listing: str
    zips: dict[str, str]
    refit: bool
    frames: list[Frame]
    sun: Floats
    settled: list[Record]
    basis: Basis
    warnings: list[Notice]
    models: dict[str, str | None] = field(default_factory=dict)
    fits: list[ViewPlan] = field(default_factory=list)
    reason: str | None = None


def plan_camera(job: Job) -> Plan:
    """Plan to fit the camera if that is asked for or due, and otherwise to label with what is stored."""
    if job.refit:
        return _plan_fit(job)
    if refit.is_due(job) and (plan := _plan_fit(add_sun(with_all_frames(job)))).fits:
        return plan
    plan = _plain_plan(job)
    if job.base is None:
        return plan
    models: dict[str, str | None] = {view.model: view.model for view in job.base.views}
    return replace(plan, models=models, basis=job.base.basis, warnings=job.base.warnings)


def _plain_plan(job: Job) -> Plan:
    daytime, ticket = is_daytime(job), job.ticket
    others = (ticket.record(frame) for frame, day in zip(job.frames, daytime, strict=True) if not day)
    return Plan(
        ticket,
        job.base,
        job.recipe,
        job.listing,
        zips={ticket.file_name(entry.path): entry.version for entry in job.files if names.is_zip(entry.path)},
        refit=job.refit,
        frames=[job.frames[index] for index in np.flatnonzero(daytime)],
        sun=job.sun[daytime],
        settled=[record if record.reason else record.skipped("night") for record in others],
        basis=refit.offered(job.sun[daytime]),
        warnings=[],
    )


def _plan_fit(job: Job) -> Plan:
    strangers = (r.time for r in known_records(job.ticket, job.base) if r.reason == "other_view")
    seen = survey(job, frozenset(time for time in strangers if time is not None))
    plan, earlier = _plain_plan(job), _earlier_views(job)
    indices, pictures = np.array(list(seen.days), int), list(seen.days.values())
    fits, warnings, sunny = [], list(seen.warnings), 0
    for group in views.find_views(pictures, job.recipe["max_size"], list(earlier.values())):
        shape = group.view.thumbnail_shape
        thumbnails = [resized(pictures[i].thumbnail, shape) for i in group.shifts]
        images = np.array(list(map(unshifted, thumbnails, group.shifts.values())))
        if seen.night is None or _never_changes(images):
            continue
        continues = None if group.continues is None else list(earlier)[group.continues]
        captions = in_view(find_captions(thumbnails), group.shifts.values())
        fit = plan_view(job, group, indices[list(group.shifts)], images, captions, seen.night, continues)
        fits.append(fit)
        sunny = max(sunny, int((fit.cut.light.direct > 0).sum()))
        warnings += view_warnings(fit)
    if not fits:
        return _unfit(plan, job, seen)
    if len(fits) > 1:
        message = (
            f"the camera has {len(fits)} lasting views, each with its own model; results show the latest"
        )
        warnings.append(Notice("several_views", message))
    models = {fit.cut.name: fit.continues for fit in fits}
    return replace(
        plan, models=models, fits=fits, warnings=warnings, basis=replace(plan.basis, sunny_frames=sunny)
    )


def _earlier_views(job: Job) -> dict[str, views.View]:
    earlier = {}
    for view in reversed(job.base.views if job.base else []):
        try:
            earlier[view.model] = read_view(job.ticket.store.group(view.model))
        except NoResultError:
            continue  # A refit is how a damaged model is replaced.
    return earlier


def _never_changes(images: Bytes) -> bool:
    """A placeholder with a running clock is a lasting view too, but no daylight moves over it."""
    some = images[evenly(len(images), 9)]
    return all(map(is_placeholder, some)) and np.percentile(np.ptp(some[:, ::2, ::2], axis=0), 90) <= 3


def _unfit(plan: Plan, job: Job, seen: Survey) -> Plan:
    """The plan to record that the camera cannot be fitted, and why each frame was left out."""
    daytime = (
        seen.rejected.get(index) or job.ticket.record(job.frames[index]).skipped("too_few_frames")
        for index in np.flatnonzero(is_daytime(job)).tolist()
    )
    records = [*plan.settled, *daytime]
    reason = (
        f"too few usable daytime frames: {len(seen.days)} of {len(records)}, and {FEWEST_FRAMES} are needed"
    )
    if len(seen.days) >= FEWEST_FRAMES:
        reason = f"too few daytime frames of one view: no {FEWEST_FRAMES} show the same outdoor scene"
    elif causes := Counter(record.reason for record in records if record.reason != "too_few_frames"):
        reason += f" ({', '.join(f'{count} {cause}' for cause, count in causes.most_common())})"
    return replace(
        plan, frames=[], sun=np.empty((0, 3)), settled=records, warnings=seen.warnings, reason=reason
    )
