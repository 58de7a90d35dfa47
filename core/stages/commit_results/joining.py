"""Joining new records with the stored ones, and committing the result."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ... import tally
from ...results import ledger
from ...results.ledger import READ_ERROR, Record
from ...results.manifest import FrameCounts, Manifest
from ...results.masks import repacked
from ...workers.tasks import IncompleteError, Outcome, Ticket
from ..list_frames import refit
from ..list_frames.backlog import is_open
from ..list_frames.retiming import witnessed
from ..plan_views.plan import Plan
from .committing import commit, with_ledger
from .rebasing import rebased

Labelled = Callable[[Ticket], Sequence[Record]]
"""Gives the records of a plan's frames. Masks that are not yet stored are stored under the ticket's names."""


def commit_camera(plan: Plan, labelled: Labelled) -> tuple[Outcome, bool]:
    """Commit, and return the outcome and whether the camera seems to have a new view."""
    records: list[Record] = []
    fresh: Sequence[Record] = []

    def change(ticket: Ticket, head: Manifest | None) -> Manifest:
        nonlocal records, fresh
        if len(fresh := labelled(ticket)) != plan.to_label:
            raise IncompleteError
        work = (plan, fresh) if ticket.replacing == plan.ticket.replacing else rebased(plan, head, fresh)
        manifest, records = _joined(ticket, head, fresh, *work)
        return manifest

    manifest = commit(plan.ticket, plan.base, change)
    for reason, count in Counter(r.reason for r in (*plan.settled, *fresh) if r.reason).items():
        tally.add(f"frames_skipped_{reason}", count)
    tally.add("cameras_fitted", int(plan.is_fit and bool(plan.models) and bool(manifest.views)))
    outcome = Outcome.of(manifest, "done" if manifest.run == plan.ticket.run.id else "unchanged")
    if plan.refusal and manifest.views:
        outcome = replace(outcome, status="skipped", reason=f"{plan.refusal}; its earlier result is kept")
    keys = {record.key for record in (*plan.settled, *fresh)}
    this_run = FrameCounts.of([record for record in records if record.key in keys and not record.gone])
    notes = [*plan.notes, *_stale_masks(fresh, records)]
    outcome = replace(outcome, notes=notes, this_run=this_run)
    return outcome, refit.view_has_changed(records, manifest.basis)


def _stale_masks(fresh: Sequence[Record], records: Sequence[Record]) -> list[str]:
    """A note on the frames that could not be read this time, and keep the masks that they had."""
    faults = {record.key: record for record in fresh if record.reason in (READ_ERROR, *ledger.NOT_DECODED)}
    kept = [faults[r.key] for r in records if r.key in faults and r.piece and not r.gone]
    return [f"{len(kept)} frames keep their earlier masks, such as {r.source}: {r.detail}" for r in kept[:1]]


def _joined(
    ticket: Ticket, head: Manifest | None, written: Sequence[Record], plan: Plan, labelled: Sequence[Record]
) -> tuple[Manifest, list[Record]]:
    """The next manifest and its ledger. Of the records that were `written`, only the `labelled` count."""
    store = ticket.store
    filed = store.filed_ledger(plan.draft)
    known, fresh = plan.draft.recent.applied_to(filed), [*plan.settled, *labelled]
    earlier = plan.changes.applied_to(known)
    draft, successors = _successors(plan, earlier, labelled)
    records = ledger.settled(_merged(earlier, fresh, successors, plan.thinned))
    untrue = _untrue_pieces([*known, *written], records)
    records = repacked(store, records, untrue, lambda some: ticket.piece("masks", some))
    open_files = {record.file for record in records if is_open(record, draft.recipe)}
    draft = replace(
        _with_witnesses(draft, labelled),
        listing=None if any(record.reason == READ_ERROR for record in fresh) else draft.listing,
        zips={name: version for name, version in draft.zips.items() if name not in open_files},
    )
    if plan.is_fit:
        draft = replace(draft, basis=replace(draft.basis, other_views=refit.count_other_views(records)))
    return with_ledger(ticket, head, draft, filed, records), records


def _merged(
    earlier: Sequence[Record], fresh: Sequence[Record], successors: dict[str, str], thinned: frozenset[str]
) -> list[Record]:
    """The stored records with the fresh ones put over them, but never so that a mask is lost for good."""
    new = {record.key: record for record in fresh}
    # A picture that was replaced by a sound one, under its name and time, is the same frame put right.
    replaced = {(record.key, record.time) for record in fresh if record.reason is None}
    records = []
    for old in earlier:
        if not old.gone and (record := new.get(old.key)):
            is_orphan = record.reason == "other_view" and old.view in thinned and old.view not in successors
            if not (is_orphan or old.outlasts(record.reason)):
                continue
            del new[old.key]
        elif (old.key, old.time) in replaced:
            continue
        view = successors.get(old.view or "", old.view)
        records.append(old if view == old.view else replace(old, view=view))
    return [*records, *new.values()]


def _successors(
    plan: Plan, earlier: Sequence[Record], labelled: Sequence[Record]
) -> tuple[Manifest, dict[str, str]]:
    """The new model of each earlier one that is continued.

    A model that was lost has no picture to align a new one to. It is continued if its frames lie as they did.
    """
    draft, store = plan.draft, plan.ticket.store
    successors = {old: new for new, old in plan.models.items() if old}
    for view in draft.views:
        if draft.fits[view.model].damaged and view.model not in successors:
            before = {record.time: record.shift for record in earlier if record.view == view.model}
            again = [record for record in labelled if record.view and record.time in before]
            moves = [np.abs(np.subtract(r.shift or (), before[r.time] or ())).max() for r in again]
            if again and np.median(moves) < 1:
                [(new, _)] = Counter(str(record.view) for record in again).most_common(1)
                if len({str(store.group(name).arrays["sky"]["shape"]) for name in (new, view.model)}) == 1:
                    successors[view.model] = new
                    stereo = view.stereo
                    views = [
                        replace(v, stereo=v.stereo or stereo) if v.model == new else v for v in draft.views
                    ]
                    draft = replace(draft, views=views)
    return draft, successors


def _with_witnesses(draft: Manifest, labelled: Sequence[Record]) -> Manifest:
    fits = {
        name: fit if fit.witnesses else witnessed(fit, ledger.in_order(r for r in labelled if r.view == name))
        for name, fit in draft.fits.items()
    }
    return replace(draft, fits=fits)


def _untrue_pieces(written: Sequence[Record], records: Sequence[Record]) -> set[str]:
    """The pieces that have a row which no longer counts, or has another name, time or sun than they say."""
    now: dict[object, Record] = {(record.piece, record.row): record for record in records if record.piece}

    def is_untrue(then: Record) -> bool:
        record = now.get((then.piece, then.row))
        if record is None or (record.name, record.time) != (then.name, then.time):
            return True
        return record.sun != then.sun and (record.sun_has_moved or then.sun_has_moved)

    return {record.piece for record in written if record.piece and is_untrue(record)}
