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

from ... import storage
from ...errors import HeliomaskError
from ...results.ledger import digest
from ...results.store import MARK, CameraStore
from ...settings import Run

# Dataflow gives a bundle four tries. Marks of other jobs prove less, as a job can lose a machine by chance.
MOST_DEATHS_IN_A_JOB = 2
MOST_DEATHS = 3
ASIDE_DAYS = 7

_open_marks: set[str] = set()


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
    how = digest(repr([run.settings.method, run.settings.max_size, run.settings.refit and run.id]).encode())[
        :8
    ]
    week_ago = time.time() - ASIDE_DAYS * 86_400
    marks = [name.split("-")[1:] for name in storage.children(store.folder) if MARK.fullmatch(name)]
    marks = [mark for mark in marks if mark[0] == how and int(mark[-1]) > week_ago]
    if verdicts := [mark[1] for mark in marks if mark[2] == "aside"]:
        raise SetAsideError(verdicts[0])
    step = digest(repr(part).encode())[:8]
    deaths = [mark for mark in marks if mark[1:3] == [stage, step]]
    is_hopeless = (
        len(deaths) >= MOST_DEATHS or sum(mark[3] == run.id for mark in deaths) >= MOST_DEATHS_IN_A_JOB
    )
    name = [
        "mark",
        how,
        stage,
        "aside" if is_hopeless else step,
        run.id,
        secrets.token_hex(2),
        int(time.time()),
    ]
    path = store.path("-".join(map(str, name)))
    if is_hopeless:
        storage.write(path, b"")
        raise SetAsideError(stage)
    # After one death a step has its process to itself, so that a second is not blamed on a bystander.
    with _turns.take(alone=bool(deaths)):
        _open_marks.add(path)
        try:
            storage.write(path, b"", durable=False)
            yield
        finally:
            _clear(path)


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
