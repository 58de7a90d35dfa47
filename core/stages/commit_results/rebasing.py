"""Carrying an update over to a manifest that other runs have committed since it began."""

from collections.abc import Sequence
from dataclasses import fields, replace

from ...results.ledger import TOO_FEW_FRAMES, Changes, Record
from ...results.manifest import Manifest
from ..plan_views.plan import Plan
from .committing import OvertakenError


def rebased(plan: Plan, head: Manifest | None, labelled: Sequence[Record]) -> tuple[Plan, list[Record]]:
    """The plan as if it had begun from `head`, and those of its labelled records that still count.

    For a file whose record the others have changed, theirs stands, unless a fit has labelled the same bytes.
    """
    base, store = plan.base, plan.ticket.store
    if base is None or head is None or head.footing(stereo=False) != base.footing(stereo=False):
        raise OvertakenError
    before, theirs = store.ledger(base), store.ledger(head)
    touched = {state[0] for state in set(map(_state, before)) ^ set(map(_state, theirs))}
    if touched and plan.draft.settings != base.settings:
        raise OvertakenError
    edits = {
        _state(before[index]): new
        for index, new in zip(plan.changes.removed, plan.changes.added, strict=True)
        if touched.isdisjoint([before[index].key, new.key])
    }
    earlier = [
        replace(new, piece=r.piece, row=r.row) if edits and (new := edits.get(_state(r))) else r
        for r in theirs
        # What the old models could not label is left for the next update to show to the new ones.
        if not (plan.is_fit and r.reason in ("other_view", TOO_FEW_FRAMES) and r.key in touched)
    ]
    same = {(r.key, r.version) for r in theirs if plan.is_fit and not r.gone and r.key in touched}
    settled, labelled = (
        [r for r in records if r.key not in touched or (r.key, r.version) in same]
        for records in (plan.settled, labelled)
    )
    draft = _drafted(plan, base, head)
    if touched:  # A file is dealt with only if both say so.
        listing = plan.draft.listing
        zips = dict(plan.draft.zips.items() & head.zips.items())
        draft = replace(draft, listing=listing if listing == head.listing else None, zips=zips)
        draft = draft if settled or labelled or edits else replace(draft, run=head.run)
    return replace(plan, draft=draft, changes=Changes.between(theirs, earlier), settled=settled), labelled


def _state(r: Record) -> tuple[object, ...]:
    """What a record says of its frame, wherever its masks have been packed."""
    return r.key, r.version, r.time, r.gone, r.reason, r.digest, r.view


def _drafted(plan: Plan, base: Manifest, head: Manifest) -> Manifest:
    """`head` with each part that the plan changes, and the stereo that the plan would have kept."""
    ours, stereo = plan.draft, {view.model: view.stereo for view in head.views}
    names = (field.name for field in fields(Manifest))
    parts = {name: getattr(ours, name) for name in names if getattr(ours, name) != getattr(base, name)}
    views = [
        replace(view, stereo=stereo.get(view.model) or (view.stereo and stereo.get(former)))
        for view in ours.views
        for former in [plan.models.get(view.model) or ""]
    ]
    return replace(replace(head, **parts), views=views, fits=head.fits | ours.fits)
