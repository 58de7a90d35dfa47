"""Saying what a run would find, without solving or writing anything."""

from datetime import UTC, datetime

import numpy as np

from ..archives.cameras.finding import Camera
from ..errors import DamageError
from ..frames.views import FEWEST_FRAMES
from ..results.manifest import FrameCounts, name_unreadable
from ..results.store import MANIFEST, CameraStore
from ..settings import Run, Settings
from ..stages.list_frames.backlog import Job, add_sun, find_work, fresh_job, is_daytime, with_all_frames
from ..stages.plan_views import succession
from ..stages.plan_views.identity import check_same_camera
from ..stages.plan_views.plan import lasting_views, why_unfit
from ..stages.plan_views.survey import survey
from ..workers.tasks import Outcome, explain


def inspect_camera(camera: Camera, archive: str, settings: Settings) -> tuple[Outcome, str]:
    """A camera's counts and warnings, from its names and a sample of its pictures; and a line on them."""
    if camera.problem:
        return Outcome(camera.id, "skipped", camera.problem).about(camera), ""
    try:
        job = add_sun(with_all_frames(fresh_job(camera, Run(archive, "", settings), None, None)))
        seen = survey(job)
        in_views = sum(len(group.warps) for group, _, _ in lasting_views(job, seen, []))
    except Exception as error:
        return Outcome(camera.id, "failed", explain(error)).about(camera), ""
    records = [seen.rejected.get(index) or job.ticket.record(frame) for index, frame in enumerate(job.frames)]
    records = [
        r if day or r.reason else r.skipped("night") for r, day in zip(records, is_daytime(job), strict=True)
    ]
    counts = FrameCounts.of(records)
    reason = None if in_views else why_unfit(seen, records)
    warnings = [*job.draft.listing_warnings, *seen.warnings]
    outcome = Outcome(
        camera.id, "skipped" if reason else "unchanged", reason, counts, warnings, name_unreadable(records)
    )
    if reason:
        return outcome.about(camera), ""
    # The frames that were not opened are taken to fare as those that were.
    unopened, opened = counts.labelled - len(seen.days), len(seen.days) + len(seen.rejected)
    usable = in_views + round(unopened * in_views / opened)
    days = [f"{datetime.fromtimestamp(r.time or 0, UTC):%Y-%m-%d}" for r in records if not r.reason]
    sample = f", judged by {opened} of {opened + unopened} daytime pictures" if unopened else ""
    how_many = f"{'about ' * bool(unopened)}{usable} of {counts.found} frames look usable{sample}"
    return outcome.about(camera), f"{how_many}, from {days[0]} to {days[-1]}"


def forecast(camera: Camera, run: Run) -> str:
    """What a run would do with a camera, without decoding or writing anything."""
    if camera.problem or camera.latitude is None or camera.longitude is None:
        return f"skipped, {camera.problem or 'no coordinates'}"
    try:
        job = _job(camera, run)
        if isinstance(job, Outcome):
            return job.status if job.reason is None else f"{job.status}, {job.reason}"
        check_same_camera(job := add_sun(job), by_pictures=False)
    except DamageError as error:
        is_mended = run.settings.refit or (error.path.endswith(MANIFEST) and error.fault == "is gone")
        return (
            f"would be repaired first, as {error.path} {error.fault}" if is_mended else f"would fail: {error}"
        )
    except Exception as error:
        return f"would fail: {explain(error)}"
    daytime = int(np.sum(is_daytime(job)))
    kept = "; its earlier result would be kept" * bool(job.draft.views)
    if not job.refit:
        if job.frames:
            return f"would label {daytime} daytime frames of {len(job.frames)} new ones with the stored model"
        return (
            "would correct the names, times or suns of stored frames"
            if job.draft.run == run.id
            else "unchanged"
        )
    if daytime < FEWEST_FRAMES:
        due = f"a refit is due, as {job.refit}, but " * bool(kept)
        return f"would be skipped: {due}{daytime} daytime frames of {len(job.frames)} are too few{kept}"
    work = f"label {daytime} daytime frames of {len(job.frames)}"
    return f"would refit and {work}, {succession.forecast(job)}" if kept else f"would fit a model and {work}"


def needs_scratch(camera: Camera, run: Run, *, stereo: bool) -> bool:
    """Whether a run may fit the camera, or run stereo on it. It opens no zip and no ledger."""
    if camera.problem:
        return False
    try:
        manifest, version = CameraStore(run.out, camera.id).head()
        if manifest is None or run.settings.refit or (stereo and not all(v.stereo for v in manifest.views)):
            return True
        return not fresh_job(camera, run, manifest, version).is_as_stored
    except Exception:  # The run itself will say what is wrong.
        return True


def _job(camera: Camera, run: Run) -> Job | Outcome:
    store = CameraStore(run.out, camera.id)
    store.check_sizes(stored := store.look())
    return find_work(camera, run, stored)
