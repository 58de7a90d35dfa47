"""Where exports go."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import PurePosixPath

from .. import storage
from ..errors import UsageError


def destination(out: str, dest: str | None) -> str:
    """The folder that the user named, or OUT/exports."""
    dest = storage.join(out, "exports") if dest is None else storage.absolute(dest)
    storage.check(dest)
    if storage.stat(dest):
        raise UsageError(f"{dest} is a file, but exports need a folder")
    return dest


def camera_folder(dest: str, kind: str, camera: str) -> str:
    """The folder that holds all of one kind of export for one camera."""
    return storage.join(dest, kind, storage.safe_name(camera))


def keep_out_of(archives: Iterable[str], folders: Iterable[str]) -> None:
    """Raise UsageError if a folder that is to be written lies in an archive, or holds one."""
    protected = set()
    for archive in set(archives):
        protected.add(_real(archive))
        if not storage.is_remote(archive):
            with suppress(OSError):  # A camera's folder may be a link to another disk.
                protected.update(_real(storage.join(archive, name)) for name in storage.children(archive))
    above = {parent for path in protected for parent in path.parents}
    for folder in folders:
        path = _real(folder)
        if path in above or not protected.isdisjoint([path, *path.parents]):
            raise UsageError(f"{folder} overlaps the archive, which is never written to: choose another DEST")


def _real(path: str) -> PurePosixPath:
    return PurePosixPath(path if storage.is_remote(path) else os.path.realpath(path))
