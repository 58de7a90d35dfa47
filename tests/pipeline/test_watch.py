import itertools
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

from heliomask.core import storage
from heliomask.core.results.store import CameraStore, attempt_of
from heliomask.core.workers.tasks import Ticket
from heliomask.pipeline.cli import main
from support import gcs, pubsub
from support.archives import lapse, masks, summary, update
from support.watching import labelled, versions, watching

pytestmark = pytest.mark.usefixtures("shared_fits")

QUICKLY = ("--interval", 0.2)


def counted(out, camera="1"):
    return (out / "summary.json").exists() and summary(out)["cameras"].get(camera, {}).get("frames")


@pytest.mark.slow
def test_a_stream_gives_what_incremental_runs_give_through_faults_and_a_restart(tmp_path):
    archive, out, nightly, frames = tmp_path / "archive", tmp_path / "out", tmp_path / "nightly", lapse()
    frames.write(archive, part=slice(1, 38), layout="flat")
    late, last, missed = (
        next((frames.write(tmp_path / str(n), part=slice(n, n + 1), layout="flat") / "1").iterdir())
        for n in (0, 38, 39)
    )
    with watching(tmp_path / "log", archive, out, *QUICKLY) as watcher:
        watcher.until((out / "index.html").exists, "the first update")
        assert (out / "cameras" / "1" / "index.html").exists()
        update(archive, nightly, method=None)

        (archive / "1" / last.name).write_bytes(last.read_bytes()[:900])
        watcher.until_printed("37 of 38 frames")
        shutil.copy(last, archive / "1")
        watcher.until(lambda: labelled(out) == 38, "the rest of a half-written file")
        update(archive, nightly, method=None)

        archive.rename(tmp_path / "away")
        watcher.until_printed("no such folder or zip; trying again")
        shutil.copy(late, tmp_path / "away" / "1")
        (tmp_path / "away").rename(archive)
        watcher.until(lambda: labelled(out) == 39, "a late frame")
        update(archive, nightly, method=None)

        frames.write(tmp_path / "new", "2", slice(3))
        shutil.copy(frames.write(tmp_path / "new", "1", slice(0)) / "cameras.csv", archive)
        (tmp_path / "new" / "00000002").rename(archive / "00000002")
        watcher.until_printed("2: skipped, too few")
        assert watcher.stop(signal.SIGTERM) == 0
    assert "the fault has passed" in watcher.log.read_text()
    assert "Traceback" not in watcher.log.read_text()
    assert (counted(out)["labelled"], counted(out, "2")["found"]) == (39, 3)

    shutil.copy(missed, archive / "1")
    with watching(tmp_path / "log", archive, out, *QUICKLY) as watcher:
        watcher.until(lambda: counted(out)["labelled"] == 40, "catching up")
        watcher.until_printed("2: skipped")
        assert watcher.stop(signal.SIGINT) == 0
    assert watcher.log.read_text().count(" 1: done, 40 of 40 frames labelled") == 1
    update(archive, nightly, method=None)
    np.testing.assert_array_equal(masks(out), masks(nightly))


@pytest.mark.slow
def test_notifications_drive_a_stream_and_are_acknowledged_though_replies_take_five_seconds(tmp_path):
    local, out, frames = tmp_path / "archive", tmp_path / "out", lapse()
    with gcs.emulator() as bucket, pubsub.subscription() as subscription:
        archive = gcs.upload(frames.write(local, part=slice(37), layout="flat"), f"{bucket}/archive")
        flags = (*QUICKLY, "--subscription", subscription.name)
        with watching(tmp_path / "log", archive, out, *flags) as watcher:
            watcher.until((out / "index.html").exists, "catching up")
            before, subscription.delay = versions(archive), 5
            gcs.upload(
                frames.write(tmp_path / "new", part=slice(37, 40), layout="flat") / "1", f"{archive}/1"
            )
            for path in 2 * list(versions(archive).keys() - before.keys()):
                subscription.notify(path)
            watcher.until(lambda: not (subscription.waiting or subscription.leased), "acknowledgements")
            assert labelled(out) == 40
            assert watcher.stop(signal.SIGTERM) == 0
        assert storage.children(archive) == ["1", "cameras.csv"]
    assert CameraStore.at(out, 1).head()[0].generation == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--interval", "0"], "the interval must be from 0.1 to 86400 seconds, not 0"),
        (["--interval", "nan"], "not nan"),
        (["--subscription", "frames"], "write projects/PROJECT/subscriptions/NAME"),
        (["--subscription", pubsub.Subscription.name], "only a gs:// archive sends notifications"),
        (["--camera", "7"], "has no camera 7; it has 1"),
        (["--refit"], "unrecognized arguments: --refit"),
    ],
)
def test_a_wrong_call_gets_one_line(tmp_path, capsys, flags, message):
    archive = lapse().write(tmp_path / "archive", part=slice(1))
    assert main(["watch", str(archive), str(tmp_path / "out"), *flags]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_a_missing_subscription_is_named_at_once(tmp_path, capsys):
    with gcs.emulator() as bucket, pubsub.subscription():
        archive = gcs.upload(lapse().write(tmp_path / "archive", part=slice(1)), f"{bucket}/archive")
        status = main(
            ["watch", archive, str(tmp_path / "out"), "--subscription=projects/p/subscriptions/typo"]
        )
    assert status == 2
    assert capsys.readouterr().err == "heliomask: projects/p/subscriptions/typo: no such subscription\n"


@pytest.mark.slow
def test_a_refit_and_stereo_each_finish_at_their_first_try_beside_a_busy_stream(tmp_path):
    steady = lapse(160, size=(54, 72), days=20)
    archive, out = steady.write(tmp_path / "archive", layout="flat"), tmp_path / "out"
    store, stopping, leases = CameraStore.at(out, 1), threading.Event(), []
    update(archive, out)
    before, real_lease = labelled(out), Ticket.leased

    def feed():
        """The same days of later years: their suns are known, so the stream has no cause to refit."""
        for index in itertools.count():
            if stopping.wait(0.5):
                return
            later = lapse(160, size=(54, 72), days=20, start=f"{2017 + 4 * (index // 160)}-01-01")
            path = next(
                (later.write(tmp_path / f"new-{index}", part=[index % 160], layout="flat") / "1").iterdir()
            )
            path.rename(archive / "1" / path.name)

    def lease(ticket, *arguments, **options):
        """However quick the work is, enough commits overtake it for its masks to be merged and swept."""
        leases.append(real_lease(ticket, *arguments, **options))
        watcher.until(lambda: store.head()[0].generation > ticket.generation + 12, "the stream's commits")
        return leases[-1]

    with (
        watching(tmp_path / "log", archive, out, "--interval", 0.1) as watcher,
        mock.patch.object(Ticket, "leased", lease),
        ThreadPoolExecutor(1) as feeder,
    ):
        feeding, [old] = feeder.submit(feed), store.head()[0].views
        try:
            assert main(["run", str(archive), str(out), "--refit", "--quiet"]) == 0
            [new] = store.head()[0].views
            assert len(leases) == 1 and attempt_of(new.model) == leases[0].id != attempt_of(old.model)
            assert main(["stereo", str(out), "--quiet"]) == 0
            [new] = store.head()[0].views
            assert len(leases) == 2 and attempt_of(new.stereo) == leases[1].id
        finally:
            stopping.set()
        feeding.result()
        files = len(list((archive / "1").iterdir()))
        watcher.until(lambda: store.head()[0].frames.found == files, "the last frame")
    assert labelled(out) > before + 12 and main(["check", str(out)]) == 0
