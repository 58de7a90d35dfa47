"""Adding stereo to a camera's result."""

from dataclasses import replace
from functools import partial

from ...archives.cameras.finding import Camera
from ...results.manifest import Manifest, Notice, ViewPieces
from ...results.store import CameraStore
from ...results.stored_view import StoredView
from ...settings import Run
from ...workers.deaths import check_not_aside
from ...workers.tasks import Failure, Outcome, Ticket, attempt, explain
from ..commit_results.committing import ATTEMPTS, OvertakenError, commit, end_lease, give_up, with_ledger
from ..commit_results.tidying import tidy
from .choosing import StereoView, choose_frames
from .solving import solve_view

NO_STEREO = "no_stereo"


def update_stereo(before: Outcome, run: Run, attempts: int = ATTEMPTS) -> Outcome:
    """Add stereo to the result that an outcome stands for. It never raises: a fault is its outcome."""
    store = CameraStore(run.out, before.camera_id)

    def is_solved(view: ViewPieces) -> bool:
        made = store.group(view.stereo).attributes if view.stereo else {}
        return (made.get("model"), made.get("init")) == (view.model, run.settings.stereo_init)

    try:
        base, version = store.head() if before.status in ("done", "unchanged") else (None, None)
        if base is None or not (numbers := [n for n, view in enumerate(base.views) if not is_solved(view)]):
            return before
        check_not_aside(store, run, "stereo")
        ticket = Ticket(run, Camera(base.camera, None, None), base.generation + 1, version)
        ticket = ticket.leased(base, stereo=True)
    except Exception as error:
        return stereo_failed(before, explain(error))
    [end] = attempt("stereo", partial(_solve, ticket, before, base, numbers), ticket, "")
    if not isinstance(end, Failure):
        return end
    committed, is_overtaken = give_up(ticket)
    if committed:
        return tidy(replace(before, status="done"), run)
    if is_overtaken and attempts > 1:
        return update_stereo(before, run, attempts - 1)
    return stereo_failed(before, end.reason)


def stereo_failed(before: Outcome, reason: str) -> Outcome:
    return replace(before, status="failed", reason=f"stereo: {reason}")


def _solve(ticket: Ticket, before: Outcome, base: Manifest, numbers: list[int]) -> list[Outcome]:
    """Solve those of the numbered views that allow it, and commit them."""
    ledger, solved = ticket.store.ledger(base), []
    for number in numbers:
        view = choose_frames(ticket, StoredView(ticket.store, base, number, ledger))
        if isinstance(view, str):
            before = replace(before, warnings=[*before.warnings, Notice(NO_STEREO, f"view {number}: {view}")])
        else:
            solve_view(view)
            solved.append(view)
    if not solved:
        end_lease(ticket)
        return [before]
    return [tidy(_commit(ticket, before, base, solved), ticket.run)]


def _commit(ticket: Ticket, before: Outcome, base: Manifest, solved: list[StereoView]) -> Outcome:
    pieces = {view.model: view.cut.name for view in solved}
    stale: list[Notice] = []

    def change(now: Ticket, head: Manifest | None) -> Manifest:
        if head is None or head.footing(stereo=True) != base.footing(stereo=True):
            raise OvertakenError
        stale[:] = head.all_warnings
        views = [replace(view, stereo=pieces.get(view.model, view.stereo)) for view in head.views]
        fits = head.fits | {name: head.fits[model] for model, name in pieces.items()}
        draft = replace(head, run=ticket.run.id, views=views, fits=fits)
        filed = now.store.filed_ledger(head)
        return with_ledger(now, head, draft, filed, head.recent.applied_to(filed))

    manifest = commit(ticket, None, change)
    warnings = [
        notice for notice in before.warnings if notice in manifest.all_warnings or notice not in stale
    ]
    frames = {view.cut.name: len(view.records) for view in solved}
    notes = [
        f"stereo solved view {number} from {frames[view.stereo]} sunny frames"
        for number, view in enumerate(manifest.views)
        if view.stereo in frames
    ]
    return replace(before, status="done", warnings=warnings, notes=[*before.notes, *notes])
