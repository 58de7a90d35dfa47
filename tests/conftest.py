import os
from unittest import mock

import pytest

# Without this, Google's credential look-up probes the metadata server.
os.environ["NO_GCE_CHECK"] = "true"
# As the command does: idle BLAS and OpenCV threads would spin beside the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")


@pytest.fixture(scope="session", autouse=True)
def fsync():
    """Waiting for the disk is half the time of a small update, and matters only in a power cut.

    The tests of storage do wait, and so do commands that run as processes of their own.
    """
    real = os.fsync
    with mock.patch.object(os, "fsync", lambda _: None):
        yield real


@pytest.fixture
def shared_fits():
    """Not for a test of whether fitting twice, or on two threads, gives the same result."""
    from support.fits import sharing_fits  # It loads BLAS, which must see the setting above.

    with sharing_fits():
        yield
