"""Deciding, for each camera, whether to fit it, its views, and which frames to label."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...archives.conventions import Conventions
from ...archives.listing import Frame
from ...arrays import Bytes, Floats
from ...frames import views
from ...frames.aligning.warp import Warp
from ...frames.captions import find_captions, in_view
from ...frames.daylight.clock_check import NO_OFFSET
from ...frames.resizing import resized, shape_of
from ...frames.unfit.placeholders import never_changes
from ...frames.views import FEWEST_FRAMES
from ...results.ledger import TOO_FEW_FRAMES, Changes, Record
from ...results.manifest import Manifest, Notice
from ...results.model import read_view
from ...workers.tasks import Task
from ..decoding import load_released
from ..label_frames.batches import Batch, labeller_at
from ..list_frames import refit
from ..list_frames.backlog import Job, is_daytime
from .identity import check_same_camera
from .succession import succeed
from .survey import Survey, survey
from .view_plan import ViewPlan, plan_view, view_warnings


@dataclass(frozen=True)
class Plan(Task):
    """All that is left to do for a camera. What is not described here is as in its `Job`.

    Attributes:
        frames, sun: the daytime frames to label, until they are handed out.
        to_label: how many those are.
        settled: the records of the job's other frames.
        models: the names of the models to label with, each with the earlier model that it continues.
        is_fit: whether the camera was surveyed and found fit for a new model.
        fits: the views to fit; none once they are assembled, or if the stored models serve.
        refusal: why a fit that was needed or asked for cannot be made.
    """

    base: Manifest | None
    draft: Manifest
    changes: Changes
    thinned: frozenset[str]
    notes: tuple[str, ...]
    frames: list[Frame]
    sun: Floats
    to_label: int
    settled: list[Record]
    models: dict[str, str | None]
    is_fit: bool = False
    fits: list[ViewPlan] = field(default_factory=list)
    refusal: str | None = None

    @property
    def work(self) -> Batch:
        """All the frames to label."""
        return Batch(self.ticket, tuple(self.models), self.frames, self.sun, self.is_fit)


def plan_camera(job: Job) -> Plan:
    """Plan to fit the camera if that is asked for or due, and otherwise to label with what is stored."""
    check_same_camera(job)
    if not job.refit:
        return _plain_plan(job)
    labeller_at.cache_clear()  # Planning needs the most memory, and the models that are kept are not its own.
    seen = survey(job, job.strangers)
    if doubt := _doubted_reading(job, seen):
        return _unfit(job, seen, doubt)
    if planned := _plan_views(job, seen):
        return _plan_fit(job, seen, planned)
    return _unfit(job, seen)


def _doubted_reading(job: Job, seen: Survey) -> str | None:
    """Why a first fit is refused, if the names were read by a bold guess that day and night contradict."""
    patterns = Conventions.from_json(job.draft.habits).patterns.certain
    bold = [pattern for pattern in patterns if "%s" in pattern or "%y" in pattern]
    is_contradicted = any(NO_OFFSET in warning.message for warning in seen.warnings)
    if bold and is_contradicted and not job.draft.views and any(f.source == "name" for f in job.frames):
        return (
            f"day and night contradict the names' times: if those are right, give --time-pattern '{bold[0]}'"
        )
    return None


def _plain_plan(job: Job) -> Plan:
    """The plan to label the job's frames with the models that are stored and true."""
    models: dict[str, str | None] = {name: name for name in job.draft.usable_models}
    daytime = is_daytime(job)
    chosen = daytime & bool(models)
    others = [(job.ticket.record(job.frames[index]), daytime[index]) for index in np.flatnonzero(~chosen)]
    return Plan(
        *(job.ticket, job.base, job.draft, job.changes, job.thinned, job.notes),
        frames=[job.frames[index] for index in np.flatnonzero(chosen)],
        sun=job.sun[chosen],
        to_label=int(chosen.sum()),
        settled=[r if r.reason else r.skipped(TOO_FEW_FRAMES if day else "night") for r, day in others],
        models=models,
    )


def lasting_views(
    job: Job, seen: Survey, earlier: list[views.View]
) -> Iterator[tuple[views.ViewFrames, list[Bytes], Bytes]]:
    """Each view of the outdoors in a survey, with its frames' thumbnails as they are and aligned."""
    pictures = list(seen.days.values())
    for group in views.find_views(pictures, job.recipe["max_size"], earlier):
        thumbnails = [resized(pictures[i].thumbnail, group.view.thumbnail_shape) for i in group.warps]
        images = np.array(list(map(Warp.aligned, group.warps.values(), thumbnails)))
        if not never_changes(images):
            yield group, thumbnails, images


def _plan_views(job: Job, seen: Survey) -> list[ViewPlan]:
    if seen.night is None or seen.daylight is None:
        return []
    store, earlier = job.ticket.store, {}
    for view in reversed(job.draft.views):
        if "view_reference" in (model := store.group(view.model)).arrays:
            earlier[view.model] = read_view(model)
    indices, planned = np.array(list(seen.days), int), []
    for group, thumbnails, images in lasting_views(job, seen, list(earlier.values())):
        continues = None if group.continues is None else list(earlier)[group.continues]
        overlay = find_captions(thumbnails)
        if mask := job.ticket.camera.exclude_mask:
            overlay = overlay & ~load_released(mask, shape_of(overlay))
        group = replace(group, view=replace(group.view, overlay=overlay))
        captions = in_view(group.view.overlay, group.warps.values())
        planned.append(
            plan_view(
                job, group, indices[list(group.warps)], images, captions, seen.night, seen.daylight, continues
            )
        )
    return planned


def _plan_fit(job: Job, seen: Survey, planned: list[ViewPlan]) -> Plan:
    succession = succeed(job, planned)
    # Spells are found only if they explain the nights too, and then no one offset is true of all frames.
    has_spells = any(fit.setup.timing and len(fit.setup.timing.spells) for fit in planned)
    warnings = [] if has_spells else list(seen.warnings)
    warnings += [warning for fit in succession.fits for warning in view_warnings(fit)]
    if len(planned) > 1:
        sizes = dict.fromkeys("{1}×{0}".format(*fit.setup.view.size) for fit in planned)
        shapes = f" (of {', '.join(sizes)} pixels)" * (len(sizes) > 1)
        message = (
            f"the camera has {len(planned)} lasting views{shapes}, each with its own model; "
            "results show the one that is commonest of late"
        )
        warnings.append(Notice("several_views", message))
    sunny = max(int((fit.cut.light.direct > 0).sum()) for fit in planned)
    basis = replace(refit.offered(job.sun[is_daytime(job)]), sunny_frames=sunny)
    draft = replace(succession.draft, run=job.ticket.run.id, warnings=warnings, basis=basis, reason=None)
    notes = (*job.notes, succession.note) if job.draft.views else job.notes
    plan = _plain_plan(replace(job, draft=draft, notes=notes))
    return replace(plan, models=succession.models, is_fit=True, fits=succession.fits)


def why_unfit(seen: Survey, records: list[Record]) -> str:
    """Why a camera whose frames have these records cannot be fitted."""
    if len(seen.days) >= FEWEST_FRAMES:
        return f"too few daytime frames of one view: no {FEWEST_FRAMES} show the same outdoor scene"
    causes = Counter(record.reason for record in records if record.reason not in (None, TOO_FEW_FRAMES))
    detail = f" ({', '.join(f'{count} {cause}' for cause, count in causes.most_common())})" if causes else ""
    count = f"{len(seen.days)} of {len(records)}"
    return f"too few usable daytime frames: {count}, and {FEWEST_FRAMES} are needed{detail}"


def _unfit(job: Job, seen: Survey, doubt: str | None = None) -> Plan:
    """The plan for a camera that cannot be fitted: to do what the stored models allow, and say why."""
    whole = _plain_plan(replace(job, draft=replace(job.draft, views=[])))
    rejected = {record.key: record for record in seen.rejected.values()}
    records = [rejected.get(record.key, record) for record in whole.settled]
    reason = doubt or why_unfit(seen, records)
    if not job.draft.views:
        draft = replace(job.draft, run=job.ticket.run.id, warnings=seen.warnings, reason=reason)
        return replace(whole, draft=draft, settled=records)
    new = [index for index, frame in enumerate(job.frames) if (frame.path, frame.member) in job.new]
    plan = _plain_plan(replace(job, frames=[job.frames[index] for index in new], sun=job.sun[new]))
    return replace(plan, refusal=reason) if job.refit == refit.ASKED or not plan.models else plan
