"""What all stages share: where a camera's work goes, and how it ends."""

import hashlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from .. import storage, tally
from ..archives.cameras import Camera
from ..archives.listing import Frame
from ..errors import HeliomaskError
from ..results.ledger import Record, printable
from ..results.store import CameraStore, FrameCounts, Manifest, Notice, piece_prefix
from ..settings import Run

Status = Literal["done", "unchanged", "skipped", "failed"]
Result = TypeVar("Result")

INCOMPLETE = "a part of the work went missing"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """How a camera fared in a run. The counts and warnings describe its whole stored result.

    Attributes:
        reason: why it was skipped or failed.
        unreadable: the first few files that could not be read, each with its cause.
    """

    camera_id: str
    status: Status
    reason: str | None = None
    frames: FrameCounts = field(default_factory=FrameCounts)
    warnings: list[Notice] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, manifest: Manifest, status: Status) -> "Outcome":
        """The outcome that a manifest stands for."""
        status = status if manifest.views else "skipped"
        return cls(
            manifest.camera, status, manifest.reason, manifest.frames, manifest.warnings, manifest.unreadable
        )


@dataclass(frozen=True)
class Ticket:
    """One attempt to write a camera's next generation, on top of the manifest version `replacing`."""

    run: Run
    camera: Camera
    generation: int
    replacing: str | None

    @property
    def store(self) -> CameraStore:
        return CameraStore(self.run.out, self.camera.id)

    @property
    def prefix(self) -> str:
        return piece_prefix(self.generation, self.run.id)

    def piece(self, kind: str, inputs: Iterable[object], extension: str = ".zarr") -> str:
        """A name that follows from the inputs, so that a step which runs twice writes the same files."""
        return f"{self.prefix}{kind}-{digest(repr(list(inputs)).encode())[:8]}{extension}"

    def scratch(self, *names: str) -> str:
        """A path for pixels on their way between stages. It goes when the attempt ends."""
        return self.store.path(f"{self.prefix}scratch", *names)

    def file_name(self, path: str) -> str:
        """A path relative to the archive."""
        return path.removeprefix(self.run.archive.rstrip("/")).lstrip("/")

    def record(self, frame: Frame) -> Record:
        """A frame's record, with any problem that its listing found."""
        file = self.file_name(frame.path)
        return Record(file, frame.member, frame.name, frame.version, frame.time, frame.problem, frame.detail)


@dataclass(frozen=True)
class Task:
    """Anything that is passed between the stages of one attempt."""

    ticket: Ticket

    @property
    def camera_id(self) -> str:
        return self.ticket.camera.id


@dataclass(frozen=True)
class Failure(Task):
    """A stage could not do its part, so the attempt will not be committed."""

    reason: str


class IncompleteError(HeliomaskError):
    """Some of a step's input is missing, because an earlier step failed and has said why."""

    def __str__(self) -> str:
        return INCOMPLETE


def attempt(stage: str, step: Callable[[], Iterable[Result]], ticket: Ticket) -> list[Result | Failure]:
    """Run one timed step of a stage. Whatever goes wrong becomes a `Failure` of that camera alone."""
    try:
        with tally.timed(stage):
            return list(step())
    except Exception as error:
        return [Failure(ticket, explain(error))]


def explain(error: Exception) -> str:
    """One line on a fault. Those that nobody foresaw are logged in full, too."""
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    if isinstance(error, HeliomaskError | OSError):
        return printable(str(error))
    _log.error("unexpected error", exc_info=error)
    return printable(f"{type(error).__name__}: {error}".splitlines()[0])


def digest(data: bytes) -> str:
    return hashlib.sha1(data, usedforsecurity=False).hexdigest()[:16]


def write_scratch(path: str, data: bytes | memoryview) -> None:
    storage.write(path, data, durable=False)
