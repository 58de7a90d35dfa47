"""Verifying a camera's result in full, and rebuilding it from the pieces that are intact."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from ... import storage
from ...archives.cameras.finding import Camera
from ...errors import DamageError
from ...results import salvage
from ...results.ledger import LOST, Record, settled
from ...results.manifest import Manifest, ViewPieces
from ...results.masks import repacked
from ...results.store import LEASE, MANIFEST, SCRATCH, CameraStore, Stored, piece_generation, piece_kind
from ...sampling import evenly
from ...settings import Run
from ...workers.owners import has_died
from ...workers.tasks import Ticket
from ..commit_results.committing import OvertakenError, clear_up, commit_if_unchanged, with_ledger
from ..commit_results.releasing import release
from .rebuilding import guess_manifest, guess_records

NAMED_FRAMES = 5


@dataclass
class Findings:
    """What is wrong with a camera's result, and what of it a repair cannot save."""

    faults: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    masks: int = 0

    @property
    def lines(self) -> Iterator[str]:
        yield from (f"repaired, as {fault}" for fault in self.faults)
        yield from (f"lost: {loss}" for loss in self.losses)


def check(store: CameraStore) -> Findings:
    """Read all of a result, and write nothing."""
    return _audited(store).findings


def repair(store: CameraStore, run: Run) -> Findings:
    """Commit all that is intact as a whole result, if anything is wrong. Other pieces stay for one run."""
    if not storage.exists(store.folder):
        return Findings()
    audit = _audited(store)
    if audit.findings.faults:
        stored = audit.stored
        generation = max([audit.draft.generation, *map(piece_generation, stored.committed)]) + 1
        ticket = Ticket(run.anew(), Camera(store.camera, None, None), generation, stored.version)
        try:
            commit_if_unchanged(ticket, lambda: audit.repaired(ticket), spare=stored.committed)
        except OvertakenError:
            return repair(store, run)
    return audit.findings


def free_leftovers(store: CameraStore, run: Run) -> int:
    """Delete all that is no part of the result, and give its bytes. Attempts under way lose their work."""
    before = store.look()
    release(store, before.contents, has_died)
    stored = store.look()
    leases = [name for name in stored.contents if piece_kind(name) == LEASE]
    if stored.manifest:
        doomed = [*leases, *(name for name in stored.contents if piece_kind(name) == SCRATCH)]
    else:  # The leases stay, as without them what a live attempt still writes would look like a result.
        doomed = [
            name for name in stored.contents if piece_kind(name) and name not in (*leases, *stored.committed)
        ]
    storage.each(store.out, storage.delete, map(store.path, doomed))
    clear_up(run, store.look())
    left = storage.children(store.folder)
    return sum(size for name, size in before.contents.items() if name not in left)


def _audited(store: CameraStore) -> "_Audit":
    """What looks like damage may be another run's sweep, so it counts only if nobody committed meanwhile."""
    masks = cache(lambda name: salvage.read_masks(store.group(name)))
    arrays = cache(lambda name: salvage.damaged_arrays(store.group(name)))
    while (audit := _Audit(store, masks, arrays)).findings.faults and store.version() != audit.stored.version:
        pass
    return audit


class _Audit:
    """A result as far as it can be read. `masks` and `arrays` read a piece of either kind in full."""

    def __init__(
        self,
        store: CameraStore,
        masks: Callable[[str], salvage.Rows],
        arrays: Callable[[str], dict[str, str]],
    ) -> None:
        self.store, self.findings = store, Findings()
        self.stored = self._look()
        manifest, committed = self.stored.manifest, self.stored.committed
        named = sorted(manifest.pieces) if manifest else committed
        pieces = [name for name in named if piece_kind(name) == "masks"]
        if manifest is None and pieces and not self.findings.faults:
            self.findings.faults.append(f"{store.path(MANIFEST)} is gone")
        self.rows = dict(zip(pieces, storage.ahead(store.out, masks, pieces), strict=True))
        self.draft, records = self._frames(manifest)
        self.records = self._with_losses(records)
        self.draft = self.draft.describing(self.records)
        self.damage = {name: arrays(name) for name in self.draft.fits}
        for name, faults in self.damage.items():
            self.findings.faults += list(faults.values())[:1]
            if faults:
                what = "all" if "" in faults else ", ".join(faults)
                self.findings.losses.append(f"{what} of the {piece_kind(name)} {name}")
        self.findings.masks = self.draft.frames.labelled

    def _look(self) -> Stored:
        try:
            return self.store.look()
        except DamageError as error:
            self.findings.faults.append(f"{error.path} {error.fault}")
            return Stored(None, self.store.version(), storage.sizes(self.store.folder))

    def _frames(self, manifest: Manifest | None) -> tuple[Manifest, list[Record]]:
        """The manifest and the ledger: as they are stored, or else as the pieces tell them."""
        if manifest:
            try:
                records = self.store.ledger(manifest)
                if {record.piece for record in records if record.piece} != self.rows.keys():
                    raise DamageError(self.store.path(manifest.ledger), "does not belong to the manifest")
                return manifest, records
            except DamageError as error:
                self.findings.faults.append(f"{error.path} {error.fault}")
        rows = [record for piece in self.rows.values() for record in piece.records]
        draft = manifest or guess_manifest(self.store, self.stored.committed, rows)
        draft, records = guess_records(
            self.store, draft, self.stored.committed, rows, is_current=bool(manifest)
        )
        if manifest and (missing := manifest.frames.found - len(records)) > 0:
            self.findings.losses.append(f"the records of {missing} frames that had no mask")
        return draft, records

    def _with_losses(self, records: list[Record]) -> list[Record]:
        used = {record.piece for record in records}
        self.untrue = {
            name for name, rows in self.rows.items() if rows.fault and (name in used or self.stored.manifest)
        }
        self.findings.faults += [str(self.rows[name].fault) for name in sorted(self.untrue)]
        lost = [
            r
            for r in records
            if r.piece and r.row not in (self.rows[r.piece].intact if r.piece in self.rows else ())
        ]
        if lost:
            names = ", ".join(record.name for record in lost[:NAMED_FRAMES]) + " and more" * (
                len(lost) > NAMED_FRAMES
            )
            self.findings.losses.append(
                f"the masks of {len(lost)} frames ({names}). A run remakes those that the archive has"
            )
        for name in sorted(self.untrue):
            if "/lit_confidence" in str(self.rows[name].fault):
                self.findings.losses.append(f"confidences in {name}, which are now 0")
        marked = set(map(id, lost))
        return [r.skipped(LOST, "its mask was damaged") if id(r) in marked else r for r in records]

    def repaired(self, ticket: Ticket) -> Manifest:
        draft, records = self.draft, self.records
        for view in self.draft.views:
            own = [record for record in records if record.view == view.model]
            names = {name: self._stand_in(ticket, name, own) for name in view.fitted if self.damage[name]}
            draft = _renamed(draft, view, names)
            if model := names.get(view.model):
                records = [replace(r, view=model) if r.view == view.model else r for r in records]
        records = repacked(
            self.store,
            settled(records),
            self.untrue,
            lambda some: ticket.piece("masks", some),
            salvaging=True,
        )
        # With no listing, the next run compares the whole archive with what was saved.
        blank: dict[str, Any] = {"listing": None, "zips": {}, "backup": None, "sizes": {}}
        return with_ledger(ticket, None, replace(draft, run=ticket.run.id, **blank), [], records)

    def _stand_in(self, ticket: Ticket, name: str, records: list[Record]) -> str | None:
        """The name of a copy of what is intact in a piece, or None if it is better left out."""
        kind, is_needed = str(piece_kind(name)), name == records[0].view
        if "" in self.damage[name] and not is_needed:
            return None
        some = (records[index] for index in evenly(len(records), 16))
        sky = salvage.always_unknown(self.store.group(str(r.piece)).frame("lit", r.row or 0) for r in some)
        copy, lost = ticket.piece(kind, [name]), list(self.damage[name])
        salvage.write_stand_in(
            self.store.path(copy), self.store.group(name), lost, sky, is_stereo=kind == "stereo"
        )
        return copy


def _renamed(draft: Manifest, view: ViewPieces, names: dict[str, str | None]) -> Manifest:
    parts = {
        part: names.get(name, name)
        for part in ("model", "stereo", "kept", "shown")
        if (name := getattr(view, part))
    }
    fits = draft.fits | {new: replace(draft.fits[old], damaged=True) for old, new in names.items() if new}
    return replace(draft, fits=fits, views=[replace(v, **parts) if v is view else v for v in draft.views])  # type: ignore[arg-type]
