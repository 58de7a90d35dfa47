"""Setting a camera aside from work that keeps killing its worker, so that it cannot fail a cluster's job.

A process that runs out of memory raises nothing. So a step keeps a mark in the camera's folder fresh while
it runs, and takes it away when it ends or its worker is told to stop. A silent mark stands for a death.
"""

import atexit
import re
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .. import storage
from ..errors import HeliomaskError
from ..results.ledger import brief
from ..results.store import CameraStore
from ..settings import Run
from ..sun import DAY

# Dataflow gives a bundle four tries. Marks of other jobs prove less, as a job can lose a machine by chance.
MOST_DEATHS_IN_A_JOB = 2
MOST_DEATHS = 3
ASIDE_DAYS = 7
BEAT_SECONDS, SILENT_SECONDS = 10, 45

_WORK = {"list": "listing", "label": "labelling", "stereo": "stereo"}
"""What a camera is set aside from, by stage. The other stages are parts of a fit."""
_MARK = re.compile(r".*/[a-z]+-[0-9a-f]{8}-(aside|[0-9a-f]{8})-\w+-[0-9a-f]{8}")
"""Work, settings, step, run and a token."""


class SetAsideError(HeliomaskError):
    def __str__(self) -> str:
        return (
            f"set aside from {self.args[0]}, as that kept killing its worker, likely for lack of memory. "
            f"It is tried again in {ASIDE_DAYS} days, or now with --max-size, --refit or a local run"
        )


@contextmanager
def guarded(store: CameraStore, run: Run, stage: str, part: object) -> Iterator[None]:
    """Run a `part` of a stage under a mark, if the run is guarded. Raises SetAsideError if it is hopeless."""
    if not run.is_guarded:
        yield
        return
    work, start, marks = _look(store, run, stage)
    step, ours = f"{start}{brief([stage, part])}-", f"{run.id}-{secrets.token_hex(4)}"
    suspects = [mark for mark in marks if mark.path.startswith(step)]
    if _are_too_many(suspects, run):
        time.sleep(SILENT_SECONDS)  # Some may be those of twins or other jobs, which are alive.
        if _are_too_many([mark for mark in suspects if storage.stat(mark.path) == mark], run):
            storage.write(f"{start}aside-{ours}", b"")
            raise SetAsideError(work)
    # After one death a step has its process to itself, so that a second is not blamed on a bystander.
    with worker.turn(alone=bool(suspects)), worker.marking(step + ours):
        yield
    for mark in suspects:  # This step has proved harmless.
        _remove(mark.path)


def check_not_aside(store: CameraStore, run: Run, stage: str) -> None:
    """Raise SetAsideError if the camera is set aside from the work that a stage belongs to."""
    if run.is_guarded:
        _look(store, run, stage)


def _look(store: CameraStore, run: Run, stage: str) -> tuple[str, str, list[storage.Entry]]:
    """A stage's work, how the paths of that work's marks start, and the camera's recent marks."""
    work, marks = _WORK.get(stage, "fitting"), []
    # Other settings may need less memory, and a forced refit is a fresh try too.
    settings = brief([run.settings.method, run.settings.max_size, run.settings.refit and run.id])
    start = store.path("marks", f"{work}-{settings}-")
    for mark in filter(lambda entry: _MARK.fullmatch(entry.path), storage.walk(store.path("marks"))):
        if mark.modified < time.time() - ASIDE_DAYS * DAY:
            _remove(mark.path)
        elif mark.path.startswith(f"{start}aside-"):
            raise SetAsideError(work)
        else:
            marks.append(mark)
    return work, start, marks


def _are_too_many(marks: list[storage.Entry], run: Run) -> bool:
    in_this_job = sum(mark.path.split("-")[-2] == run.id for mark in marks)
    return len(marks) >= MOST_DEATHS or in_this_job >= MOST_DEATHS_IN_A_JOB


def _remove(path: str) -> None:
    with suppress(OSError):
        storage.delete(path)


class _Mark:
    """The file of one running step."""

    def __init__(self, path: str) -> None:
        self._path, self._beats = path, 0
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self.keep_beating, daemon=True)
        self._thread.start()

    def beat(self) -> None:
        with self._lock, suppress(OSError):
            if not self._closed.is_set():
                self._beats += 1
                storage.write(self._path, b"." * self._beats, durable=False)

    def keep_beating(self) -> None:
        while not self._closed.wait(BEAT_SECONDS):
            self.beat()
        with self._lock:
            _remove(self._path)

    def close(self) -> None:
        """Have its own thread take it away. No other can be started while the program exits."""
        self._closed.set()

    def wait(self) -> None:
        self._thread.join()


class Worker:
    """The steps that are running in one process."""

    def __init__(self) -> None:
        self.marks: set[_Mark] = set()
        self._is_stopping = False
        self._door = threading.Lock()
        self._change = threading.Condition()
        self._inside = 0

    def stop(self) -> None:
        """A worker that is told to stop, as when a job is cancelled, was not killed by its cameras."""
        self._is_stopping = True
        marks = list(self.marks)
        for mark in marks:
            mark.close()
        for mark in marks:
            mark.wait()

    @contextmanager
    def marking(self, path: str) -> Iterator[None]:
        self.marks.add(mark := _Mark(path))
        try:
            if not self._is_stopping:
                mark.beat()
            yield
        finally:
            mark.close()
            mark.wait()
            self.marks.discard(mark)

    @contextmanager
    def turn(self, *, alone: bool) -> Iterator[None]:
        """Lets many threads in at once, or one alone."""
        if alone:
            with self._door:
                with self._change:
                    self._change.wait_for(lambda: not self._inside)
                yield
            return
        with self._door, self._change:
            self._inside += 1
        try:
            yield
        finally:
            with self._change:
                self._inside -= 1
                self._change.notify_all()


worker = Worker()
atexit.register(worker.stop)
