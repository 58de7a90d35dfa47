import ipaddress
import os

import apache_beam as beam
import psutil
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from support.flink import wait_for

pytestmark = pytest.mark.cluster


def test_workers_are_separate_processes_and_every_server_is_on_loopback(flink, tmp_path):
    # A task manager opens Beam's services only while it has a worker, so the job is kept running.
    def report_and_stay(_):
        (tmp_path / str(os.getpid())).touch()
        wait_for((tmp_path / "release").exists, "the test to look")

    pipeline = beam.Pipeline(options=PipelineOptions(flink.beam_flags()))
    pipeline | beam.Impulse() | beam.Map(report_and_stay)
    result = pipeline.run()
    [report] = wait_for(lambda: list(tmp_path.iterdir()), "a worker")

    servers = [psutil.Process(process.pid) for process in flink.processes.values()]
    worker = psutil.Process(int(report.name))
    assert worker.parent() in servers
    addresses = {
        connection.laddr.ip
        for process in [*servers, worker]
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert {ipaddress.ip_address(address).is_loopback for address in addresses} == {True}

    (tmp_path / "release").touch()
    assert result.wait_until_finish() == "DONE"
