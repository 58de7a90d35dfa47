"""Saying what a run would find, without solving or writing anything."""

from datetime import UTC, datetime

import numpy as np

from ..archives.cameras import Camera
from ..frames.views import FEWEST_FRAMES
from ..results.store import CameraStore
from ..settings import Run, Settings
from . import refit
from .commit import count_frames, name_unreadable
from .intake import Job, add_sun, find_work, fresh_job, is_daytime, with_all_frames
from .survey import survey
from .update import start
from .work import Outcome, explain


def inspect_camera(camera: Camera, archive: str, settings: Settings) -> tuple[Outcome, str]:
    """A camera's counts and warnings, from all its names and a sample of its pictures; and its dates."""
    if camera.problem:
        return Outcome(camera.id, "skipped", camera.problem), ""
    try:
        job = add_sun(with_all_frames(fresh_job(camera, Run(archive, "", settings), None, None)))
        seen = survey(job)
    except Exception as error:
        return Outcome(camera.id, "failed", explain(error)), ""
    records = [seen.rejected.get(index) or job.ticket.record(frame) for index, frame in enumerate(job.frames)]
    records = [
        r if day or r.reason else r.skipped("night") for r, day in zip(records, is_daytime(job), strict=True)
    ]
    days = [
        f"{datetime.fromtimestamp(r.time, UTC):%Y-%m-%d}"
        for r in records
        if r.time is not None and not r.reason
    ]
    outcome = Outcome(
        camera.id, "unchanged", None, count_frames(records), seen.warnings, name_unreadable(records)
    )
    return outcome, f", from {days[0]} to {days[-1]}" if days else ""


def forecast(camera: Camera, run: Run) -> str:
    """What a run would do with a camera, judged by its file names alone."""
    job = start(camera, run)
    if isinstance(job, Outcome):
        return job.status if job.reason is None else f"{job.status}, {job.reason}"
    try:
        job = add_sun(job)
        if not job.refit and refit.is_due(job):
            job = add_sun(with_all_frames(job))
    except Exception as error:
        return f"failed, {explain(error)}"
    daytime = int(np.sum(is_daytime(job)))
    if not job.refit:
        return f"would label {daytime} daytime frames of {len(job.frames)} new ones with the stored model"
    if daytime < FEWEST_FRAMES:
        return f"would be skipped: {daytime} daytime frames of {len(job.frames)} are too few"
    return f"would fit a model and label {daytime} daytime frames of {len(job.frames)}"


def needs_scratch(camera: Camera, run: Run, *, stereo: bool) -> bool:
    """Whether a run will fit the camera, or run stereo on it. In doubt, it will."""
    try:
        job = find_work(camera, run)
        if isinstance(job, Job) and (job.refit or refit.is_due(add_sun(job))):
            return True
        manifest = CameraStore(run.out, camera.id).head()[0] if stereo else None
    except Exception:  # The run itself will say what is wrong.
        return True
    return manifest is not None and not all(view.stereo for view in manifest.views)
