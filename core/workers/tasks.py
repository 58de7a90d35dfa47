"""What all stages share: where a camera's work goes, and how it ends."""

import logging
import secrets
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from .. import storage, tally
from ..archives.cameras.finding import Camera
from ..archives.listing import Frame
from ..errors import HeliomaskError, shortage
from ..light.pose.camera import Angles, Pose
from ..results.health import stamp
from ..results.ledger import Record, digest, printable
from ..results.manifest import FrameCounts, Manifest, Notice
from ..results.store import SCRATCH, CameraStore, piece_prefix
from ..results.sweep import lease_name
from ..settings import Run
from .deaths import guarded
from .owners import this_command

Status = Literal["done", "unchanged", "skipped", "failed"]
Result = TypeVar("Result")

INCOMPLETE = "a part of the work went missing"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Place:
    """The coordinates and the time zone that a camera was taken to have, and where each came from."""

    latitude: float
    longitude: float
    source: str | None
    timezone: str
    timezone_source: str


@dataclass(frozen=True)
class Outcome:
    """How a camera fared in a run. The counts and warnings describe its whole stored result.

    Attributes:
        reason: why it was skipped or failed.
        unreadable: the first few files that could not be read, each with its cause.
        notes: what this run did beyond labelling new frames, such as a refit and its cause.
        poses: for each view, its `heading`, `pitch`, `roll`, `fov` and `heading_error`, or None if unknown.
        attention: what has gone wrong with the camera of late, with since when and what to do.
        newest_frame, newest_good_frame: the times of any frame, and of one with a mask and no trouble.
        next_frame_due: the time after which it counts as silent. All three are in ISO 8601 and UTC.
        this_run: the frames that this run dealt with.
    """

    camera_id: str
    status: Status
    reason: str | None = None
    frames: FrameCounts = field(default_factory=FrameCounts)
    warnings: list[Notice] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    place: Place | None = None
    poses: list[Angles] = field(default_factory=list)
    attention: list[Notice] = field(default_factory=list)
    newest_frame: str | None = None
    newest_good_frame: str | None = None
    next_frame_due: str | None = None
    this_run: FrameCounts = field(default_factory=FrameCounts)

    @classmethod
    def of(cls, manifest: Manifest, status: Status) -> "Outcome":
        """The outcome that a manifest stands for."""
        status = status if manifest.views else "skipped"
        return cls(
            manifest.camera,
            status,
            manifest.reason,
            manifest.frames,
            manifest.all_warnings,
            manifest.unreadable,
            poses=[Pose.from_json(manifest.fits[view.model].pose).to_json() for view in manifest.views],
            attention=[Notice(*finding) for finding in manifest.health.findings()],
            newest_frame=stamp(manifest.health.newest),
            newest_good_frame=stamp(manifest.health.newest_good),
            next_frame_due=stamp(manifest.health.due),
        )

    def about(self, camera: Camera) -> "Outcome":
        """With what is known of the camera's place and zone."""
        warnings = list(dict.fromkeys([*(Notice(*notice) for notice in camera.notices), *self.warnings]))
        if camera.latitude is None or camera.longitude is None:
            return replace(self, warnings=warnings)
        zone = (
            camera.timezone or "UTC",
            camera.zone_source or ("given" if camera.timezone else "assumed; see --timezone"),
        )
        return replace(
            self,
            warnings=warnings,
            place=Place(camera.latitude, camera.longitude, camera.place_source, *zone),
        )


@dataclass(frozen=True)
class Ticket:
    """One attempt to write a camera's next generation, on top of the manifest version `replacing`.

    Attributes:
        id: is drawn anew for each plan, so that two plans never share a file, even in one run.
        lease: the name of its lease, if it writes anything before its commit.
        method: the one that its tiles are fitted by.
    """

    run: Run
    camera: Camera
    generation: int
    replacing: str | None
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    lease: str | None = None
    method: str = ""

    @property
    def store(self) -> CameraStore:
        return CameraStore(self.run.out, self.camera.id)

    @property
    def prefix(self) -> str:
        return piece_prefix(self.generation, self.id)

    def leased(self, base: Manifest | None, *, stereo: bool = False) -> "Ticket":
        """A new attempt, whose files and those of `base` are spared until it ends."""
        ticket = replace(self, id=secrets.token_hex(4))
        lease = lease_name(ticket.prefix, base, stereo=stereo)
        storage.create(self.store.path(lease), b"" if self.run.is_guarded else this_command())
        return replace(ticket, lease=lease)

    def piece(self, kind: str, inputs: Iterable[object], extension: str = ".zarr") -> str:
        """A name that follows from the inputs, so that a step which runs twice writes the same files."""
        return f"{self.prefix}{kind}-{digest(repr(list(inputs)).encode())}{extension}"

    def scratch(self, *names: str) -> str:
        """A path for pixels on their way between stages. It goes when the attempt ends."""
        return self.store.path(f"{self.prefix}{SCRATCH}", *names)

    def file_name(self, path: str) -> str:
        """A path relative to the archive."""
        return path.removeprefix(self.run.archive.rstrip("/")).lstrip("/")

    def record(self, frame: Frame) -> Record:
        """A frame's record, with any problem that its listing found."""
        file = self.file_name(frame.path)
        found = (file, frame.member, frame.name, frame.version, frame.time, frame.problem, frame.detail)
        return Record(
            *found,
            size=frame.size,
            stamp=frame.stamp,
            clock=frame.source,
            correction=frame.correction,
            offset=frame.offset,
        )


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


def attempt(
    stage: str, step: Callable[[], Iterable[Result]], ticket: Ticket, part: object = None
) -> list[Result | Failure]:
    """Run one timed step of a stage. Whatever goes wrong becomes a `Failure` of that camera alone.

    A step that might kill its process names the `part` of the camera's work that it is.
    """
    try:
        with (
            nullcontext() if part is None else guarded(ticket.store, ticket.run, stage, part),
            tally.timed(stage),
        ):
            return list(step())
    except Exception as error:
        return [Failure(ticket, explain(error))]


def explain(error: Exception) -> str:
    """One line on a fault. Those that nobody foresaw are logged in full, too."""
    if not isinstance(error, HeliomaskError) and (lack := shortage(error)):
        return printable(lack)
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    if isinstance(error, HeliomaskError | OSError):
        return printable(str(error))
    _log.error("unexpected error", exc_info=error)
    return printable(f"{type(error).__name__}: {error}".splitlines()[0])


def write_scratch(path: str, data: bytes | memoryview) -> None:
    storage.create(path, data, durable=False)
