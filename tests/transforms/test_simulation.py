"""The real graphs and a stream, together, under random schedules. HELIOMASK_SEEDS=500 runs more of them."""

import os
import random
import secrets
import shutil
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest import mock

import apache_beam as beam
import pytest

from heliomask.core import HeliomaskError, Settings, storage
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.exports.camera import Request, export_camera
from heliomask.core.results import masks
from heliomask.core.results.store import CameraStore
from heliomask.core.results.stored_view import StoredView
from heliomask.core.settings import Run
from heliomask.core.stages import beginning
from heliomask.core.stages.commit_results import committing
from heliomask.core.stages.list_frames import refit
from heliomask.core.stages.repair_results.checking import check
from heliomask.core.watching.rounds import Call
from heliomask.core.watching.visits import Memory, visit
from heliomask.core.watching.watch import Watch
from heliomask.core.workers.tasks import Outcome
from heliomask.transforms import EstimateShadows, FindCameras, RunStereo, crowds
from support.archives import lapse, leftovers, three_views, update
from support.runner import INJECTED, Cluster, Job, Killed

SEEDS = int(os.environ.get("HELIOMASK_SEEDS", 6))
SIZE = (54, 72)
CORRECTIONS = ("skip", "sunless", "sunny", "+2min")
EXPORTS = ("frames-table", "masks")


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """An archive, its results, and frames that have yet to arrive. Camera 2 has three views."""
    folder = tmp_path_factory.mktemp("prepared")
    three_views(lapse(26, size=SIZE).write(folder / "archive", layout="flat"), "2", SIZE)
    for camera, step in ("1", 3), ("2", 12):
        (folder / "later" / camera).mkdir(parents=True)
        for path in sorted((folder / "archive" / camera).iterdir())[1::step]:
            path.rename(folder / "later" / camera / path.name)
    update(folder / "archive", folder / "out")
    return folder


class World:
    """Two cameras, the jobs that work on them, and every breach of a rule that has been seen."""

    def __init__(self, prepared, folder, seed):
        self.random, self.breaches = random.Random(seed), set()
        shutil.copytree(prepared, folder, dirs_exist_ok=True)
        self.archive, self.out, self.later = folder / "archive", folder / "out", folder / "later"
        self.cameras = self.random.choice([["1"], ["1"], ["1", "2"]])
        for camera in {"1", "2"} - set(self.cameras):
            shutil.rmtree(self.archive / camera)
        if self.random.random() < 0.3:
            shutil.rmtree(self.out)
        self.is_stereo_deadly, self.nights = self.random.random() < 0.15, 0
        self.backlog = self.random.choice([1, 7])
        self.stores = {camera: CameraStore.at(self.out, camera) for camera in self.cameras}
        self.masks, self.done, self.named, self.stale = defaultdict(set), {}, set(), set()
        self.written = {}
        self.cluster = Cluster(self.random, self.on_write)

    def batch(self, name, *, stereo=False, **settings):
        def build(pipeline):
            places = self.archive, self.out, Settings(tile_pixels=2000, **settings)
            outcomes = pipeline | FindCameras(self.archive) | EstimateShadows(*places)
            return outcomes | RunStereo(*places) if stereo else outcomes

        return Job(name, build)

    def stereo(self):
        before = [Outcome(camera, "unchanged") for camera in self.cameras]
        return Job("stereo", lambda root: root | beam.Create(before) | RunStereo(self.archive, self.out))

    def stream(self):
        """One round, which is run again and again."""
        watch = Watch(replace(Run.start(self.archive, self.out, Settings()), is_guarded=True))
        calls = [Call(camera, "notification", 0) for camera in find_cameras(self.archive)]
        return Job("stream", lambda root: root | beam.Create(calls) | beam.Map(answer, watch))

    def reader(self):
        """Exports beside the writers. It gives each export's faults."""
        request = Request(str(self.out), str(self.out.with_name("exports")), (), None, Settings(), None)

        def export(camera):
            manifest = self.stores[camera].head()[0]
            faults = (
                [f for kind in EXPORTS for f in export_camera(request, manifest, kind).faults]
                if manifest
                else []
            )
            return Outcome(camera, "failed" if faults else "done", ", ".join(faults))

        return Job("reader", lambda root: root | beam.Create(self.cameras * 2) | beam.Map(export))

    def correct(self):
        """Write, change or remove a table of corrections. None of them may cost a mask."""
        camera = self.random.choice(self.cameras)
        names = sorted(
            path.name for path in (self.archive / camera).glob("*.jpg") if "1231_00" not in path.name
        )
        rows = [
            f"{self.random.choice(names)},,{self.random.choice(CORRECTIONS)}"
            for _ in range(self.random.randrange(3))
        ]
        (self.archive / camera / "corrections.csv").write_text("\n".join(["from,to,correction", *rows]))

    def add_frame(self, by_day=0.3):
        camera = self.random.choice(self.cameras)
        if (days := sorted((self.later / camera).iterdir())) and self.random.random() < by_day:
            days[-1].rename(self.archive / camera / days[-1].name)
        else:
            self.nights += 1
            name = f"20131231_00{self.nights // 60:02d}{self.nights % 60:02d}.jpg"
            (self.archive / camera / name).write_text(name)

    def on_write(self, operation, path, data):
        camera, name, *_ = path.rpartition("/cameras/")[2].split("/")
        if self.is_stereo_deadly and camera == "1" and "-stereo-" in path and operation != "delete":
            raise Killed
        if operation != "delete" and name[0].isdigit() and "-scratch" not in name:
            # Whether or not the first is still there: a reader may have been told of it.
            first = self.written.setdefault(
                path, Path(path).read_bytes() if os.path.exists(path) else bytes(data)
            )
            self.expect(first == bytes(data), f"a file was replaced: {path}")
        if operation == "replace_if" or name in self.named or (name[0].isdigit() and not self.masks[camera]):
            self.stale.add(camera)

    def expect(self, holds, breach):
        if not holds:
            self.breaches.add(breach)

    def verify(self, camera):
        """The result opens whole, has lost no mask, and `check` agrees."""
        store, found = self.stores[camera], set()
        manifest, strangers = store.head()[0], set()
        try:
            if manifest:
                self.named |= manifest.pieces
                for view in (StoredView.open(self.out, camera, n) for n in range(len(manifest.views))):
                    found |= {record.name for record in view.records if view.mask(record).size}
                    skipped = (r for r in view.ledger if r.piece and r.correction == "skip")
                    found |= {
                        record.name
                        for record in skipped
                        if store.group(record.piece).frame("lit", record.row).size
                    }
                strangers = {r.name for r in store.ledger(manifest) if r.reason == "other_view"}
        except HeliomaskError as error:
            self.breaches.add(f"the result does not open: {error}")
        if manifest or any(Path(store.folder).glob("*-masks-*")):
            findings = check(store)
            self.expect(not findings.faults and not findings.losses, f"check says {findings}")
            shown = len(found) - (manifest.frames.skipped.get("by_correction", 0) if manifest else 0)
            self.expect(not manifest or findings.masks == shown, f"check counts {findings.masks} masks")
        # In pictures this small, a model fails to place a few frames.
        self.done[camera] = found | strangers
        self.expect(not (lost := self.masks[camera] - found - strangers), f"masks were lost: {lost}")
        self.masks[camera] = found

    def judge(self, job):
        for outcome in job.outcomes:
            text = f"{job.name}: {outcome.camera_id}: {outcome.reason} {outcome.notes}"
            is_deadly = self.is_stereo_deadly and outcome.camera_id == "1" and "aside from stereo" in text
            self.expect("repaired" not in text, f"a sound result was repaired: {text}")
            self.expect("set aside" not in text or is_deadly, f"a healthy camera was set aside: {text}")
            is_excused = INJECTED in text or "set aside" in text or job.restarts
            self.expect(outcome.status != "failed" or is_excused, f"it failed for no fault: {text}")

    def run(self, jobs, stream=None, restarts=0):
        while (going := [job for job in jobs if job.outcomes is None]) or self.cluster.tries:
            if stream and stream.outcomes is not None and going and self.nights < 50:
                self.judge(stream)
                self.add_frame()
                stream.outcomes = None
                stream.enter(0)
            for job in going:
                is_ending = (
                    job.stages[job.number].full_label.endswith("Frames/label") and len(job.waiting) < 2
                )
                if (
                    job.name != "reader"
                    and job.restarts < restarts
                    and self.random.random() < (0.4 if is_ending else 0.002)
                ):
                    self.add_frame(by_day=1)
                    self.cluster.restart(job)
            self.cluster.advance([*going, *filter(None, [stream])])
            while self.stale:
                self.verify(self.stale.pop())
        for job in jobs:
            self.judge(job)

    def play(self):
        for camera in self.cameras:
            self.verify(camera)
        for _ in range(self.backlog):
            self.add_frame(by_day=1)
        if self.random.random() < 0.5:
            self.correct()
        makers = [
            lambda: self.batch("nightly", stereo=self.random.random() < 0.5),
            lambda: self.batch("refit", refit=True),
            self.stereo,
        ]
        jobs = [make() for make in self.random.sample(makers, self.random.choice([1, 1, 2, 3]))]
        jobs += [self.reader()] * (self.random.random() < 0.5)
        self.cluster.paces["reader"] = self.random.choice([0.05, 1])
        self.cluster.paces["stream"] = self.random.choice([0.5, 2])
        stream = self.stream() if self.random.random() < 0.5 else None
        self.run(jobs, stream, restarts=self.random.choice([0, 2]))

        self.finish()

    def finish(self):
        """One more job, with no trouble, leaves nothing undone."""
        self.cluster.calm_down()
        if self.random.random() < 0.5:
            self.correct()
        if self.is_stereo_deadly:
            self.add_frame(by_day=1)
        self.run([self.batch("last")])
        for camera in self.cameras:
            days = {path.name for path in (self.archive / camera).glob("*.jpg") if "1231_00" not in path.name}
            self.expect(self.done[camera] == days, f"frames have no mask: {days - self.done[camera]}")
        with mock.patch.object(time, "time", return_value=time.time() + 8 * 86_400):
            update(self.archive, self.out), update(self.archive, self.out)
        for camera in self.cameras:
            self.expect(not leftovers(self.out, camera), f"files are left: {leftovers(self.out, camera)}")


def answer(call, watch):
    return visit(watch, call, Memory())[0]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.usefixtures("shared_fits")
def test_no_schedule_breaks_a_rule(prepared, tmp_path, monkeypatch, seed):
    world, tokens = World(prepared, tmp_path, seed), random.Random(seed)
    monkeypatch.setattr(secrets, "token_hex", lambda size: tokens.randbytes(size).hex())
    # Small cameras are to take the paths of large ones: several batches, merges and new ledgers.
    monkeypatch.setattr(masks, "PIECE_FRAMES", range(4, 5) if world.backlog > 1 else range(8, 9))
    if world.backlog > 1:
        monkeypatch.setattr(refit, "GROWTH", 100)
    monkeypatch.setattr(masks, "MOST_SMALL_PIECES", 2)
    monkeypatch.setattr(committing, "MOST_RECENT", world.random.choice([2, 128]))
    monkeypatch.setattr(beginning, "SMALL_UPDATE", world.random.choice([0, 256]))
    monkeypatch.setattr(crowds, "MANY_FOR_A_WORKER", world.random.choice([0, 4, 4]))
    with world.cluster.installed():
        world.play()
    assert not world.breaches


@pytest.mark.parametrize("write", ["create", "write"])
def test_the_simulation_catches_a_ledger_that_is_written_in_place(prepared, tmp_path, monkeypatch, write):
    world, stored = World(prepared, tmp_path, 1), committing._stored

    def in_place(ticket, kind, data, extension):
        if kind != "frames":
            return stored(ticket, kind, data, extension)
        name = ticket.store.head()[0].ledger
        getattr(storage, write)(ticket.store.path(name), data)
        return name

    monkeypatch.setattr(committing, "_stored", in_place)
    monkeypatch.setattr(committing, "MOST_RECENT", 0)
    world.cluster.calm_down(), world.add_frame(by_day=0)
    with world.cluster.installed():
        world.run([world.batch("nightly")])
    assert any("a file was replaced" in breach for breach in world.breaches)


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_in_mid_labelling_after_a_new_frame_loses_none(prepared, tmp_path, monkeypatch, seed):
    """Random schedules come to this too rarely. The seed decides only the order of the batches."""
    world = World(prepared, tmp_path, 1)
    assert world.cameras == ["1"] and world.out.exists() and not world.is_stereo_deadly
    world.random.seed(seed), world.cluster.calm_down()
    monkeypatch.setattr(masks, "PIECE_FRAMES", range(4, 5))
    monkeypatch.setattr(refit, "GROWTH", 100)
    monkeypatch.setattr(beginning, "SMALL_UPDATE", 0)
    for _ in range(7):
        world.add_frame(by_day=1)
    with world.cluster.installed():
        job = world.batch("nightly")
        while not list(world.out.glob("cameras/1/*-scratch/labelled/*")):
            world.cluster.advance([job])
        for one in world.cluster.tries:
            one.fate, one.hazard = "sigterm", 1
        world.add_frame(by_day=1)
        job.enter(0)
        world.run([job])
        world.finish()
    assert not world.breaches
