"""What a bucket costs: waiting for its replies, uploads for a new frame, and objects after a year."""

import os
import shutil
import socket
import socketserver
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from archives import CACHE, PLACE, rendered
from measure import HELIOMASK, measure, print_table

from heliomask.core import open_result, storage, sun_directions
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.results.store import CameraStore
from heliomask.core.settings import Run
from heliomask.core.stages.in_sequence import update_camera
from support import gcs, scenes

DELAY = 0.03
TURNS = 3


class Relay(socketserver.ThreadingTCPServer):
    """Stands before the emulator, which closes each connection after one request. It counts and delays."""

    daemon_threads, request_queue_size = True, 256

    def __init__(self, port: int) -> None:
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.delay, self.requests = port, 0.0, Counter()

    def finish_request(self, client: socket.socket, _: object) -> None:
        method, path = [*client.recv(4096, socket.MSG_PEEK).split(), b"", b""][:2]
        is_listing = path.partition(b"?")[0].endswith(b"/o")
        self.requests[
            {b"POST": "uploads", b"DELETE": "deletes"}.get(method, "lists" if is_listing else "reads")
        ] += 1
        time.sleep(self.delay)
        with socket.create_connection(("127.0.0.1", self.port)) as server:
            threading.Thread(target=pass_on, args=(client, server), daemon=True).start()
            pass_on(server, client)


def pass_on(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 18):
            sink.sendall(data)


@contextmanager
def relayed_bucket():
    with (
        gcs.emulator() as bucket,
        Relay(int(os.environ["STORAGE_EMULATOR_HOST"].rpartition(":")[2])) as relay,
    ):
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        with gcs.pointed_at(relay.server_address[1]):
            yield bucket, relay
        relay.shutdown()


def update(archive: str | Path, out: str | Path) -> None:
    outcome = update_camera(find_cameras(archive)[0], Run.start(archive, out, None))
    if outcome.status == "failed":
        raise RuntimeError(outcome.reason)


def waiting(folder: Path) -> None:
    seconds: dict[float, list[float]] = {0.0: [], DELAY: []}
    with relayed_bucket() as (bucket, relay):
        archive, out = gcs.upload(rendered(300, 480, 640), f"{bucket}/archive"), f"{bucket}/out"
        for delay in [*seconds] * TURNS:
            relay.delay = 0
            storage.delete(out)
            relay.delay, relay.requests = delay, Counter()
            seconds[delay].append(measure([*HELIOMASK, "run", archive, out, "--quiet"]).wall)
        counts = {"First run of 300 frames": relay.requests.copy()}
        relay.delay, camera = 0, find_cameras(archive)[0]
        times = scenes.daytime_times(44, *PLACE, np.datetime64("2014-06-01"), 5, 0)
        frames = scenes.render(
            scenes.make_scene(480, 640, 0), sun_directions(times, *PLACE), scenes.WEBCAM, 0
        )
        each = []
        for part in [*(slice(index, index + 1) for index in range(20)), slice(20, 44), slice(0), slice(0)]:
            shutil.rmtree(folder, ignore_errors=True)
            scenes.write_camera(folder, "1", times[part], frames.images[part], layout="months")
            gcs.upload(folder, archive)
            relay.requests = Counter()
            update_camera(camera, Run.start(archive, out, None))
            each.append(relay.requests.copy())
    counts["One new frame"] = each[1]
    counts["One new frame, mean of 20 with merges"] = Counter(
        {k: n / 20 for k, n in sum(each[:20], Counter()).items()}
    )
    counts["24 new frames"], counts["Nothing new"] = each[20], each[-1]
    slow, quick = np.median(seconds[DELAY]), np.median(seconds[0])
    row = ["Time with 30 ms a request / without", f"{slow:.2f} s", f"{quick:.2f} s", f"{slow / quick:.2f}"]
    print_table(
        "300 frames at 640×480 on the emulator", ["Ratio", "First", "Second", "First / second"], [row]
    )
    kinds = ("uploads", "lists", "reads", "deletes")
    print_table(
        "Requests", ["Update", *kinds], [[what, *(n[k] for k in kinds)] for what, n in counts.items()]
    )


def year(folder: Path) -> None:
    """Two frames a night. Masks are compared from one night to the next, unless a refit came between."""
    times = scenes.daytime_times(740, *PLACE, np.datetime64("2013-01-01"), 370, 0)
    frames = scenes.render(scenes.make_scene(120, 160, 0), sun_directions(times, *PLACE), scenes.WEBCAM, 0)
    archive, out, model, masks, changed, most = folder / "archive", folder / "nightly", None, None, 0, 0
    for night, part in enumerate([slice(10), *(slice(index, index + 2) for index in range(10, 740, 2))]):
        scenes.write_camera(archive, "1", times[part], frames.images[part])
        scenes.write_table(archive, {"1": PLACE})
        update(archive, out)
        models = [view.model for view in CameraStore.at(out, 1).head()[0].views]
        if models and night % 5 == 0:
            now = open_result(out, 1)["lit"].values
            changed += int(models[-1] == model and not np.array_equal(now[: len(masks)], masks))
            model, masks = models[-1], now
        most = max(most, objects(out)) if night > 345 else 0
    update(archive, folder / "batch")
    rows = [["Objects", objects(out), most, objects(folder / "batch")]]
    rows += [
        [
            "Seconds to read all masks",
            *(f"{reading(path):.2f}" if path else "" for path in (out, None, folder / "batch")),
        ]
    ]
    print_table("365 nightly updates", ["", "At the end", "Most in the last 20", "One batch run"], rows)
    print(f"\nComparisons in which an earlier mask had changed without a refit: {changed}")


def objects(out: Path) -> int:
    return sum(path.is_file() for path in out.rglob("*"))


def reading(out: Path) -> float:
    start = time.process_time()
    open_result(out, 1)["lit"].load()
    return time.process_time() - start


if __name__ == "__main__":
    CACHE.mkdir(parents=True, exist_ok=True)
    for benchmark in waiting, year:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
                benchmark(Path(temporary, "work"))
