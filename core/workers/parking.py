"""Keeping a runner's elements small, whatever the camera: a large task waits in scratch space."""

import hashlib
import pickle
from dataclasses import dataclass
from typing import Any

from .. import storage
from .tasks import IncompleteError, Task, write_scratch

LARGEST_ELEMENT = 1 << 16


@dataclass(frozen=True)
class Parked(Task):
    """The address of a task. Its name is its checksum, so nothing else is ever unpickled in its place."""

    checksum: str


def park(task: Task, largest: int = LARGEST_ELEMENT) -> Task:
    """The task itself if it takes at most `largest` bytes, and else its address."""
    data = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)
    if len(data) <= largest or isinstance(task, Parked):
        return task
    parked = Parked(task.ticket, hashlib.sha256(data).hexdigest())
    write_scratch(task.ticket.scratch(parked.checksum), data)
    return parked


def unpark(task: Task) -> Any:
    if not isinstance(task, Parked):
        return task
    data = storage.read(task.ticket.scratch(task.checksum))
    if hashlib.sha256(data).hexdigest() != task.checksum:
        raise IncompleteError
    return pickle.loads(data)
