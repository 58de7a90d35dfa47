"""The one routine that makes a camera's next generation visible. docs/architecture.md has its rules."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from ... import storage
from ...archives.cameras.finding import Camera
from ...errors import DamageError, HeliomaskError
from ...results.ledger import Changes, Record, digest, encode_ledger
from ...results.manifest import Manifest
from ...results.store import LEASE, SCRATCH, Stored, attempt_of, piece_kind
from ...results.sweep import garbage, sweep
from ...settings import Run
from ...workers.tasks import Ticket
from .releasing import discard

# The manifest holds this many changes to the ledger, some 40 KB, so that a new frame does not rewrite it.
MOST_RECENT = 128
MOST_TRIES = 50
ATTEMPTS = 4
"""How often a camera's work is done in all, if other runs keep overtaking it."""

Change = Callable[[Ticket, Manifest | None], Manifest]
"""Gives the manifest to follow a present one, and writes what else that needs under the ticket's names."""


class OvertakenError(HeliomaskError):
    def __str__(self) -> str:
        return "another run kept changing this camera's result"


def commit(
    ticket: Ticket, base: Manifest | None, change: Change, spare: Collection[str] | None = None
) -> Manifest:
    """Apply `change` to the camera's manifest, which was `base` when the attempt began, and sweep.

    If another commit comes first, it is applied to that. It raises OvertakenError if it no longer holds.
    The pieces to `spare` are by default those of the manifest that is replaced, for whoever is reading them.
    """
    store, now, head = ticket.store, ticket, base
    for tries in range(MOST_TRIES):
        if tries or ticket.lease:
            head, version = store.head()
            now = replace(ticket, generation=head.generation + 1 if head else 1, replacing=version)
        try:
            manifest = replace(change(now, head), generation=now.generation)
            listed = storage.sizes(store.folder)
            if ticket.lease and ticket.lease not in listed:
                raise OvertakenError
            if missing := sorted(manifest.pieces - listed.keys() - {manifest.backup}):
                raise DamageError(store.path(missing[0]), "is gone")
        except (DamageError, OSError):
            if store.version() == now.replacing:
                raise
            continue  # Another commit has swept away what this try was using.
        sizes = {name: manifest.sizes.get(name) or listed.get(name, 0) for name in sorted(manifest.pieces)}
        if store.commit(manifest := replace(manifest, sizes=sizes), now.replacing):
            spare = spare if spare is not None else head.pieces if head else ()
            sweep(store, listed, manifest, ended=ticket.lease, spare=spare)
            return manifest
    raise OvertakenError


def commit_if_unchanged(ticket: Ticket, make: Callable[[], Manifest], spare: Collection[str]) -> None:
    """`commit` for work that holds only on the very manifest that it began from."""

    def change(now: Ticket, _head: Manifest | None) -> Manifest:
        if now.replacing != ticket.replacing:
            raise OvertakenError
        return make()

    commit(ticket, None, change, spare)


def end_lease(ticket: Ticket) -> None:
    """Sweep away the lease and the scratch files of an attempt that will not commit."""
    listed = storage.children(ticket.store.folder)
    pieces = [name for name in listed if piece_kind(name) not in (SCRATCH, LEASE)]
    sweep(ticket.store, listed, ticket.store.head()[0], ended=ticket.lease, spare=pieces)


def give_up(ticket: Ticket) -> tuple[Manifest | None, bool]:
    """Clear up after an attempt that has failed. It never raises.

    It gives the manifest if a copy of the attempt has committed after all, and whether another run has.
    """
    with suppress(OSError, HeliomaskError):
        manifest, version = ticket.store.head()
        if manifest and ticket.id in map(attempt_of, manifest.pieces):
            return manifest, False
        # Only a cluster may still be running a copy of a step.
        if ticket.lease and not ticket.run.is_guarded:
            discard(ticket.store, ticket.lease)
        end_lease(ticket)
        if version != ticket.replacing:
            return None, True
        clear_up(ticket.run, ticket.store.look())
    return None, False


def clear_up(run: Run, stored: Stored) -> None:
    """Sweep a result that needs no change, if it has leftovers. That takes an empty commit."""
    if stored.manifest:
        following = replace(stored.manifest, generation=stored.manifest.generation + 1)
        ticket = Ticket(run, Camera(following.camera, None, None), following.generation, stored.version)
        if garbage(stored.contents, following):
            with suppress(OvertakenError):
                commit_if_unchanged(ticket, lambda: following, spare=())


def with_ledger(
    ticket: Ticket, head: Manifest | None, draft: Manifest, filed: Sequence[Record], records: Sequence[Record]
) -> Manifest:
    """The manifest to follow `head` with `records` as its ledger, given those of the ledger's file."""
    recent = Changes.between(filed, records)
    draft = replace(draft.describing(records), generation=ticket.generation, recent=recent)
    # A result without a backup is new, or of format 1, whose ledger leans on its manifest's recipe.
    if not draft.backup or len(recent) > MOST_RECENT:
        name = _stored(ticket, "frames", encode_ledger(records), ".json.gz")
        draft = replace(draft, ledger=name, recent=Changes())
    if head and draft.backup and _frame_free(draft) == _frame_free(head):
        return draft
    return replace(draft, backup=_stored(ticket, "manifest", draft.encode(), ".json"))


def _stored(ticket: Ticket, kind: str, data: bytes, extension: str) -> str:
    name = ticket.piece(kind, [digest(data)], extension)
    storage.create(ticket.store.path(name), data)
    return name


def _frame_free(manifest: Manifest) -> object:
    """What a repair cannot learn from the pieces of masks."""
    return manifest.archive, manifest.recipe, manifest.fits, [view.fitted for view in manifest.views]
