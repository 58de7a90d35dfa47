import os

import pytest

from support.gcs import bucket, strict_bucket  # noqa: F401


@pytest.fixture(autouse=True)
def _waiting_for_the_disk(fsync, monkeypatch):
    monkeypatch.setattr(os, "fsync", fsync)
