"""Cloud Storage on loopback: gcp-storage-emulator, and a stricter bucket for what it ignores."""

import json
import os
import re
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl, unquote, urlsplit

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
    """The gs:// path of an empty bucket. Import this name into a conftest.py to use it."""
    with emulator() as path:
        yield path


def upload(folder, destination):
    """Copy a local folder's files to a gs:// path, and return that path."""
    for file in sorted(Path(folder).rglob("*")):
        if file.is_file():
            storage.write(storage.join(destination, file.relative_to(folder).as_posix()), file.read_bytes())
    return destination


class StrictBucket(ThreadingHTTPServer):
    """A bucket with what the emulator lacks: pages, generation checks, refused ranges and faults.

    Each request takes the next item of `faults`, if any: a status to answer with, None to work
    as usual, or "lose" to do the work and then answer 503.
    """

    request_queue_size = 256

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _StrictHandler)
        self.path = "gs://bucket"
        self.objects = {}
        self.faults = []
        self.page_size = 1000
        self.requests = self.listed = self.downloaded = self.generation = 0
        self.lock = threading.Lock()

    def put(self, name, data, **fields):
        self.generation += 1
        known = {"name": name, "size": str(len(data)), "generation": str(self.generation)}
        self.objects[name] = data, {**fields, **known, "updated": "2024-01-02T03:04:05.000Z"}

    def answer(self, method, url, headers, body):
        query = dict(parse_qsl(url.query))
        bucket, name = re.search(r"/b/([^/]+)/o/?(.*)", url.path).groups()
        name = unquote(name)
        if bucket != "bucket":
            return 404, {}
        if method == "GET" and not name:
            return 200, self._list(query)
        if method == "POST":
            boundary = b"--" + re.search(r'boundary="(.*)"', headers["content-type"])[1].encode()
            (_, fields), (kind, data) = (
                part[2:-2].split(b"\r\n\r\n", 1) for part in body.split(boundary)[1:3]
            )
            fields = {**json.loads(fields), "contentType": kind.decode().partition(": ")[2]}
            name = fields.pop("name")
        elif name not in self.objects:
            return 404, {}
        current = self.objects[name][1]["generation"] if name in self.objects else "0"
        if query.get("ifGenerationMatch", current) != current:
            return 412, {}
        if method == "DELETE":
            del self.objects[name]
            return 200, {}
        if method == "POST":
            self.put(name, data, **fields)
        data, fields = self.objects[name]
        return self._download(data, headers["range"]) if query.get("alt") == "media" else (200, fields)

    def _download(self, data, asked):
        if asked:
            first, last = asked.removeprefix("bytes=").split("-")
            if int(first) >= len(data):
                return 416, {}
            data = data[int(first) : int(last) + 1 if last else None]
        self.downloaded += len(data)
        return (206 if asked else 200), data

    def _list(self, query):
        prefix = query.get("prefix", "")
        names = {name for name in self.objects if name.startswith(prefix)}
        folders = set()
        if "delimiter" in query:
            deep = {name for name in names if "/" in name[len(prefix) :]}
            folders = {name[: name.index("/", len(prefix)) + 1] for name in deep}
            names -= deep
        rest = sorted(name for name in names | folders if name > query.get("pageToken", ""))
        page = rest[: min(self.page_size, int(query.get("maxResults", 1000)))]
        self.listed += len(page)
        return {
            "items": [self.objects[name][1] for name in page if name in names],
            "prefixes": [name for name in page if name in folders],
            **({"nextPageToken": page[-1]} if len(rest) > len(page) else {}),
        }


class _StrictHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers["content-length"] or 0))
        with self.server.lock:
            self.server.requests += 1
            fault = self.server.faults.pop(0) if self.server.faults else None
            if not isinstance(fault, int):
                status, reply = self.server.answer(self.command, urlsplit(self.path), self.headers, body)
        if fault:
            status, reply = 503 if fault == "lose" else fault, {}
        reply = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    do_POST = do_DELETE = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def strict_bucket():
    """A running StrictBucket, which gs://bucket reaches."""
    with StrictBucket() as server, pointed_at(server.server_port):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
