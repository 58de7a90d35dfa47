"""Cloud Storage on loopback: gcp-storage-emulator, in this process and in memory."""

import os
import socket
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

from heliomask.core import storage


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def pointed_at(port):
    """A context in which gs:// means this loopback port, for child processes too."""
    return mock.patch.dict(os.environ, STORAGE_EMULATOR_HOST=f"http://127.0.0.1:{port}", NO_GCE_CHECK="true")


@contextmanager
def emulator(bucket="bucket"):
    """Serve one empty bucket, and give its gs:// path."""
    from gcp_storage_emulator.server import create_server

    port = free_port()
    server = create_server("127.0.0.1", port, in_memory=True, default_bucket=bucket)
    with server, pointed_at(port):
        # It answers one request at a time, and a short queue makes threads wait seconds to connect.
        server._api._httpd.socket.listen(256)
        yield f"gs://{bucket}"


@pytest.fixture
def bucket():
    """The gs:// path of an empty bucket. Import this name into a test module to use it."""
    with emulator() as path:
        yield path


def upload(folder, destination):
    """Copy a local folder's files to a gs:// path, and return that path."""
    for file in sorted(Path(folder).rglob("*")):
        if file.is_file():
            storage.write(storage.join(destination, file.relative_to(folder).as_posix()), file.read_bytes())
    return destination
