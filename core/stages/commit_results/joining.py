"""Joining new records with the stored ones, and committing the result."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import tally
from ...results import ledger
from ...results.ledger import READ_ERROR, Record
from ...results.manifest import Manifest
from ...results.masks import repacked
from ..common.tasks import IncompleteError, Outcome
from ..list_frames import refit
from ..list_frames.backlog import is_open
from ..list_frames.retiming import witnessed
from ..plan_views.plan import Plan
from .publishing import publish, with_ledger


def commit_camera(plan: Plan, labelled: Sequence[Record]) -> tuple[Outcome, bool]:
    """Commit, and return the outcome and whether the camera seems to have a new view."""
    ticket, store = plan.ticket, plan.ticket.store
    if len(labelled) != plan.to_label:
        raise IncompleteError
    filed = store.filed_ledger(plan.draft)
    known, fresh = plan.draft.recent.applied_to(filed), [*plan.settled, *labelled]
    earlier = plan.changes.applied_to(known)
    draft, successors = _successors(plan, earlier, labelled)
    records = ledger.settled(_merged(earlier, fresh, successors, plan.thinned))
    records = repacked(
        store, records, _untrue_pieces([*known, *labelled], records), lambda some: ticket.piece("masks", some)
    )
    open_files = {record.file for record in records if is_open(record, draft.recipe)}
    draft = replace(
        _with_witnesses(draft, labelled),
        listing=None if any(record.reason == READ_ERROR for record in fresh) else draft.listing,
        zips={name: version for name, version in draft.zips.items() if name not in open_files},
    )
    if plan.is_fit:
        draft = replace(draft, basis=replace(draft.basis, other_views=refit.count_other_views(records)))
    manifest = publish(ticket, with_ledger(ticket, draft, filed, records), plan.base)
    for reason, count in Counter(record.reason for record in fresh if record.reason).items():
        tally.add(f"frames_skipped_{reason}", count)
    tally.add("cameras_fitted", int(plan.is_fit and bool(plan.models) and bool(manifest.views)))
    outcome = Outcome.of(manifest, "done" if manifest.run == ticket.run.id else "unchanged")
    if plan.refusal and manifest.views:
        outcome = replace(outcome, status="skipped", reason=f"{plan.refusal}; its earlier result is kept")
    return replace(outcome, notes=list(plan.notes)), refit.view_has_changed(records, manifest.basis)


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
