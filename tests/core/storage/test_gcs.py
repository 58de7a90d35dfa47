import threading
import time

import pytest
from google.auth.credentials import AnonymousCredentials

from heliomask.core import storage
from heliomask.core.errors import UsageError
from heliomask.core.storage import gcs_client, overlap
from support.gcs import free_port, pointed_at

PATH = "gs://bucket/folder/file"


def test_transient_faults_are_retried(strict_bucket):
    strict_bucket.page_size = 1
    strict_bucket.put("folder/other", b"")
    steps = [
        ([503], lambda: storage.write(PATH, b"data"), None),
        ([503, 429], lambda: storage.read(PATH, 1, 2), b"at"),
        ([500], lambda: storage.stat(PATH).size, 4),
        ([None, 503], lambda: storage.children("gs://bucket/folder"), ["file", "other"]),
        (["lose"], lambda: storage.delete(PATH), None),
    ]
    for faults, step, expected in steps:
        strict_bucket.faults = faults
        assert step() == expected
        assert faults == []
    assert list(strict_bucket.objects) == ["folder/other"]


def test_a_swap_whose_reply_was_lost_still_counts_as_won(strict_bucket):
    strict_bucket.faults = ["lose"]
    assert storage.replace_if(PATH, b"mine", None)
    assert not storage.replace_if(PATH, b"mine", None)


def test_a_versioned_read_starts_again_if_the_object_changes(strict_bucket):
    storage.write(PATH, b"old")
    answer = strict_bucket.answer

    def answer_then_replace(*request):
        reply = answer(*request)
        strict_bucket.answer = answer
        strict_bucket.put("folder/file", b"new")
        return reply

    strict_bucket.answer = answer_then_replace
    assert storage.read_versioned(PATH) == (b"new", storage.stat(PATH).version)


def test_an_open_file_never_mixes_two_generations(strict_bucket):
    storage.write(PATH, bytes(500_000))
    with storage.open_read(PATH) as file:
        file.read(10)
        assert strict_bucket.downloaded < 100_000
        storage.write(PATH, b"\1" * 500_000)
        file.seek(400_000)
        with pytest.raises(OSError, match=PATH):
            file.read(10)


@pytest.mark.parametrize("operation", [storage.read, storage.stat, storage.children, storage.delete])
def test_a_refusal_is_one_line_that_names_the_path(strict_bucket, operation):
    strict_bucket.faults = [403]
    with pytest.raises(PermissionError, match=PATH) as error:
        operation(PATH)
    assert "\n" not in str(error.value)


def test_folder_markers_are_not_files(strict_bucket):
    for name in ("folder/", "folder/empty/", "folder/file"):
        strict_bucket.put(name, b"")
    assert [entry.path for entry in storage.walk("gs://bucket/folder")] == [PATH]
    assert storage.children("gs://bucket/folder") == ["empty", "file"]
    storage.delete("gs://bucket/folder")
    assert strict_bucket.objects == {}


def test_content_types_let_a_bucket_serve_the_report(strict_bucket):
    expected = {
        "index.html": "text/html; charset=utf-8",
        "a.PNG": "image/png",
        "a.json": "application/json",
        "0.0.0": "application/octet-stream",
    }
    for name in expected:
        storage.write(f"gs://bucket/{name}", b"x")
    assert {name: fields["contentType"] for name, (_, fields) in strict_bucket.objects.items()} == expected


def test_a_large_object_survives_a_resumable_upload(bucket):
    data = bytes(range(256)) * 36_000
    storage.write(f"{bucket}/large", data)
    assert storage.read(f"{bucket}/large") == data


def test_check_names_a_missing_or_impossible_bucket(bucket):
    storage.check(f"{bucket}/not/yet/made")
    with pytest.raises(UsageError, match="the bucket other does not exist"):
        storage.check("gs://other/archive")
    with pytest.raises(UsageError, match="not a bucket's name"):
        storage.check("gs://-bad-/archive")


def test_check_gives_up_on_a_server_that_is_down(monkeypatch):
    monkeypatch.setattr("heliomask.core.storage.gcs._CHECK_SECONDS", 0.2)
    with pointed_at(free_port()), pytest.raises(UsageError, match="Connection refused"):
        storage.check(PATH)


def test_without_credentials_a_public_bucket_is_read_and_a_private_one_says_how_to_sign_in(
    strict_bucket, tmp_path, monkeypatch
):
    # With the metadata probe off, the look-up reads only this empty folder.
    monkeypatch.setenv("CLOUDSDK_CONFIG", str(tmp_path))
    monkeypatch.delenv("GOOGLE_APPLICATION_CREDENTIALS", raising=False)
    assert isinstance(gcs_client._credentials(), AnonymousCredentials)
    storage.check(PATH)
    strict_bucket.faults = [401]
    with pytest.raises(UsageError, match="No usable Google Cloud credentials: run `gcloud"):
        storage.check(PATH)


def test_check_outlasts_server_faults_that_go_on_longer_than_it_waits_for_a_connection(
    strict_bucket, monkeypatch
):
    monkeypatch.setattr("heliomask.core.storage.gcs._CHECK_SECONDS", 0.25)
    answer, until = strict_bucket.answer, time.monotonic() + 0.8
    strict_bucket.answer = lambda *request: (503, {}) if time.monotonic() < until else answer(*request)
    storage.check(PATH)


def test_every_request_to_a_requester_pays_bucket_names_the_project(strict_bucket):
    answer, refusal = strict_bucket.answer, "Bucket is a requester pays bucket but no user project provided."
    strict_bucket.answer = lambda method, url, *rest: (
        answer(method, url, *rest)
        if "userProject=mine" in url.query
        else (400, {"error": {"message": refusal}})
    )
    with pytest.raises(UsageError, match="gs://PROJECT@BUCKET"):
        storage.check(PATH)
    path = storage.billed_like(PATH, "gs://mine@bucket/archive")
    assert storage.replace_if(path, b"data", None)
    assert [entry.path for entry in storage.walk("gs://mine@bucket/folder")] == [
        "gs://mine@bucket/folder/file"
    ]
    assert storage.open_read(path).read() == storage.read_versioned(path)[0] == b"data"
    storage.delete(path)
    assert not strict_bucket.objects


def test_an_object_with_gzip_encoding_is_not_read_in_parts(strict_bucket):
    strict_bucket.put("folder/file", b"data", contentEncoding="gzip")
    with pytest.raises(OSError, match="Content-Encoding: gzip"):
        storage.open_read(PATH)


@pytest.mark.parametrize(("size", "most"), [(0, overlap.MOST_REQUESTS), (overlap.MOST_BYTES // 3, 4)])
def test_requests_overlap_in_order_and_within_their_bounds(size, most):
    issued, together = [], threading.Barrier(2, timeout=60)

    def request(item):
        if item < 2:
            together.wait()
        return item

    items = (issued.append(item) or item for item in range(100))
    lead = [(item, len(issued) - item) for item in storage.ahead(PATH, request, items, lambda _: size)]
    assert [item for item, _ in lead] == list(range(100))
    assert max(ahead for _, ahead in lead) == most


def test_work_is_begun_early_only_for_a_bucket():
    started = threading.Event()
    waiting = storage.begun("/a/disk", started.set)
    assert not started.is_set() and waiting() is None and started.is_set()
    started.clear()
    waiting = storage.begun(PATH, lambda: started.set() or 1 / 0)
    assert started.wait(60)
    with pytest.raises(ZeroDivisionError):
        waiting()
