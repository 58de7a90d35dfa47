"""How a camera's update begins, in the graph and on one thread: finding its job, and planning an attempt."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import tally
from ..archives.cameras.finding import Camera
from ..errors import DamageError, HeliomaskError
from ..results.health import NO_PLACE
from ..results.manifest import Notice
from ..results.store import CameraStore
from ..settings import Run
from ..workers.deaths import SetAsideError, check_not_aside
from ..workers.owners import has_died
from ..workers.tasks import Failure, Outcome, attempt, explain
from .commit_results.releasing import release
from .commit_results.tidying import check_names_are_free, tidy
from .list_frames import refit
from .list_frames.backlog import Job, find_work, is_daytime
from .method_choice import advised
from .plan_views.plan import Plan, plan_camera
from .repair_results.checking import repair

# More than a night of frames every five minutes, and yet seconds of work.
SMALL_UPDATE = 256


def start(camera: Camera, run: Run) -> Job | Outcome:
    """The camera's job, or its outcome if there is nothing to do or that cannot be found out."""
    if camera.problem or camera.latitude is None or camera.longitude is None:
        return _without_place(camera, run).about(camera)
    try:
        with tally.timed("list"):
            return _job(camera, run)
    except Exception as error:
        return Outcome(camera.id, "failed", explain(error)).about(camera)


def _without_place(camera: Camera, run: Run) -> Outcome:
    """A camera that cannot be worked on. That needs attention if it once could be."""
    reason = camera.problem or "no coordinates"
    with suppress(OSError, HeliomaskError):
        if (manifest := CameraStore(run.out, camera.id).head()[0]) and manifest.views:
            known = Outcome.of(manifest, "skipped")
            message = f"no frame after {known.newest_frame} is worked on: {reason}. Mend the table of cameras"
            return replace(known, reason=reason, attention=[Notice(NO_PLACE, message)])
    return Outcome(camera.id, "skipped", reason)


def _job(camera: Camera, run: Run) -> Job | Outcome:
    """A lost manifest is rebuilt first, and with --refit any damage is repaired."""
    store = CameraStore(run.out, camera.id)
    notes = tuple(repair(store, run).lines) if run.settings.refit else ()
    while True:
        stored = store.look()
        if release(store, stored.contents, has_died):
            stored = store.look()
        try:
            store.check_sizes(stored)
            check_names_are_free(store, stored)
            told = advised(camera, run, stored.manifest)
            job = find_work(told, run, stored)
            return (
                replace(job, notes=(*notes, *job.notes))
                if isinstance(job, Job)
                else tidy(job, run, stored).about(told)
            )
        except DamageError:
            if stored.manifest is None:
                notes += tuple(repair(store, run).lines)
            if store.version() == stored.version:  # If not, this was another run's sweep, or is repaired.
                raise


def begin(job: Job) -> Plan | Failure:
    """Plan an attempt at a job. It takes a lease, unless its masks are few enough to wait in memory."""
    try:
        job = _within_reach(job)
        if job.refit or is_daytime(job).sum() > SMALL_UPDATE:
            job = replace(job, ticket=job.ticket.leased(job.base))
    except Exception as error:
        return Failure(job.ticket, explain(error))
    return attempt("plan", lambda: [plan_camera(job)], job.ticket, job.refit and "")[0]


def _within_reach(job: Job) -> Job:
    """The job, less its refit if the camera is set aside from fitting and a stored model can still label."""
    try:
        if job.refit:
            check_not_aside(job.ticket.store, job.ticket.run, "fit")
        return job
    except SetAsideError as error:
        if job.refit == refit.ASKED or not job.draft.usable_models:
            raise
        new = np.flatnonzero([(frame.path, frame.member) in job.new for frame in job.frames])
        notes = (*job.notes, f"a refit is due, as {job.refit}, but the camera is {error}")
        return replace(job, frames=[job.frames[i] for i in new], sun=job.sun[new], refit=None, notes=notes)


def is_small(plan: Plan) -> bool:
    return not plan.fits and plan.to_label <= SMALL_UPDATE
