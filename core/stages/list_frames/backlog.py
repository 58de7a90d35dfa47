"""Comparing a camera's archive with its stored result, to find what there is to do."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from ... import storage, tally
from ...archives.cameras.finding import Camera
from ...archives.corrections import SUNNY, Corrections
from ...archives.listing import Frame, Listing, list_files, read_listing, stamp_of_path
from ...archives.names import is_times_table
from ...archives.times.user_clocks import Stamps, stamp_key
from ...arrays import Flags, Floats
from ...errors import HeliomaskError
from ...results.ledger import OUTSIDE_DATES, RETRIED, TOO_FEW_FRAMES, Changes, Record, digest
from ...results.manifest import Manifest, Notice
from ...results.store import CameraStore, Stored
from ...settings import Run
from ...storage import Entry
from ...sun import directions_at
from ...workers.deaths import guarded
from ...workers.tasks import Outcome, Task, Ticket
from .. import decoding
from . import correcting, refit, retiming
from .matching import match
from .untimed import advice_on_times

_READING = ("time_pattern", "include", "time_from", "start", "every")
"""The parts of a recipe under which a camera's `Conventions`, stored as its `habits`, were learnt."""


@dataclass(frozen=True)
class Job(Task):
    """A camera with work to do.

    Attributes:
        base: its stored manifest, if any.
        draft: the manifest to write, as far as that is known before any picture is decoded.
        files: all that the archive has of it.
        frames: those that need work, or all if there is to be a fit.
        sun: (n, 3) for `frames`, after `add_sun`; NaN for a frame with no time.
        refit: why a fit is due, if one is.
        new: the keys of the frames that need work even if there is no fit after all.
        changes: to the stored ledger, for frames that have gone, moved, or been given another time or sun.
        thinned: the models of views that have masks of frames which the archive no longer has.
        strangers: the times of frames that showed no known view.
        is_unproven: whether nothing yet shows that these are frames of the camera that is stored.
        notes: what the user is to be told of the run.
        stamps, known: the captions that have been read, and the ledger, until the frames are listed.
    """

    base: Manifest | None
    draft: Manifest
    files: list[Entry]
    frames: list[Frame] = field(default_factory=list)
    sun: Floats = field(default_factory=lambda: np.empty((0, 3)))
    refit: str | None = None
    new: frozenset[tuple[str, str | None]] = frozenset()
    changes: Changes = field(default_factory=Changes)
    thinned: frozenset[str] = frozenset()
    strangers: frozenset[int] = frozenset()
    is_unproven: bool = False
    notes: tuple[str, ...] = ()
    stamps: Stamps = field(default_factory=dict)
    known: Sequence[Record] = ()

    @property
    def recipe(self) -> dict[str, Any]:
        return self.draft.recipe

    @property
    def is_as_stored(self) -> bool:
        """Whether the files, their place and the settings are just those of the stored result."""
        parts = attrgetter("listing", "recipe", "archive")
        return self.base is not None and parts(self.draft) == parts(self.base)


def find_work(camera: Camera, run: Run, stored: Stored) -> Job | Outcome:
    """Compare the archive with the stored result. No picture is decoded and no known zip is opened."""
    base = stored.manifest
    job = fresh_job(camera, run, base, stored.version)
    asked = run.cause or (refit.ASKED if run.settings.refit and (not base or base.run != run.id) else None)
    if base and job.is_as_stored and not asked:
        return Outcome.of(base, "done" if base.run == run.id else "unchanged")
    with guarded(job.ticket.store, run, "list", ""):
        if base is None:
            return with_all_frames(job)
        job, records = _reconciled(job, base)
        job = add_sun(job)
        cause = (
            asked
            or correcting.refit_cause(job.known, records)
            or refit.cause(base, job.draft, records, job.frames, job.sun, run.settings)
        )
        return with_all_frames(job, cause) if cause else replace(job, stamps={}, known=())


def is_large(camera: Camera, run: Run) -> bool:
    """Whether the camera is sure to be fitted, as far as its manifest alone can tell. It never raises."""
    with suppress(OSError, HeliomaskError):
        base = CameraStore(run.out, camera.id).head()[0]
        return not camera.problem and (
            base is None or run.settings.refit or base.method not in (None, run.method_for(base.method))
        )
    return False


def fresh_job(camera: Camera, run: Run, base: Manifest | None, version: str | None) -> Job:
    """A job that knows the camera's files, and has no frames yet."""
    method = run.method_for(base.method if base else None)
    ticket = Ticket(run, camera, base.generation + 1 if base else 1, version, method=method)
    files, settings = list_files(camera), run.settings
    versions = [(ticket.file_name(entry.path), entry.version) for entry in files]
    recipe = _recipe(camera, run, method, [version for name, version in versions if is_times_table(name)])
    if rows := correcting.rows_of(ticket, files, base):
        recipe["corrections"] = rows
    is_read_alike = base and all(base.recipe.get(name) == recipe.get(name) for name in _READING)
    draft = replace(
        base or Manifest(camera.id, 0, run.id, run.archive, recipe),
        generation=ticket.generation,
        archive=run.archive,
        recipe=recipe,
        listing=digest(repr([versions, str(settings.since), str(settings.until)]).encode()),
        zips={name: version for name, version in versions if settings.clock.opens(name)},
        habits=base.habits if base and is_read_alike else None,
    )
    return Job(ticket, base, draft, files)


def with_all_frames(job: Job, cause: str = refit.FIRST) -> Job:
    """The job of fitting the camera afresh and labelling all that the archive has."""
    listing, _ = _listed(job, None)
    new = frozenset((frame.path, frame.member) for frame in job.frames)
    return replace(
        _taught(job, listing),
        frames=listing.frames,
        sun=np.empty((0, 3)),
        refit=cause,
        new=new,
        stamps={},
        known=(),
    )


def add_sun(job: Job) -> Job:
    """Fill in the sun's direction for each frame."""
    return job if len(job.sun) == len(job.frames) else replace(job, sun=_suns(job.frames, job.recipe))


def is_daytime(job: Job) -> Flags:
    """(n,) which of the job's frames are worth decoding."""
    return np.asarray(np.array([frame.problem is None for frame in job.frames], bool) & (job.sun[:, 2] > 0))


def _suns(frames: Sequence[Frame], recipe: dict[str, Any]) -> Floats:
    timed = [index for index, frame in enumerate(frames) if frame.time is not None]
    sun = np.full((len(frames), 3), np.nan)
    sun[timed] = directions_at(
        [frames[index].time or 0 for index in timed], recipe["latitude"], recipe["longitude"]
    )
    return sun


def _recipe(camera: Camera, run: Run, method: str, times_tables: list[str]) -> dict[str, Any]:
    masks = {"sky_mask": camera.sky_mask, "exclude_mask": camera.exclude_mask}
    rare: dict[str, Any] = {"include": list(run.settings.include), "times_tables": times_tables}
    rare |= run.settings.clock.as_recipe()
    return {
        "latitude": camera.latitude,
        "longitude": camera.longitude,
        "timezone": camera.timezone,
        "method": method,
        "max_size": run.settings.max_size,
        "time_pattern": run.settings.pattern,
        **{name: digest(storage.read(path)) if path else None for name, path in masks.items()},
        **{name: value for name, value in rare.items() if value},
    }


def _listed(job: Job, wanted: Iterable[Entry] | None) -> tuple[Listing, Corrections]:
    settings = job.ticket.run.settings
    listing = read_listing(
        job.ticket.camera,
        job.files,
        wanted=None if wanted is None else list(wanted),
        pattern=settings.pattern,
        include=settings.include,
        conventions=job.draft.habits,
        clock=settings.clock,
        stamps=job.stamps,
    )
    tally.add("frames_listed", len(listing.frames))
    corrections = correcting.corrections_of(job.ticket, job.recipe, listing.frames, job.known)
    listing = replace(
        listing,
        frames=[correcting.corrected(frame, corrections) for frame in listing.frames],
        notices=[*listing.notices, *map(astuple, correcting.warnings_of(corrections))],
    )
    if any(rule.shift for rule in corrections.rules):
        listing.frames.sort(key=lambda frame: (frame.time is None, frame.time or 0))
    # Some cameras write empty files all night, which is no fault worth telling of.
    empty = [frame for frame in listing.frames if frame.size == 0 and frame.problem == "undecodable"]
    dark = {id(frame) for frame, sun in zip(empty, _suns(empty, job.recipe), strict=True) if sun[2] <= 0}

    def judged(frame: Frame) -> Frame:
        if frame.time is not None and not settings.covers(frame.time):
            return replace(frame, problem=OUTSIDE_DATES)
        return replace(frame, problem=None, detail=None) if id(frame) in dark else frame

    # A zip may hold two members of one name, of which the ledger can tell only one.
    return replace(
        listing, frames=list({(f.path, f.member): judged(f) for f in listing.frames}.values())
    ), corrections


def _taught(job: Job, listing: Listing) -> Job:
    warnings = [Notice(*notice) for notice in listing.notices]
    if not job.draft.views:
        warnings += advice_on_times(job.ticket, listing.frames)
    read = {
        stamp_key(f.name, f.version, f.member): f.stamp
        for f in listing.frames
        if f.source == "caption" and f.stamp
    }
    draft = replace(job.draft, habits=listing.conventions, listing_warnings=warnings)
    return replace(job, draft=draft, stamps={**job.stamps, **read})


def _changed_files(job: Job, base: Manifest, known: Sequence[Record]) -> list[Entry]:
    if job.recipe != base.recipe or job.draft.habits is None:
        return job.files
    done = {
        r.file: r.version for r in known if r.member is None and not r.gone and not is_open(r, job.recipe)
    }
    done |= base.zips
    return [entry for entry in job.files if done.get(job.ticket.file_name(entry.path)) != entry.version]


def is_open(record: Record, recipe: dict[str, Any]) -> bool:
    """Whether a later run should look at a frame again, although its file has not changed."""
    lacks_sun = record.reason is None and record.correction == SUNNY and not record.has_sun
    return not record.gone and (record.reason in RETRIED or lacks_sun or record.is_outdated(recipe["method"]))


def _reconciled(job: Job, base: Manifest) -> tuple[Job, list[Record]]:
    """The job with the frames that need work, and the ledger with all that needs no picture put right."""
    ticket, known = job.ticket, job.ticket.store.ledger(base)
    if job.draft.habits is not None:
        job = replace(
            job,
            stamps={
                stamp_key(r.name, r.version, r.member): r.stamp
                for r in known
                if r.clock == "caption" and r.stamp
            },
        )
    wanted = _changed_files(job, base, known)
    job = replace(job, known=known)
    listing, corrections = _listed(job, wanted)
    job = _taught(job, listing)
    if listing.revised and len(wanted) < len(job.files):
        wanted, (listing, corrections) = job.files, _listed(job, None)
    unlisted = {ticket.file_name(e.path) for e in job.files} - {ticket.file_name(e.path) for e in wanted}
    others = {index for index, record in enumerate(known) if not record.gone and record.file in unlisted}
    frames, listed = listing.frames, list(map(ticket.record, listing.frames))
    pairs = match(known, listed, others, lambda some: decoding.digests([frames[index] for index in some]))

    records = [r if index in others or r.gone else replace(r, gone=True) for index, r in enumerate(known)]
    for new, old in pairs.items():
        # A mask keeps its time if the frame now has none, as when --time-pattern is forgotten.
        keeps_time = listed[new].time is None and known[old].reason is None
        timing = (
            {name: getattr(known[old], name) for name in ("time", "stamp", "clock", "offset")}
            if keeps_time
            else {}
        )
        records[old] = known[old].found_as(replace(listed[new], **timing) if timing else listed[new])
    if job.recipe != base.recipe or listing.revised:
        records = retiming.retimed(records, (base.recipe["timezone"], job.recipe["timezone"]), _stamper(job))
    records = [correcting.corrected(record, corrections) for record in records]
    is_corrected = any(
        (r.correction, r.offset) != (o.correction, o.offset) for r, o in zip(records, known, strict=True)
    )
    if is_corrected or job.recipe != base.recipe or listing.revised:
        records = retiming.apart(records)
    has_moved = any(job.recipe[name] != base.recipe[name] for name in ("latitude", "longitude"))
    moved = [index for index, record in enumerate(records) if has_moved or record.time != known[index].time]
    records = retiming.with_true_suns(records, moved, job.recipe)

    is_day = _suns(frames, job.recipe)[:, 2] > 0
    todo = [
        frame
        for index, frame in enumerate(frames)
        if index not in pairs
        or _needs_work(known[pairs[index]], records[pairs[index]], frame, is_day[index], job)
    ]
    has_news = (
        todo or moved or is_corrected or any(records[old].name != known[old].name for old in pairs.values())
    )
    draft = retiming.reassessed(job.draft, known, records)
    shares_frames = any(known[index].digest for index in [*others, *pairs.values()])
    job = replace(
        job,
        draft=replace(draft, run=ticket.run.id) if has_news else draft,
        frames=todo,
        notes=(*job.notes, *correcting.notes_on(known, records)),
        changes=Changes.between(known, records),
        thinned=frozenset(record.view for record in records if record.gone and record.view),
        strangers=frozenset(r.time for r in records if r.reason == "other_view" and r.time is not None),
        is_unproven=bool(todo and base.views) and not shares_frames,
    )
    return job, records


def _stamper(job: Job) -> retiming.Stamper:
    pattern, archive = job.recipe["time_pattern"], job.ticket.run.archive
    return lambda record: stamp_of_path(storage.join(archive, record.source), pattern, job.draft.habits)


def _needs_work(old: Record, now: Record, frame: Frame, is_day: bool, job: Job) -> bool:
    """Whether a frame that the ledger knows may fare otherwise than it did."""
    if verdict := frame.problem or (None if is_day else "night"):
        if old.reason and verdict == OUTSIDE_DATES:
            return False
        return (verdict, frame.detail) != (old.reason, old.detail) and not now.outlasts(verdict)
    if old.digest is None or is_open(now, job.recipe) or old.reason == TOO_FEW_FRAMES:
        return True
    return old.reason is not None and old.time != now.time
