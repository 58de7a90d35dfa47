import itertools
import re
from pathlib import Path

import pytest

from heliomask.core import storage
from heliomask.core.errors import UsageError


def test_join_stays_below_its_base():
    assert storage.join("gs://b/", "x", "", "/y/") == "gs://b/x/y"
    assert storage.join("/", "x") == "/x"
    assert storage.join("/out") == "/out"


def test_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert storage.absolute(Path("a/../b/")) == str(tmp_path / "b")
    assert storage.absolute("gs://b/k/") == storage.absolute(Path("gs://b/k")) == "gs://b/k"


@pytest.mark.parametrize("path", ["s3://bucket/x", "gs://", "", "a\0b"])
def test_impossible_paths_are_refused(path):
    with pytest.raises(UsageError):
        storage.check(path)


@pytest.mark.parametrize(
    "name", ["10917", "lasvegas", "site_1", "20110809_085407.jpg", "2023-06-16T23_12_24Z.jpg"]
)
def test_ordinary_names_stay(name):
    assert storage.safe_name(name) == name


def test_safe_names_are_harmless_and_distinct_even_ignoring_case():
    pieces = ["", ".", "/", "\\", "\0", "\udcff", "a", "A", "1", "t", "T", "z", "Z", "\u212a", "k", "~", "\n"]
    texts = {"".join(parts) for parts in itertools.product(pieces, repeat=3)}
    texts |= {"x" * 300, "x" * 301, "nul", "con.txt", "-rf", storage.safe_name("A")}
    safe = {storage.safe_name(text).lower() for text in texts}
    assert len(safe) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_.~-]{0,99}(?<!\.)", name) for name in safe)
    assert not safe & {"nul", "con.txt"}
