import os
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from heliomask.core import open_result
from heliomask.pipeline.cli import main
from support.archives import summary
from support.comparing import assert_same_results
from support.flink import TASK_MANAGERS, wait_for
from support.gcs import strict_bucket, upload  # noqa: F401

pytestmark = pytest.mark.cluster


def test_flink_gives_the_local_results_and_counters(flink, local_run, tmp_path):
    assert main(["run", str(local_run / "archive"), str(tmp_path), "--stereo", *flink.beam_flags()]) == 0
    assert_same_results(tmp_path, local_run / "out")
    assert open_result(tmp_path, 1).attrs["method"] == "learned"
    here, there = summary(local_run / "out"), summary(tmp_path)
    assert there["cameras"] == here["cameras"]
    assert there["counters"]["masks_written"] == here["counters"]["masks_written"] > 0
    assert (tmp_path / "index.html").exists()


def test_losing_a_task_manager_in_mid_job_changes_nothing(flink, local_run, strict_bucket):  # noqa: F811
    archive, out = upload(local_run / "archive", "gs://bucket/archive"), "gs://bucket/out"
    labelling, killed, answer = threading.Event(), threading.Event(), strict_bucket.answer

    def stall_once_masks_are_written(*request):
        if any("-masks-" in name for name in strict_bucket.objects):
            labelling.set()
            killed.wait(120)
        return answer(*request)

    def is_waiting_for_bucket(index):
        workers = psutil.Process(flink.processes[f"taskmanager-{index}"].pid).children()
        peers = [connection.raddr for worker in workers for connection in worker.net_connections()]
        return strict_bucket.server_address in peers

    strict_bucket.answer = stall_once_masks_are_written
    flags = flink.beam_flags(environment={"STORAGE_EMULATOR_HOST": os.environ["STORAGE_EMULATOR_HOST"]})
    with ThreadPoolExecutor() as pool:
        status = pool.submit(main, ["run", archive, out, "--stereo", *flags])
        try:
            wait_for(lambda: labelling.is_set() or status.done(), "the first masks")
            [job] = flink.running_jobs()
            assert not any(name.endswith("manifest.json") for name in strict_bucket.objects)
            flink.kill_task_manager(next(filter(is_waiting_for_bucket, range(TASK_MANAGERS))))
        finally:
            killed.set()
        assert status.result() == 0
    assert flink.rest(f"jobs/{job}/exceptions")["exceptionHistory"]["entries"]
    assert_same_results(out, local_run / "out")
