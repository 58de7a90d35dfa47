import os
import signal

import numpy as np
import pytest

from support import gcs, pubsub
from support.archives import lapse, masks, summary, update
from support.flink import wait_for
from support.watching import labelled, versions, watching

pytestmark = pytest.mark.cluster

# Flink's other settings for a stream are left to the command.
QUICKLY = ("--interval=0.5", "--checkpointing_interval=2000")


def test_a_stream_is_live_and_outlasts_a_task_manager(flink, tmp_path):
    archive, out, nightly = tmp_path / "archive", tmp_path / "out", tmp_path / "nightly"

    def deliver(part):
        lapse().write(archive, part=part, layout="flat")
        update(archive, nightly, method=None)
        watcher.until(lambda: labelled(out) == part.stop, f"mask {part.stop}")

    lapse().write(archive, part=slice(38), layout="flat")
    update(archive, nightly, method=None)
    with watching(tmp_path / "log", archive, out, *QUICKLY, *flink.beam_flags()) as watcher:
        watcher.until((out / "index.html").exists, "catching up")
        deliver(slice(38, 39))
        [job] = flink.running_jobs()
        watcher.until(lambda: flink.rest(f"jobs/{job}/checkpoints")["counts"]["completed"], "a checkpoint")
        flink.kill_task_manager(0)
        watcher.until(lambda: flink.rest(f"jobs/{job}/checkpoints")["counts"]["restored"], "a restore")
        deliver(slice(39, 40))
        watcher.until(lambda: summary(out)["cameras"]["1"]["frames"]["labelled"] == 40, "the summary")
        assert watcher.stop(signal.SIGTERM) == 0
    wait_for(lambda: flink.rest(f"jobs/{job}")["state"] == "CANCELED", "the job to be cancelled", 30)
    np.testing.assert_array_equal(masks(out), masks(nightly))
    assert any(
        "1: done, 40 of 40 frames" in log.read_text() for log in flink.folder.glob("taskmanager-*.log")
    )


def test_notifications_drive_a_job_that_was_left_running(flink, tmp_path):
    out = tmp_path / "out"
    with gcs.emulator() as bucket, pubsub.subscription() as subscription:
        archive = gcs.upload(
            lapse().write(tmp_path / "old", part=slice(39), layout="flat"), f"{bucket}/archive"
        )
        emulators = {name: os.environ[name] for name in ("STORAGE_EMULATOR_HOST", "PUBSUB_EMULATOR_HOST")}
        flags = [*QUICKLY, "--no_wait_until_finish", *flink.beam_flags(environment=emulators)]
        with watching(tmp_path / "log", archive, out, "--subscription", subscription.name, *flags) as watcher:
            assert watcher.process.wait(120) == 0
        wait_for(lambda: labelled(out) == 39, "catching up")
        before = versions(archive)
        gcs.upload(lapse().write(tmp_path / "new", part=slice(39, 40), layout="flat") / "1", f"{archive}/1")
        [path] = versions(archive).keys() - before.keys()
        subscription.notify(path)
        wait_for(lambda: labelled(out) == 40, "the new frame's mask")
        wait_for(lambda: not (subscription.waiting or subscription.leased), "the acknowledgement")
