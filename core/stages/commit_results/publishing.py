"""Making a camera's next generation visible in one step, and clearing up after the last."""

from collections.abc import Sequence
from dataclasses import replace

from ... import storage
from ...errors import DamageError, HeliomaskError
from ...results.ledger import Changes, Record, write_ledger
from ...results.manifest import Manifest
from ...results.store import MARK
from ..common.tasks import Ticket

# The manifest holds this many changes to the ledger, some 40 KB, so that a new frame does not rewrite it.
MOST_RECENT = 128


class LostRaceError(HeliomaskError):
    """Another run has committed the camera since this attempt began."""


def with_ledger(
    ticket: Ticket, draft: Manifest, filed: Sequence[Record], records: Sequence[Record]
) -> Manifest:
    """The draft with `records` as its ledger, given those of the ledger's present file."""
    draft, recent = draft.describing(records), Changes.between(filed, records)
    # A result without a backup is new, or of format 1, whose ledger leans on its manifest's recipe.
    if draft.backup and len(recent) <= MOST_RECENT:
        return replace(draft, recent=recent)
    name = ticket.piece("frames", [len(records), draft.listing, *draft.fits], ".json.gz")
    write_ledger(ticket.store.path(name), records)
    return replace(draft, ledger=name, recent=Changes())


def publish(ticket: Ticket, manifest: Manifest, base: Manifest | None) -> Manifest:
    """Commit, and clear up. The pieces of `base` stay until the next run, for whoever is reading them."""
    store = ticket.store
    if base is None or not manifest.backup or _frame_free(manifest) != _frame_free(base):
        manifest = replace(manifest, backup=ticket.piece("manifest", manifest.fits, ".json"))
        storage.write(store.path(str(manifest.backup)), manifest.encode())
    contents = storage.sizes(store.folder)
    if missing := sorted(manifest.pieces - contents.keys() - {manifest.backup}):
        raise DamageError(store.path(missing[0]), "is gone")
    sizes = {name: manifest.sizes.get(name) or contents.get(name, 0) for name in sorted(manifest.pieces)}
    manifest = replace(manifest, sizes=sizes)
    if not store.commit(manifest, ticket.replacing):
        raise LostRaceError("another run kept changing this camera's result")
    store.sweep(manifest, contents, spare=base.pieces if base else ())
    store.delete(filter(MARK.fullmatch, contents))
    return manifest


def _frame_free(manifest: Manifest) -> object:
    """What a repair cannot learn from the pieces of masks."""
    return manifest.archive, manifest.recipe, manifest.fits, [view.fitted for view in manifest.views]
