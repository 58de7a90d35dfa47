"""File operations that mean the same on a disk and in a bucket.

A missing file raises FileNotFoundError unless a function says otherwise. Every other fault is an
OSError that names the path.
"""

from collections.abc import Callable, Iterator
from typing import BinaryIO, Protocol

from . import local
from .entries import Child, Entry, check_depth
from .paths import absolute, is_remote


class _Backend(Protocol):
    def read(self, path: str, start: int, length: int | None) -> bytes: ...
    def open_read(self, path: str) -> BinaryIO: ...
    def write(self, path: str, data: bytes | memoryview, durable: bool) -> None: ...
    def create(self, path: str, data: bytes | memoryview, durable: bool) -> None: ...
    def read_versioned(self, path: str) -> tuple[bytes, str] | None: ...
    def replace_if(self, path: str, data: bytes | memoryview, version: str | None) -> bool: ...
    def stat(self, path: str) -> Entry | None: ...
    def walk(self, root: str, skip: Callable[[str], bool]) -> Iterator[Entry]: ...
    def scan(self, path: str) -> Iterator[Child]: ...
    def exists(self, path: str) -> bool: ...
    def delete(self, path: str) -> None: ...


def _backend(path: str) -> _Backend:
    if not is_remote(path):
        return local
    from . import gcs  # Google's libraries are slow to import.

    return gcs


def check(path: str) -> None:
    """Raise UsageError if the path's storage cannot be used: no credentials, no bucket, no access.

    The path itself need not exist.
    """
    path = absolute(path)
    if is_remote(path):
        from . import gcs

        gcs.check(path)


def read(path: str, start: int = 0, length: int | None = None) -> bytes:
    """Up to `length` bytes from `start`: fewer if the file ends first."""
    return _backend(path).read(path, start, length)


def open_read(path: str) -> BinaryIO:
    """A seekable file that fetches little more than what is read from it."""
    return _backend(path).open_read(path)


def write(path: str, data: bytes | memoryview, *, durable: bool = True) -> None:
    """Replace the file whole or not at all, making its folders.

    With `durable`, it also survives a power cut. A process that is killed in the middle can leave
    a local file whose name starts with ``.tmp-``.
    """
    _backend(path).write(path, data, durable)


def create(path: str, data: bytes | memoryview, *, durable: bool = True) -> None:
    """As `write`, but a file that is there already stays as it is."""
    _backend(path).create(path, data, durable)


def read_versioned(path: str) -> tuple[bytes, str] | None:
    """The content and a version to give to `replace_if`, or None if there is no such file."""
    return _backend(path).read_versioned(path)


def replace_if(path: str, data: bytes | memoryview, version: str | None) -> bool:
    """Write only if the file is still as `read_versioned` saw it (None: absent), and say whether.

    Of several writers that hold one version, one wins. After an OSError the write may or may not
    have happened.
    """
    return _backend(path).replace_if(path, data, version)


def stat(path: str) -> Entry | None:
    """The file's entry, or None if it is absent or a folder."""
    return _backend(path).stat(path)


def walk(root: str, skip: Callable[[str], bool] = lambda name: False) -> Iterator[Entry]:
    """Every file below `root`, or `root` itself if it is a file, in no stated order.

    Files and folders whose name satisfies `skip` are left out. Links are followed, but no folder
    is entered twice. Raises OSError if folders are nested deeper than `entries.MAX_DEPTH`.
    """
    for entry in _backend(root).walk(root, skip):
        # A disk stops on its way down. A bucket has no folders to stop at.
        check_depth(root, entry.path.count("/", len(root) + 1))
        yield entry


def scan(path: str) -> Iterator[Child]:
    """What lies directly below a folder, fetched as it is consumed, in no stated order."""
    return _backend(path).scan(path)


def children(path: str) -> list[str]:
    """The sorted names of the files and folders directly below `path`, if there are any."""
    return sorted({child.name for child in scan(path)})


def exists(path: str) -> bool:
    """Whether there is a file or a folder at `path`."""
    return _backend(path).exists(path)


def delete(path: str) -> None:
    """Remove a file or a whole tree, if it is there. A link is removed, never followed."""
    _backend(path).delete(path)
