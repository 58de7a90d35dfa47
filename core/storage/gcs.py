"""Storage in Google Cloud Storage. `files` documents each operation."""

import errno
import io
import mimetypes
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, BinaryIO

from google.api_core.exceptions import (
    GoogleAPICallError,
    NotFound,
    PreconditionFailed,
    RequestRangeNotSatisfiable,
)
from google.cloud.storage.retry import DEFAULT_RETRY

from ..errors import UsageError
from .entries import Child, Entry
from .gcs_client import client, os_errors
from .overlap import each

# Every request here can be repeated: a write replaces a whole object with the same bytes.
_RETRY = DEFAULT_RETRY.with_delay(initial=0.25, maximum=16.0, multiplier=2.0).with_timeout(120.0)
_CHECK_SECONDS = 5.0
# A zip is read in jumps, so a large buffer mostly fetches bytes that nobody wants.
_BUFFER_BYTES = 64 * 1024
_LISTED = "items(name,size,generation,updated),prefixes,nextPageToken"


def _split(path: str) -> tuple[str, str]:
    """The bucket, with any PROJECT@ that pays for requests to it, and the key."""
    authority, _, key = path.removeprefix("gs://").partition("/")
    bucket = authority.rpartition("@")[2]
    if not (bucket[:1].isalnum() and bucket[-1].isalnum()):
        raise OSError(errno.EINVAL, f"{bucket!r} is not a bucket's name", path)
    return authority, key.rstrip("/")


def _bucket(path: str) -> Any:
    project, _, name = _split(path)[0].rpartition("@")
    with os_errors(path):
        return client().bucket(name, user_project=project or None)


def _blob(path: str) -> Any:
    with os_errors(path):
        return _bucket(path).blob(_split(path)[1])


def _prefix(path: str) -> str:
    key = _split(path)[1]
    return f"{key}/" if key else ""


def _pages(path: str, **options: Any) -> Iterator[Any]:
    bucket, prefix = _bucket(path), _prefix(path)
    with os_errors(path):
        options = {"retry": _RETRY, "fields": _LISTED, **options}
        yield from client().list_blobs(bucket, prefix=prefix, **options).pages


def _entry(blob: Any) -> Entry:
    path = f"gs://{'@'.join(filter(None, (blob.bucket.user_project, blob.bucket.name)))}/{blob.name}"
    return Entry(path, blob.size, str(blob.generation), blob.updated.timestamp())


def check(path: str) -> None:
    # A listing needs only the rights that a run needs, while asking for the bucket needs more.
    soon = time.monotonic() + _CHECK_SECONDS

    def is_worth_waiting(error: Exception) -> bool:
        """No connection at the very start is more likely a wrong address than a passing fault."""
        return bool(_RETRY._predicate(error)) and (
            isinstance(error, GoogleAPICallError) or time.monotonic() < soon
        )

    try:
        next(
            _pages(
                path, max_results=1, retry=_RETRY.with_predicate(is_worth_waiting), timeout=_CHECK_SECONDS * 4
            )
        )
    except FileNotFoundError:
        raise UsageError(f"{path}: the bucket {_split(path)[0]} does not exist") from None
    except OSError as error:
        if error.errno == errno.EAGAIN:
            raise
        raise UsageError(f"{path}: {error.strerror}") from None


def read(path: str, start: int, length: int | None, generation: int | None = None) -> bytes:
    # HTTP has no empty range, but an absent object must still be reported.
    end = None if length is None else start + max(length, 1) - 1
    blob = _blob(path)
    with os_errors(path):
        try:
            data: bytes = blob.download_as_bytes(
                start=start or None, end=end, if_generation_match=generation, retry=_RETRY
            )
        except RequestRangeNotSatisfiable:
            return b""
    return data[:length]


class _RangedFile(io.RawIOBase):
    """One generation of an object. If it is replaced meanwhile, reads fail rather than mix the two."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._entry.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "Cannot seek before the start", self._entry.path)
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._take(self._entry.size)

    def _take(self, length: int) -> bytes:
        length = min(length, self._entry.size - self._position)
        if length <= 0:
            return b""
        data = read(self._entry.path, self._position, length, int(self._entry.version))
        self._position += len(data)
        return data


def open_read(path: str) -> BinaryIO:
    if (blob := _found(path)) is None:
        raise OSError(errno.ENOENT, "No such object", path)
    if blob.content_encoding == "gzip":
        cause = "Cloud Storage gives no parts of a file with Content-Encoding: gzip; upload it without that"
        raise OSError(errno.ENOTSUP, cause, path)
    return io.BufferedReader(_RangedFile(_entry(blob)), _BUFFER_BYTES)


def _upload(blob: Any, data: bytes | memoryview, generation: int | None = None) -> None:
    kind = mimetypes.types_map.get(os.path.splitext(blob.name)[1].lower(), "application/octet-stream")
    if kind.startswith("text/"):
        kind += "; charset=utf-8"
    blob.upload_from_string(bytes(data), content_type=kind, if_generation_match=generation, retry=_RETRY)


def write(path: str, data: bytes | memoryview, durable: bool) -> None:
    blob = _blob(path)
    with os_errors(path):
        _upload(blob, data)


def create(path: str, data: bytes | memoryview, durable: bool) -> None:
    blob = _blob(path)
    with os_errors(path), suppress(PreconditionFailed):
        _upload(blob, data, 0)


def read_versioned(path: str) -> tuple[bytes, str] | None:
    while entry := stat(path):
        try:
            return read(path, 0, None, int(entry.version)), entry.version
        except OSError:
            if stat(path) == entry:
                raise
    return None


def replace_if(path: str, data: bytes | memoryview, version: str | None) -> bool:
    blob = _blob(path)
    mark = {"heliomask-write": os.urandom(16).hex()}
    blob.metadata = mark
    with os_errors(path):
        try:
            _upload(blob, data, int(version or 0))
        except PreconditionFailed:
            # If the reply to a first attempt was lost, the retry is refused because of our own write.
            current = blob.bucket.get_blob(blob.name, retry=_RETRY)
            return current is not None and bool(current.metadata == mark)
    return True


def _found(path: str) -> Any:
    if not _split(path)[1]:
        return None
    with os_errors(path):
        return _bucket(path).get_blob(_split(path)[1], retry=_RETRY)


def stat(path: str) -> Entry | None:
    return None if (blob := _found(path)) is None else _entry(blob)


def walk(root: str, skip: Callable[[str], bool]) -> Iterator[Entry]:
    start = len(_prefix(root))
    is_folder = False
    for blob in chain.from_iterable(_pages(root)):
        is_folder = True
        # Consoles and gcsfuse mark a folder with an empty object whose name ends in a slash.
        if not blob.name.endswith("/") and not any(map(skip, blob.name[start:].split("/"))):
            yield _entry(blob)
    if not is_folder and (entry := stat(root)):
        yield entry


def scan(path: str) -> Iterator[Child]:
    start = len(_prefix(path))
    for page in _pages(path, delimiter="/"):
        found = [Child(prefix[start:-1], True) for prefix in page.prefixes]
        found += [Child(blob.name[start:], False) for blob in page]
        yield from (child for child in found if child.name)


def exists(path: str) -> bool:
    try:
        if stat(path):
            return True
        return any(page.num_items or not _prefix(path) for page in _pages(path, max_results=1))
    except FileNotFoundError:
        return False


def delete(path: str) -> None:
    def remove(blob: Any) -> None:
        with os_errors(path), suppress(NotFound):
            blob.bucket.delete_blob(blob.name, retry=_RETRY)

    if _prefix(path):  # A file goes at once, and needs no thread, of which an exiting program has none.
        remove(_blob(path))
    each(path, remove, chain.from_iterable(_pages(path)))
