"""What every kind of storage must do alike."""

import io
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from heliomask.core import storage


@pytest.fixture(params=["disk", "emulator", "strict"])
def root(request, tmp_path):
    if request.param == "disk":
        return str(tmp_path)
    if request.param == "emulator":
        return request.getfixturevalue("bucket") + "/top"
    server = request.getfixturevalue("strict_bucket")
    server.page_size = 2
    return server.path


def test_ranges_and_seeks_match_slices(root):
    rng = random.Random(0)
    data, path = rng.randbytes(200_000), storage.join(root, "a b", "é#?%41.bin")
    storage.write(path, data)
    assert storage.read(path) == data
    for start, length in [
        (0, 0),
        (0, 1),
        (7, None),
        (199_990, 50),
        (200_000, 5),
        (300_000, None),
        (0, 2**40),
    ]:
        assert storage.read(path, start, length) == data[start:][:length]
    with storage.open_read(path) as file:
        for start in rng.sample(range(len(data)), 4):
            file.seek(start)
            assert file.read(70_000) == data[start : start + 70_000]
        file.seek(-10, io.SEEK_END)
        assert file.read() == data[-10:]


def test_create_never_replaces_a_file(root, request):
    path = storage.join(root, "folder", "file")
    storage.create(path, b"first")
    if "emulator" not in request.node.name:  # It ignores conditions.
        storage.create(path, b"second")
    assert storage.read(path) == b"first" and storage.children(storage.join(root, "folder")) == ["file"]


def test_empty_files_and_array_memory(root):
    path = storage.join(root, "file")
    storage.write(path, b"", durable=False)
    assert storage.read(path) == storage.read(path, 0, 10) == b""
    array = np.arange(12, dtype=np.uint16).reshape(3, 4)
    for view in (array, array[:, ::2]):
        storage.write(path, memoryview(view))
        assert storage.read(path) == view.tobytes()


def test_absent_paths(root):
    storage.write(storage.join(root, "file"), b"x")
    for path in (storage.join(root, "fil"), storage.join(root, "file", "below")):
        for operation in (storage.read, storage.open_read):
            with pytest.raises(FileNotFoundError) as error:
                operation(path)
            assert path in str(error.value)
        assert storage.stat(path) is None
        assert storage.read_versioned(path) is None
        assert not storage.exists(path)
        assert storage.children(path) == list(storage.walk(path)) == []
        storage.delete(path)
    assert storage.children(root) == ["file"]


def test_trees(root):
    names = ["a/1", "a/2", "a/b/3", "a/c/4", "a/junk/5", "ab/6", "a.txt"]
    for name in names:
        storage.write(storage.join(root, name), name.encode())
    folder, file = storage.join(root, "a"), storage.join(root, "a.txt")
    assert {entry.path: entry.size for entry in storage.walk(root)} == {f"{root}/{n}": len(n) for n in names}
    kept = storage.walk(folder, lambda name: name == "junk")
    assert sorted(entry.path for entry in kept) == [f"{root}/{name}" for name in names[:4]]
    assert list(storage.walk(file)) == [storage.stat(file)]
    assert storage.children(folder) == ["1", "2", "b", "c", "junk"]
    assert {child.name for child in storage.scan(root) if child.is_folder} == {"a", "ab"}
    assert storage.exists(root) and storage.exists(folder) and storage.stat(folder) is None
    storage.delete(folder)
    assert storage.children(root) == ["a.txt", "ab"]
    storage.delete(file)
    assert storage.children(root) == ["ab"]


def test_version_follows_content(root):
    path = storage.join(root, "file")
    storage.write(path, b"one")
    before = storage.stat(path)
    assert storage.stat(path) == before
    storage.write(path, b"three")
    assert storage.stat(path).version != before.version


@pytest.mark.parametrize("root", ["disk", "strict"], indirect=True)
def test_one_of_many_writers_wins(root):
    path = storage.join(root, "new", "head")
    version = None
    for round_number in range(3):
        offers = [f"{round_number}:{writer}".encode() for writer in range(8)]
        with ThreadPoolExecutor(8) as pool:
            won = list(pool.map(storage.replace_if, [path] * 8, offers, [version] * 8))
        assert won.count(True) == 1
        data, version = storage.read_versioned(path)
        assert data == offers[won.index(True)]
    assert set(storage.children(storage.join(root, "new"))) - {".lock-head"} == {"head"}
    storage.delete(path)
    assert not storage.replace_if(path, b"late", version)
