"""Freeing the room of attempts that will never commit."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from ... import storage
from ...errors import HeliomaskError
from ...results.store import LEASE, CameraStore, attempt_of, piece_kind


def release(store: CameraStore, listed: Iterable[str], is_over: Callable[[bytes], bool]) -> bool:
    """Delete the files of each attempt whose lease's owner `is_over`, and say whether there was one.

    Nothing of such an attempt runs, so this needs no commit, for which a full disk would have no room.
    It never raises.
    """
    ended = []
    with suppress(OSError, HeliomaskError):
        for lease in (name for name in listed if piece_kind(name) == LEASE):
            if is_over(storage.read(store.path(lease))):
                discard(store, lease)
                ended.append(lease)
    return bool(ended)


def discard(store: CameraStore, lease: str) -> None:
    """Delete an attempt's files, unless it has committed them. Its lease goes last."""
    manifest, attempt = store.head()[0], attempt_of(lease)
    if manifest and attempt in map(attempt_of, manifest.pieces):
        return
    names = [name for name in storage.children(store.folder) if piece_kind(name) and name != lease]
    paths = [store.path(name) for name in names if attempt_of(name) == attempt]
    storage.each(store.out, storage.delete, paths)
    storage.delete(store.path(lease))
