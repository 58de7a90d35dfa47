"""A camera's folder of results: immutable pieces, and one manifest that says which of them count.

A run writes its pieces under names that start with the next generation's number, and then replaces
the manifest if nobody else has. Once generation N is committed, a run that was writing N or less can
no longer commit, so its pieces can be deleted without any lock.
"""

import json
import os
import re
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from .. import storage
from ..archives.ids import camera_id
from ..errors import HeliomaskError, NoResultError
from .ledger import Record, read_ledger
from .zarr_io import FORMAT_VERSION, Group

MANIFEST = "manifest.json"
_PIECE = re.compile(r"(\d{6,})-[0-9a-f]{8}-")


class NewerFormatError(HeliomaskError):
    """The result was written by a later release, and must be left alone."""


@dataclass(frozen=True)
class Notice:
    """A warning about a camera."""

    code: str
    message: str


@dataclass(frozen=True)
class FrameCounts:
    """found = labelled + the skipped counts, which are by reason."""

    found: int = 0
    labelled: int = 0
    skipped: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class ViewPieces:
    """The names of one view's Zarr groups."""

    model: str
    masks: list[str] = field(default_factory=list)
    stereo: str | None = None


@dataclass(frozen=True)
class Basis:
    """What the archive offered at the last fit, which the refit rule compares against."""

    sun_cells: int = 0
    daytime_frames: int = 0
    sunny_frames: int = 0
    other_views: int = 0


@dataclass(frozen=True)
class Manifest:
    """One committed state of a camera.

    Attributes:
        run: the run that committed it.
        recipe: the coordinates and settings that the results depend on.
        listing: a digest of the archive's files, if all of them were dealt with.
        zips: the version of each zip that was dealt with whole.
        views: in order of their last frame; none if the camera could not be fitted, for `reason`.
        unreadable: the first few files that could not be read, each with its cause.
    """

    camera: str
    generation: int
    run: str
    archive: str
    recipe: dict[str, Any]
    listing: str | None
    zips: dict[str, str]
    ledger: str
    views: list[ViewPieces]
    basis: Basis
    frames: FrameCounts
    warnings: list[Notice]
    unreadable: list[str]
    reason: str | None = None

    @property
    def pieces(self) -> set[str]:
        names = {name for view in self.views for name in (view.model, view.stereo, *view.masks) if name}
        return names | {self.ledger}

    def check_has_masks(self) -> None:
        if not self.views:
            raise NoResultError(f"camera {self.camera} was skipped: {self.reason}")

    def view_number(self, view: int) -> int:
        """The index of a view that may be counted from the end. Raises NoResultError with the choices."""
        count = len(self.views)
        if not -count <= view < count:
            raise NoResultError(f"camera {self.camera} has no view {view}; choose from 0 to {count - 1}")
        return view % count


@dataclass(frozen=True)
class CameraStore:
    """Reads and commits one camera's results. Making one touches no file."""

    out: str
    camera: str

    @classmethod
    def at(cls, out: str | os.PathLike[str], camera: str | int) -> "CameraStore":
        return cls(storage.absolute(out), camera_id(camera))

    @property
    def folder(self) -> str:
        return storage.join(self.out, "cameras", storage.safe_name(self.camera))

    def path(self, *names: str) -> str:
        return storage.join(self.folder, *names)

    def group(self, name: str) -> Group:
        return Group(self.path(name))

    def ledger(self, manifest: Manifest) -> list[Record]:
        return read_ledger(self.path(manifest.ledger))

    def head(self) -> tuple[Manifest | None, str | None]:
        """The present manifest and the version to pass to `commit`, or two Nones."""
        found = storage.read_versioned(self.path(MANIFEST))
        return (_parse(found[0], self.path(MANIFEST)), found[1]) if found else (None, None)

    def commit(self, manifest: Manifest, replacing: str | None) -> bool:
        """Make `manifest` the camera's result, if `replacing` is still the present version."""
        content = {"format_version": FORMAT_VERSION, **asdict(manifest)}
        return storage.replace_if(self.path(MANIFEST), json.dumps(content, indent=1).encode(), replacing)

    def sweep(self, manifest: Manifest, spare: Iterable[str] = ()) -> None:
        """Delete what a committed manifest has made useless, but for pieces that readers may have open."""
        keep = manifest.pieces.union(spare)
        for name in storage.children(self.folder):
            useless = 0 < piece_generation(name) <= manifest.generation and name not in keep
            if useless or (name.startswith(".tmp-") and is_abandoned(self.path(name))):
                storage.delete(self.path(name))

    def newest_generation(self) -> int:
        """The highest generation that any piece was written for, committed or not."""
        return max(map(piece_generation, storage.children(self.folder)), default=0)

    def discard(self, prefix: str) -> None:
        """Delete the pieces of a run that will not commit."""
        for name in storage.children(self.folder):
            if name.startswith(prefix):
                storage.delete(self.path(name))


def piece_prefix(generation: int, run: str) -> str:
    """How the names of all that a run writes for one generation start."""
    return f"{generation:06d}-{run}-"


def stored_cameras(out: str | os.PathLike[str]) -> list[str]:
    """The ids of the cameras that have masks in an output folder."""
    root, found = storage.join(storage.absolute(out), "cameras"), []
    for name in storage.children(root):
        path = storage.join(root, name, MANIFEST)
        try:
            manifest = _parse(storage.read(path), path)
        except (OSError, HeliomaskError):
            continue
        if manifest.views:
            found.append(manifest.camera)
    return sorted(found)


def piece_generation(name: str) -> int:
    """The generation that a piece was written for; 0 for any other file."""
    piece = _PIECE.match(name)
    return int(piece[1]) if piece else 0


def is_abandoned(path: str) -> bool:
    """Whether a half-written file is too old for anyone to be writing it still."""
    entry = storage.stat(path)
    return entry is not None and time.time() - entry.modified > 600


def _parse(data: bytes, path: str) -> Manifest:
    try:
        content = json.loads(data)
        if (version := content.pop("format_version")) > FORMAT_VERSION:
            raise NewerFormatError(f"{path} has format version {version}, which needs a later Heliomask")
        nested = {
            "views": [ViewPieces(**view) for view in content["views"]],
            "basis": Basis(**content["basis"]),
            "frames": FrameCounts(**content["frames"]),
            "warnings": [Notice(**warning) for warning in content["warnings"]],
        }
        return Manifest(**content | nested)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise NoResultError(f"{path} is damaged ({error!r}): delete it and run again") from None
