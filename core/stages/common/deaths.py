"""Setting aside a camera that keeps killing its worker, so that it cannot fail a cluster's job.

A process that runs out of memory raises nothing. So a step leaves a mark in the camera's folder while it
runs, and a mark that is found when the runner tries that step again stands for a death.
"""

import atexit
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ... import storage
from ...errors import HeliomaskError
from ...results.ledger import brief
from ...results.store import MARK, CameraStore
from ...settings import Run
from ...sun import DAY

# Dataflow gives a bundle four tries. Marks of other jobs prove less, as a job can lose a machine by chance.
MOST_DEATHS_IN_A_JOB = 2
MOST_DEATHS = 3
ASIDE_DAYS = 7
_ASIDE = "aside"  # In place of a step, in the mark that sets a camera aside.

_open_marks: set[str] = set()


class Mark(NamedTuple):
    """The parts of a mark's file name.

    Attributes:
        settings, step: digests of how the camera is run, and of which part of the stage this is.
        time: in seconds since 1970.
    """

    settings: str
    stage: str
    step: str
    run: str
    token: str
    time: str

    @property
    def name(self) -> str:
        return "-".join(["mark", *self])


class SetAsideError(HeliomaskError):
    def __str__(self) -> str:
        return (
            f"set aside, as its worker kept dying in the {self.args[0]} step, likely for lack of memory. "
            f"It is tried again in {ASIDE_DAYS} days, or now with --max-size, --refit or a local run"
        )


@contextmanager
def guarded(store: CameraStore, run: Run, stage: str, part: object) -> Iterator[None]:
    """Run a `part` of a stage under a mark, if the run is guarded. Raises SetAsideError if it is hopeless."""
    if not run.is_guarded:
        yield
        return
    # Other settings may need less memory, and a forced refit is a fresh try too.
    settings = brief([run.settings.method, run.settings.max_size, run.settings.refit and run.id])
    ours = Mark(settings, stage, brief(part), run.id, secrets.token_hex(2), str(int(time.time())))
    marks = [mark for mark in _recent_marks(store) if mark.settings == settings]
    if verdicts := [mark for mark in marks if mark.step == _ASIDE]:
        raise SetAsideError(verdicts[0].stage)
    deaths = [mark for mark in marks if (mark.stage, mark.step) == (stage, ours.step)]
    in_this_job = sum(mark.run == run.id for mark in deaths)
    if len(deaths) >= MOST_DEATHS or in_this_job >= MOST_DEATHS_IN_A_JOB:
        storage.write(store.path(ours._replace(step=_ASIDE).name), b"")
        raise SetAsideError(stage)
    path = store.path(ours.name)
    # After one death a step has its process to itself, so that a second is not blamed on a bystander.
    with _turns.take(alone=bool(deaths)):
        _open_marks.add(path)
        try:
            storage.write(path, b"", durable=False)
            yield
        finally:
            _clear(path)


def _recent_marks(store: CameraStore) -> list[Mark]:
    marks = (Mark(*name.split("-")[1:]) for name in storage.children(store.folder) if MARK.fullmatch(name))
    return [mark for mark in marks if int(mark.time) > time.time() - ASIDE_DAYS * DAY]


def _clear(path: str) -> None:
    with suppress(OSError):
        storage.delete(path)
    _open_marks.discard(path)


@atexit.register
def _clear_all() -> None:
    """A worker that is shut down in good order, as when a job is cancelled, was not killed by its cameras."""
    for path in list(_open_marks):
        _clear(path)


class _Turns:
    """Lets many threads in at once, or one alone."""

    def __init__(self) -> None:
        self._door, self._change, self._inside = threading.Lock(), threading.Condition(), 0

    @contextmanager
    def take(self, *, alone: bool) -> Iterator[None]:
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


_turns = _Turns()
