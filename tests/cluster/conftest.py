import pytest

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
