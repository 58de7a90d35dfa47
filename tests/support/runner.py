"""A Beam runner that does all that real ones may, in an order that a seed decides.

It repeats steps, runs one twice at once, kills workers, and restarts a job from an earlier stage while its
former workers go on. Each try at an element is a thread that stands for a worker process. Only one runs at
a time, and they take turns at calls of the storage layer.
"""

import errno
import threading
from collections import defaultdict
from contextlib import ExitStack, contextmanager, nullcontext
from types import SimpleNamespace
from unittest import mock

import apache_beam as beam
from apache_beam.runners.runner import PipelineRunner

from heliomask.core import storage
from heliomask.core.stages import decoding, in_sequence
from heliomask.core.workers import deaths

INJECTED = "an injected fault"
WRITES = ("write", "create", "replace_if", "delete")
FATES = ("kill", "sigterm", "error", "flaky", "full")
LOOKS = ("read", "read_versioned", "sizes", "children")


class Killed(BaseException):
    pass


class Job:
    """A graph, run one primitive transform after another. `outcomes` is None until it has ended."""

    def __init__(self, name, build):
        pipeline = beam.Pipeline(PipelineRunner(), argv=["--no_pipeline_type_check"])
        self.name, self.last = name, build(pipeline)
        self.stages = list(_primitives(pipeline.transforms_stack[0]))
        self.values, self.outcomes, self.restarts = {}, None, 0
        self.enter(0)

    def enter(self, number):
        """Go on from a stage, up to the next one that has elements to process."""
        for self.number in range(number, len(self.stages)):  # noqa: B020
            stage = self.stages[self.number]
            items = [item for source in stage.inputs for item in self._read(source)]
            if isinstance(stage.transform, beam.ParDo):
                self.values[stage] = defaultdict(list)
                self.waiting = [SimpleNamespace(element=item, tries=0) for item in items]
                if items:
                    return
                continue
            if isinstance(stage.transform, beam.GroupByKey):
                groups = defaultdict(list)
                for key, value in items:
                    groups[key].append(value)
                items = list(groups.items())
            self.values[stage.outputs[None].producer] = {None: getattr(stage.transform, "values", items)}
        self.waiting, self.outcomes = [], self._read(self.last)

    def _read(self, source):
        return self.values[source.producer].get(source.tag, []) if source.producer else []

    def work(self, element):
        step = self.stages[self.number].transform
        return lambda: list(step.fn.process(element, *step.args, **step.kwargs) or ())

    def accept(self, unit, outputs):
        """Take the outputs of the first try at an element that ends. Those of any other are dropped."""
        if any(unit is other for other in self.waiting):
            self.waiting = [other for other in self.waiting if other is not unit]
            for item in outputs:
                tag, value = (item.tag, item.value) if hasattr(item, "tag") else (None, item)
                self.values[self.stages[self.number]][tag].append(value)
            if not self.waiting:
                self.enter(self.number + 1)


def _primitives(node):
    if node.parts and not isinstance(node.transform, beam.Create | beam.Reshuffle):
        for part in node.parts:
            yield from _primitives(part)
    else:
        yield node


class Try(threading.Thread):
    """One worker's try at an element. At each write it meets its `fate` with a chance of `hazard`."""

    def __init__(self, cluster, job, unit, fate, hazard):
        super().__init__(daemon=True)
        self.cluster, self.job, self.unit, self.fate, self.hazard = cluster, job, unit, fate, hazard
        self.work, self.worker, self.go = job.work(unit.element), deaths.Worker(), threading.Semaphore(0)
        self.outputs = self.error = None
        self.is_dead = self.has_ended = self.is_full = False
        self.pace = cluster.random.choice([1, 1, 1, 0.1]) * cluster.paces.get(job.name, 1)
        self.start()

    def run(self):
        self.go.acquire()
        try:
            self.outputs = self.work()
        except BaseException as error:
            self.error = error
        self.has_ended = True
        self.cluster.back.release()

    def pause(self):
        self.cluster.back.release()
        self.go.acquire()


class Cluster:
    """Runs jobs. `on_write(operation, path, data)` sees each write, and may raise Killed."""

    def __init__(self, random, on_write):
        self.random, self.on_write = random, on_write
        self.tries, self.paces, self.back = [], {}, threading.Semaphore(0)
        self.marks, self.dead_marks = defaultdict(list), []
        # A few kinds of trouble at a time, and much of them, go deeper than a little of each.
        self.fates = [None] * random.choice([1, 8]) + random.sample(FATES, random.randrange(len(FATES) + 1))
        self.copies = random.choice([[1], [1, 1, 1, 1, 2], [1, 2, 3]])

    def calm_down(self):
        self.fates, self.copies = [None], [1]

    @contextmanager
    def installed(self):
        clock = SimpleNamespace(time=lambda: deaths_time.time(), sleep=self._let_the_living_beat)
        deaths_time = deaths.time
        with ExitStack() as patches:
            for target, name, value in [
                *((storage, name, self._hooked(name, getattr(storage, name))) for name in WRITES + LOOKS),
                (decoding, "read_frame", self._flaky(decoding.read_frame)),
                (deaths, "time", clock),
                (deaths, "BEAT_SECONDS", 10**6),
                (deaths, "worker", deaths.worker),
                (in_sequence, "_fitting", nullcontext()),
            ]:
                patches.enter_context(mock.patch.object(target, name, value))
            yield

    def advance(self, jobs):
        """Start some tries, and let one of all run for a while."""
        for job in jobs:
            busy = sum(unit.tries > 0 for unit in job.waiting)
            idle = [unit for unit in job.waiting if not unit.tries]
            for unit in self.random.sample(idle, min(len(idle), 4 - busy)):
                for _ in range(self.random.choice(self.copies)):
                    self._start(job, unit)
        if not self.tries:
            return
        [one] = self.random.choices(self.tries, [other.pace for other in self.tries])
        deaths.worker = one.worker
        one.go.release()
        self.back.acquire()
        if one.has_ended:
            self.tries.remove(one)
            one.unit.tries -= 1
            if one.outputs is not None:
                one.job.accept(one.unit, one.outputs)
            elif not isinstance(one.error, Killed):
                raise one.error

    def restart(self, job):
        """As Flink does when it has lost a stage's output. The run's id stays."""
        job.restarts += 1
        job.enter(self.random.choice([0, 0, self.random.randrange(job.number + 1)]))
        for one in self.tries:
            if one.job is job and self.random.random() < 0.5:
                one.fate, one.hazard = "sigterm", 1

    def _start(self, job, unit):
        unit.tries += 1
        self.tries.append(
            Try(self, job, unit, self.random.choice(self.fates), self.random.choice([0.03, 0.2, 0.6]))
        )

    def _hooked(self, name, function):
        def call(path, *arguments, **options):
            if isinstance(one := threading.current_thread(), Try):
                self._intervene(one, name, path, arguments)
            return function(path, *arguments, **options)

        return call

    def _intervene(self, one, name, path, arguments):
        if one.is_dead:
            raise Killed
        if "/mark" in path.rpartition("/cameras/")[2]:
            self.marks[one] += [path] * (name == "write")
            return
        if name == "read" and one.job.name != "reader":
            return
        if self.random.random() < (0.03 if ".zarr/" in path else 0.5):
            one.pause()
        if name not in WRITES:
            return
        try:
            if self.random.random() < one.hazard:
                self._meet_fate(one, path)
            if one.is_full and name != "delete":
                raise OSError(errno.ENOSPC, INJECTED, path)
            self.on_write(name, path, arguments[0] if arguments else None)
        except Killed:
            one.is_dead = True
            self.dead_marks += self.marks[one]
            raise

    def _meet_fate(self, one, path):
        if one.fate == "error":
            raise OSError(errno.EIO, INJECTED, path)
        one.is_full = one.fate == "full"  # Unlike an error, this lasts, and so hinders the clearing up too.
        if one.fate == "sigterm":
            one.worker.stop()
            one.is_dead = True
            self.marks[one] = []
            raise Killed
        # A second death in one step would be evidence against the camera.
        if one.fate == "kill" and not any(map(storage.exists, self.dead_marks)):
            raise Killed

    def _flaky(self, read):
        def call(frame):
            if getattr(threading.current_thread(), "fate", None) == "flaky" and self.random.random() < 0.3:
                raise OSError(errno.EIO, INJECTED, frame.path)
            return read(frame)

        return call

    def _let_the_living_beat(self, _seconds):
        for mark in [mark for one in self.tries for mark in one.worker.marks]:
            mark.beat()
