import pytest

from heliomask.pipeline.cli import main
from support.comparing import two_cameras
from support.flink import FlinkCluster


@pytest.fixture(scope="session")
def flink_session(tmp_path_factory):
    with FlinkCluster(tmp_path_factory.mktemp("flink")) as cluster:
        yield cluster


@pytest.fixture
def flink(flink_session):
    """The session's cluster, with both task managers up and no job left over from another test."""
    flink_session.restart_task_managers()
    yield flink_session
    for job in flink_session.running_jobs():
        flink_session.cancel(job)


@pytest.fixture(scope="session")
def local_run(tmp_path_factory):
    """A folder with an `archive`, and the `out` that a run on this machine makes of it."""
    folder = tmp_path_factory.mktemp("local")
    assert main(["run", str(two_cameras(folder / "archive")), str(folder / "out"), "--stereo"]) == 0
    return folder
