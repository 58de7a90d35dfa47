"""Listing a camera's frames, finding which are new, and placing the sun for each."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import storage, tally
from ..archives.cameras import Camera
from ..archives.listing import Frame, list_files, list_frames
from ..arrays import Flags, Floats
from ..errors import NoResultError
from ..results.ledger import Record
from ..results.store import CameraStore, Manifest
from ..settings import Run
from ..storage import Entry
from ..sun import directions_at
from .work import Outcome, Task, Ticket, digest

OUTSIDE_DATES = "outside_dates"
READ_ERROR = "read_error"
RETRIED = (OUTSIDE_DATES, READ_ERROR)
"""Reasons for skipping that a later run looks at again."""


@dataclass(frozen=True)
class Job(Task):
    """A camera with work to do.

    Attributes:
        base: its stored manifest, if any.
        recipe, listing: as in the manifest that is to be written.
        files: all that the archive has of it.
        frames: the new ones among their frames, or all if `refit`.
        sun: (n, 3) for `frames`, after `add_sun`; NaN for a frame with no time.
    """

    base: Manifest | None
    recipe: dict[str, Any]
    listing: str
    files: list[Entry]
    frames: list[Frame]
    refit: bool
    sun: Floats


def find_work(camera: Camera, run: Run) -> Job | Outcome:
    """Compare the archive with the stored result. No picture is decoded and no known zip is opened."""
    if camera.problem or camera.latitude is None or camera.longitude is None:
        return Outcome(camera.id, "skipped", camera.problem or "no coordinates")
    base, version = CameraStore(run.out, camera.id).head()
    job = fresh_job(camera, run, base, version)
    if base is None or base.recipe != job.recipe or (run.settings.refit and base.run != run.id):
        return with_all_frames(job)
    frames = [] if job.listing == base.listing else _new_frames(job, base)
    if not frames:
        return Outcome.of(base, "done" if base.run == run.id else "unchanged")
    return replace(job, frames=frames) if base.views else with_all_frames(job)


def fresh_job(camera: Camera, run: Run, base: Manifest | None, version: str | None) -> Job:
    """A job that knows the camera's files, and has no frames yet."""
    ticket = Ticket(run, camera, base.generation + 1 if base else 1, version)
    files, recipe, settings = list_files(camera), _recipe(camera, run), run.settings
    versions = [(ticket.file_name(entry.path), entry.version) for entry in files]
    listing = digest(repr([versions, str(settings.since), str(settings.until)]).encode())
    return Job(ticket, base, recipe, listing, files, [], False, np.empty((0, 3)))


def with_all_frames(job: Job) -> Job:
    """The job of fitting the camera afresh and labelling all that the archive has."""
    return replace(job, frames=_listed(job, job.files), refit=True)


def add_sun(job: Job) -> Job:
    """Fill in the sun's direction for each frame."""
    latitude, longitude = job.recipe["latitude"], job.recipe["longitude"]
    timed = [index for index, frame in enumerate(job.frames) if frame.time is not None]
    sun = np.full((len(job.frames), 3), np.nan)
    sun[timed] = directions_at(
        np.array([job.frames[index].time for index in timed], float), latitude, longitude
    )
    return replace(job, sun=sun)


def is_daytime(job: Job) -> Flags:
    """(n,) which of the job's frames are worth decoding."""
    return np.asarray(np.array([frame.problem is None for frame in job.frames], bool) & (job.sun[:, 2] > 0))


def known_records(ticket: Ticket, base: Manifest | None) -> list[Record]:
    """The stored ledger. A run with --refit rebuilds one that is damaged."""
    try:
        return ticket.store.ledger(base) if base else []
    except NoResultError:
        if ticket.run.settings.refit:
            return []
        raise


def _recipe(camera: Camera, run: Run) -> dict[str, Any]:
    masks = {"sky_mask": camera.sky_mask, "exclude_mask": camera.exclude_mask}
    return {
        "latitude": camera.latitude,
        "longitude": camera.longitude,
        "timezone": camera.timezone,
        "method": run.settings.method,
        "max_size": run.settings.max_size,
        "time_pattern": run.settings.time_pattern,
        **{name: digest(storage.read(path)) if path else None for name, path in masks.items()},
    }


def _listed(job: Job, files: Iterable[Entry]) -> list[Frame]:
    settings = job.ticket.run.settings
    frames = list_frames(job.ticket.camera, files, settings.time_pattern)
    tally.add("frames_listed", len(frames))
    return [
        frame if frame.time is None or settings.covers(frame.time) else replace(frame, problem=OUTSIDE_DATES)
        for frame in frames
    ]


def _new_frames(job: Job, base: Manifest) -> list[Frame]:
    ticket = job.ticket
    known = {record.key: record for record in known_records(ticket, base)}

    def is_done(name: str, member: str | None, version: str) -> bool:
        record = known.get((name, member))
        return record is not None and record.version == version and record.reason not in RETRIED

    def is_changed(entry: Entry) -> bool:
        name = ticket.file_name(entry.path)
        return base.zips.get(name) != entry.version and not is_done(name, None, entry.version)

    def is_new(frame: Frame) -> bool:
        name = ticket.file_name(frame.path)
        if frame.problem == OUTSIDE_DATES:
            return (name, frame.member) not in known
        return not is_done(name, frame.member, frame.version)

    return list(filter(is_new, _listed(job, filter(is_changed, job.files))))
