import os
import signal
import subprocess
import sys

import pytest
from filelock import FileLock

from heliomask.core import storage
from heliomask.core.storage import local
from heliomask.core.storage.entries import MAX_DEPTH


def python(code, *arguments, **options):
    prelude = "import sys; from heliomask.core import storage\n"
    return subprocess.Popen(
        [sys.executable, "-c", prelude + code, *map(str, arguments)], text=True, **options
    )


def test_processes_never_lose_an_update(tmp_path):
    code = """
done = 0
while done < 40:
    data, version = storage.read_versioned(sys.argv[1]) or (b"0", None)
    done += storage.replace_if(sys.argv[1], b"%d" % (int(data) + 1), version)
"""
    workers = [python(code, tmp_path / "count") for _ in range(3)]
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert (tmp_path / "count").read_text() == "120"


def test_a_writer_killed_while_it_holds_the_lock_changes_nothing(tmp_path):
    path = str(tmp_path / "head")
    storage.write(path, b"old")
    _, version = storage.read_versioned(path)
    code = """
import os
os.replace = lambda *paths: os.kill(os.getpid(), 9)
storage.replace_if(sys.argv[1], b"new", sys.argv[2])
"""
    assert python(code, path, version).wait() == -signal.SIGKILL
    assert storage.read(path) == b"old"
    assert storage.replace_if(path, b"next", version)


def test_a_lock_that_is_never_released_is_an_error_that_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "LOCK_SECONDS", 0.05)
    with FileLock(tmp_path / ".lock-head"), pytest.raises(OSError, match=r"held this lock.*\.lock-head"):
        storage.replace_if(str(tmp_path / "head"), b"new", None)


def test_a_write_that_does_not_fit_leaves_the_old_file_and_no_litter(tmp_path):
    path = str(tmp_path / "file")
    storage.write(path, b"old")
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
storage.write(sys.argv[1], bytes(5000))
"""
    _, errors = python(code, path, stderr=subprocess.PIPE).communicate()
    assert errors.splitlines()[-1].endswith(f"File too large: {path!r}")
    assert os.listdir(tmp_path) == ["file"]
    assert storage.read(path) == b"old"


def test_permissions_follow_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        storage.write(str(tmp_path / "file"), b"")
    finally:
        os.umask(before)
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o640


def test_links_are_walked_once_and_never_deleted_through(tmp_path):
    for name in ("camera/month/a", "elsewhere/b", "neighbour/c"):
        storage.write(str(tmp_path / name), b"x")
    camera = tmp_path / "camera"
    links = {"more": "../elsewhere", "month/loop": "..", "up": "..", "dangling": "gone", "self": "self"}
    for name, target in links.items():
        (camera / name).symlink_to(target)
    os.mkfifo(camera / "pipe")
    assert [entry.path for entry in storage.walk(str(camera))] == [f"{camera}/month/a", f"{camera}/more/b"]
    storage.delete(f"{camera}/more/")
    storage.delete(str(camera))
    assert sorted(entry.path for entry in storage.walk(str(tmp_path))) == [
        f"{tmp_path}/elsewhere/b",
        f"{tmp_path}/neighbour/c",
    ]


def test_folders_may_be_nested_up_to_the_limit(tmp_path):
    deepest = tmp_path.joinpath(*["d"] * MAX_DEPTH)
    storage.write(str(deepest / "file"), b"x", durable=False)
    assert len(list(storage.walk(str(tmp_path)))) == 1
    (deepest / "d").mkdir()
    with pytest.raises(OSError, match=f"limit of {MAX_DEPTH} levels.*{tmp_path.name}"):
        list(storage.walk(str(tmp_path)))


def test_reading_a_folder_names_it(tmp_path):
    storage.write(str(tmp_path / "file"), b"")
    with pytest.raises(IsADirectoryError, match=tmp_path.name):
        storage.read(str(tmp_path))


def test_local_paths_load_nothing_of_google(tmp_path):
    code = """
storage.check(sys.argv[1]); storage.write(sys.argv[1], b"x"); storage.read(sys.argv[1])
print([name for name in sys.modules if name.startswith(("google.auth", "google.cloud.storage"))])
"""
    assert python(code, tmp_path / "file", stdout=subprocess.PIPE).communicate()[0] == "[]\n"
