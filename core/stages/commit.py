"""Joining new records with the stored ones, and making the result visible in one step."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .. import tally
from ..errors import HeliomaskError
from ..results import ledger
from ..results.ledger import Record, printable
from ..results.store import FrameCounts, Manifest, ViewPieces
from . import refit
from .intake import OUTSIDE_DATES, READ_ERROR, RETRIED, known_records
from .labelling import Labelled
from .planning import Plan
from .work import IncompleteError, Outcome, Ticket

NAMED_FILES = 20


class LostRaceError(HeliomaskError):
    """Another run has committed the camera since this attempt began."""


def commit_camera(plan: Plan, batches: Sequence[Labelled]) -> tuple[Outcome, bool]:
    """Commit, and return the outcome and whether the camera seems to have a new view."""
    ticket, base = plan.ticket, plan.base
    labelled = {record.key: record for batch in batches for record in batch.records}
    if len(labelled) < len({(frame.path, frame.member) for frame in plan.frames}):
        raise IncompleteError
    fresh = [*plan.settled, *labelled.values()]
    if plan.reason and base and base.views:
        reason = f"{plan.reason}; its earlier result is kept"
        return Outcome(base.camera, "skipped", reason, base.frames, plan.warnings, base.unreadable), False
    records = ledger.settled(_merged(plan, fresh))
    open_files = {record.file for record in records if record.reason in RETRIED}
    views = _views(plan, records)
    manifest = Manifest(
        camera=ticket.camera.id,
        generation=ticket.generation,
        run=ticket.run.id,
        archive=ticket.run.archive,
        recipe=plan.recipe,
        listing=None if any(record.reason == READ_ERROR for record in fresh) else plan.listing,
        zips={name: version for name, version in plan.zips.items() if name not in open_files},
        ledger=ticket.piece("frames", [len(records), plan.listing, *plan.models], ".json.gz"),
        views=views,
        basis=replace(plan.basis, other_views=refit.count_other_views(records)) if plan.refit else plan.basis,
        frames=count_frames(records),
        warnings=plan.warnings,
        unreadable=name_unreadable(records),
        reason=plan.reason or (None if views else "no frame could be labelled"),
    )
    ledger.write_ledger(ticket.store.path(manifest.ledger), records)
    publish(ticket, manifest, base)
    for reason, count in Counter(record.reason for record in fresh if record.reason).items():
        tally.add(f"frames_skipped_{reason}", count)
    tally.add("cameras_fitted", int(plan.refit and bool(views)))
    return Outcome.of(manifest, "done"), refit.view_has_changed(records, manifest.basis)


def publish(ticket: Ticket, manifest: Manifest, base: Manifest | None) -> None:
    """Commit, and clear up. The pieces of `base` stay until the next run, for whoever is reading them."""
    if not ticket.store.commit(manifest, ticket.replacing):
        raise LostRaceError("another run kept changing this camera's result")
    ticket.store.sweep(manifest, spare=base.pieces if base else ())


def count_frames(records: Sequence[Record]) -> FrameCounts:
    skipped = Counter(record.reason for record in records if record.reason)
    return FrameCounts(len(records), len(records) - skipped.total(), dict(sorted(skipped.items())))


def name_unreadable(records: Sequence[Record]) -> list[str]:
    faults = [record for record in records if record.detail and record.reason not in ("repeated", "broken")]
    faults.sort(key=lambda record: record.reason != "unreadable_zip")
    return [printable(f"{record.source or record.name}: {record.detail}") for record in faults[:NAMED_FILES]]


def _merged(plan: Plan, fresh: Sequence[Record]) -> list[Record]:
    """The stored records with the fresh ones put over them. Frames that left the archive keep their masks."""
    same_recipe = plan.base is not None and plan.base.recipe == plan.recipe
    relisted = {record.file for record in fresh}
    earlier = known_records(plan.ticket, plan.base)
    # A zip that could not be opened stood for its members until now.
    records = {
        r.key: r for r in earlier if r.member is not None or r.reason is None or r.file not in relisted
    }
    for record in fresh:
        old = records.get(record.key)
        unseen = record.reason == READ_ERROR or (record.reason == OUTSIDE_DATES and same_recipe)
        if not (unseen and old and old.reason is None):
            records[record.key] = record
    if not plan.refit:
        return list(records.values())
    successors = {old: new for new, old in plan.models.items() if old}
    relabelled = {record.digest for record in fresh if record.reason is None}
    return [
        replace(record, view=successors[record.view]) if record.view in successors else record
        for record in records.values()
        # A file that was moved or unpacked has been labelled again under its new name.
        if record.reason or record.view in plan.models or record.digest not in relabelled
    ]


def _views(plan: Plan, records: Sequence[Record]) -> list[ViewPieces]:
    """Every view that has a frame, in the order of their last frames."""
    stereo = {view.model: view.stereo for view in plan.base.views} if plan.base else {}
    pieces: dict[str, dict[str, None]] = {}
    for record in records:
        if record.view and record.piece:
            pieces[record.view] = pieces.pop(record.view, {})
            pieces[record.view][record.piece] = None
    return [ViewPieces(model, list(masks), stereo.get(model)) for model, masks in pieces.items()]
