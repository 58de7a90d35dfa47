"""Where exports come from and go to, and what their files are called."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePosixPath

from .. import storage
from ..errors import UsageError
from ..results.ledger import Record

_EXTENSION = re.compile(r"(?<=.)\.[A-Za-z]{3,4}$")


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


def stem(name: str) -> str:
    """A file's name without its extension. A bare time stamp with dots in it stays whole."""
    return _EXTENSION.sub("", name)


def file_stems(ledger: Sequence[Record]) -> dict[int | None, str]:
    """A different file stem for each labelled frame, by its time, which no two of them share.

    Frames with the same stem get their time appended, in a form that `safe_name` never gives.
    """
    stems = {record.time: storage.safe_name(stem(record.name)) for record in ledger if record.reason is None}
    uses = Counter(stems.values())
    return {
        time: name if uses[name] == 1 else f"{name}~{datetime.fromtimestamp(time or 0, UTC):%Y%m%d_%H%M%S}"
        for time, name in stems.items()
    }


def _real(path: str) -> PurePosixPath:
    return PurePosixPath(path if storage.is_remote(path) else os.path.realpath(path))
