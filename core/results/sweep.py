"""Leases, and the one sweep that deletes from a camera's folder.

A commit may name three kinds of piece: those of the manifest that it replaces, those written for its own
generation, and those of its attempt, if it sees the attempt's lease after reading that manifest. So whoever
lists the folder, and *then* commits, knows which of the listed pieces can never be named again. No clock
or lock is involved: ending a lease too early costs its attempt's work, but cannot damage a result.
"""

import re
import time
from collections.abc import Collection
from contextlib import suppress

from .. import storage
from ..sun import DAY
from .manifest import Manifest
from .store import LEASE, SCRATCH, CameraStore, attempt_of, is_abandoned, piece_generation, piece_kind

LEASE_DAYS = 7
_FORMER_MARK = re.compile(r"mark-[0-9a-f]{8}-\w+-\w+-[0-9a-f]{8}-[0-9a-f]{4}-\d+")


def lease_name(prefix: str, base: Manifest | None, *, stereo: bool) -> str:
    """That of the file which says that an attempt is under way, on what footing, and since when."""
    return f"{prefix}{LEASE}-{base.footing(stereo=stereo) if base else '0' * 8}-{int(time.time())}"


def _is_live(lease: str, manifest: Manifest | None) -> bool:
    """Whether its attempt may yet commit: it has not, and nothing has replaced what it rests on."""
    footing, since = lease.split("-")[-2:]
    if time.time() > int(since) + LEASE_DAYS * DAY:
        return False
    return manifest is None or (
        footing in (manifest.footing(stereo=False), manifest.footing(stereo=True))
        and attempt_of(lease) not in map(attempt_of, manifest.pieces)
    )


def garbage(listed: Collection[str], manifest: Manifest | None, ended: str | None = None) -> list[str]:
    """The listed names that are of no use once `manifest` is committed, and the lease `ended` has ended."""
    leases = [name for name in listed if piece_kind(name) == LEASE]
    live = [name for name in leases if name != ended and _is_live(name, manifest)]
    leased, working = set(map(attempt_of, leases)), set(map(attempt_of, live))
    dead = [name for name in listed if piece_kind(name) == SCRATCH and attempt_of(name) not in working]
    if manifest is None:  # The leases stay, as without them the pieces would look like a result.
        return dead
    # A live attempt may still read any piece of the generation that it started from.
    oldest, named = max(map(piece_generation, live), default=1), manifest.pieces
    return [
        *dead,
        *(name for name in leases if name not in live),
        *(
            name
            for name in listed
            if oldest <= piece_generation(name) <= manifest.generation
            and not (name in named or name in dead or attempt_of(name) in leased)
        ),
        *filter(_FORMER_MARK.fullmatch, listed),
    ]


def sweep(
    store: CameraStore,
    listed: Collection[str],
    manifest: Manifest | None,
    *,
    ended: str | None,
    spare: Collection[str],
) -> None:
    """Delete the `garbage`. Unless `manifest` was committed after the listing, `spare` all the pieces."""
    paths = [store.path(name) for name in garbage(listed, manifest, ended) if name not in spare]
    with suppress(OSError):  # The next sweep will do it.
        storage.each(store.out, storage.delete, [*paths, *filter(is_abandoned, map(store.path, listed))])
