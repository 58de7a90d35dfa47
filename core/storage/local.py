"""Storage on a local file system. `files` documents each operation."""

import errno
import hashlib
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from stat import S_ISDIR, S_ISREG
from typing import BinaryIO

from .entries import Child, Entry, check_depth

# A lock is held for one small write, so a longer wait means a process that is frozen or a mount that hangs.
LOCK_SECONDS = 60.0
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)


def read(path: str, start: int, length: int | None) -> bytes:
    try:
        file = os.open(path, os.O_RDONLY)
        try:
            # A read allocates all that it asks for, so never ask for more than there is.
            left = max(os.fstat(file).st_size - start, 0)
            left = left if length is None else min(left, length)
            parts = []
            while left and (part := os.pread(file, left, start)):
                parts.append(part)
                start += len(part)
                left -= len(part)
            return b"".join(parts)
        finally:
            os.close(file)
    except OSError as error:
        code = errno.ENOENT if error.errno == errno.ENOTDIR else error.errno
        raise OSError(code, error.strerror, path) from None


def open_read(path: str) -> BinaryIO:
    try:
        return open(path, "rb")
    except NotADirectoryError as error:
        raise OSError(errno.ENOENT, error.strerror, path) from None


def write(path: str, data: bytes | memoryview, durable: bool) -> None:
    _put(path, data, durable, os.replace)


def create(path: str, data: bytes | memoryview, durable: bool) -> None:
    _put(path, data, durable, _move_if_absent)


def _move_if_absent(temporary: str, path: str) -> None:
    try:
        os.link(temporary, path)
    except OSError:  # The file is there, or this file system has no links.
        if not os.path.exists(path):
            return os.replace(temporary, path)
    return os.unlink(temporary)


def _put(path: str, data: bytes | memoryview, durable: bool, move: Callable[[str, str], None]) -> None:
    folder = os.path.dirname(os.path.abspath(path))
    temporary = os.path.join(folder, f".tmp-{os.urandom(8).hex()}")
    try:
        _make_folder(folder, durable)
        with open(temporary, "xb") as file:
            file.write(data if isinstance(data, bytes) or data.c_contiguous else data.tobytes())
            if durable:
                file.flush()
                os.fsync(file.fileno())
        move(temporary, path)
        if durable:
            _sync_folder(folder)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, path) from None
        raise


def _make_folder(folder: str, durable: bool) -> None:
    if os.path.isdir(folder):
        return
    parent = os.path.dirname(folder)
    _make_folder(parent, durable)
    with suppress(FileExistsError):
        os.mkdir(folder)
    if durable:
        _sync_folder(parent)


def _sync_folder(folder: str) -> None:
    """Make a new name in the folder survive a power cut."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        # Some network file systems cannot sync a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)


def read_versioned(path: str) -> tuple[bytes, str] | None:
    try:
        data = read(path, 0, None)
    except FileNotFoundError:
        return None
    # Not the time of change: two writes can fall within one tick of the file system's clock.
    return data, hashlib.sha256(data).hexdigest()


def replace_if(path: str, data: bytes | memoryview, version: str | None) -> bool:
    with _locked(path):
        current = read_versioned(path)
        if (current[1] if current else None) != version:
            return False
        write(path, data, durable=True)
        return True


@contextmanager
def _locked(path: str) -> Iterator[None]:
    """A lock that the system releases if this process dies."""
    with warnings.catch_warnings():
        # It falls back on a plain file where the system has no locks, and says so.
        warnings.simplefilter("ignore")
        from filelock import FileLock, Timeout

    folder, name = os.path.split(os.path.abspath(path))
    _make_folder(folder, durable=True)
    try:
        with FileLock(os.path.join(folder, f".lock-{name}"), timeout=LOCK_SECONDS):
            yield
    except Timeout as error:
        cause = f"Another process has held this lock for {LOCK_SECONDS:g} s"
        raise OSError(errno.ETIMEDOUT, cause, error.lock_file) from None


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in _ABSENT:
            return None
        raise


def _entry(path: str, status: os.stat_result) -> Entry:
    return Entry(path, status.st_size, f"{status.st_size}-{status.st_mtime_ns}", status.st_mtime)


def stat(path: str) -> Entry | None:
    status = _status(path)
    return _entry(path, status) if status and S_ISREG(status.st_mode) else None


def walk(root: str, skip: Callable[[str], bool]) -> Iterator[Entry]:
    inside = os.path.join(os.path.realpath(root), "")
    entered = set()
    # Each path with its folder's real path, since resolving every folder from the top is slow.
    pending: list[tuple[str, str | None, int]] = [(root, None, 0)]
    while pending:
        path, parent, depth = pending.pop()
        if (status := _status(path)) is None:
            continue
        if S_ISREG(status.st_mode):
            yield _entry(path, status)
        elif S_ISDIR(status.st_mode):
            if parent is None or os.path.islink(path):
                real = os.path.join(os.path.realpath(path), "")
            else:
                real = os.path.join(parent, os.path.basename(path), "")
            # A link to a folder above the root would bring in all of the root's neighbours.
            if real in entered or (real != inside and inside.startswith(real)):
                continue
            check_depth(root, depth)
            entered.add(real)
            folder = os.path.join(path, "")
            with suppress(FileNotFoundError):
                names = sorted(os.listdir(path), reverse=True)
                pending.extend((folder + name, real, depth + 1) for name in names if not skip(name))


def scan(path: str) -> Iterator[Child]:
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(path) as found:
        for item in found:
            yield Child(item.name, os.path.isdir(item) if item.is_symlink() else item.is_dir())


def exists(path: str) -> bool:
    return _status(path) is not None


def delete(path: str) -> None:
    path = path.rstrip("/")  # With a closing slash, a link would be followed.
    # Another process may be deleting the same tree.
    while os.path.lexists(path):
        with suppress(FileNotFoundError):
            if os.path.isdir(path) and not os.path.islink(path):
                shutil.rmtree(path)
            else:
                os.unlink(path)
