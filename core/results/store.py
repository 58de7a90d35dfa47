"""A camera's folder of results: immutable pieces, and one manifest that says which of them count."""

import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from .. import storage
from ..archives.cameras.ids import camera_id
from ..errors import DamageError, HeliomaskError, NoResultError
from .ledger import Record, read_ledger
from .manifest import Manifest
from .zarr_io import Group

MANIFEST = "manifest.json"
SCRATCH, LEASE = "scratch", "underway"
"""Kinds of an attempt's files. A lease's name sorts last, so a listing that has the others has it too."""
_PIECE = re.compile(
    rf"\d{{6,}}-[0-9a-f]{{8}}-({SCRATCH}$|{LEASE}(?=-[0-9a-f]{{8}}-\d+$)"
    r"|[a-z]+(?=-[0-9a-f]{8,16}\.(?:zarr|json|json\.gz)$))"
)
LONGEST_WRITE_SECONDS = 600
_HALF_WRITTEN = re.compile(r"\.tmp-[0-9a-f]{16}")


@dataclass(frozen=True)
class Stored:
    """A camera's folder at one moment: its manifest, the version to commit on, and its `contents`."""

    manifest: Manifest | None
    version: str | None
    contents: dict[str, int]

    @property
    def committed(self) -> list[str]:
        """The pieces, oldest first, less those of attempts that have not ended."""
        pieces = sorted(filter(piece_kind, self.contents), key=lambda name: (piece_generation(name), name))
        underway = {attempt_of(name) for name in pieces if piece_kind(name) == LEASE}
        return [name for name in pieces if attempt_of(name) not in underway and piece_kind(name) != SCRATCH]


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

    def filed_ledger(self, manifest: Manifest) -> list[Record]:
        """The records of the ledger's file, which lack the manifest's recent changes."""
        if not manifest.ledger:
            return []
        path = self.path(manifest.ledger)
        return list(_parsed_ledger(path, storage.stat(path), manifest.recipe["method"]))

    def ledger(self, manifest: Manifest) -> list[Record]:
        """Every frame's record, in time order."""
        return manifest.recent.applied_to(self.filed_ledger(manifest))

    def head(self) -> tuple[Manifest | None, str | None]:
        """The present manifest and the version to pass to `commit`, or two Nones."""
        found = storage.read_versioned(self.path(MANIFEST))
        return (Manifest.decode(found[0], self.path(MANIFEST)), found[1]) if found else (None, None)

    def version(self) -> str | None:
        """That of the present manifest, even if it is damaged."""
        return (storage.read_versioned(self.path(MANIFEST)) or (b"", None))[1]

    def commit(self, manifest: Manifest, replacing: str | None) -> bool:
        """Make `manifest` the camera's result, if `replacing` is still the present version."""
        return storage.replace_if(self.path(MANIFEST), manifest.encode(), replacing)

    def look(self) -> Stored:
        """The manifest, and from one listing the bytes in each file and folder beside it."""
        return Stored(*self.head(), storage.sizes(self.folder))

    def check_sizes(self, stored: Stored) -> None:
        """Raise DamageError if the manifest or a piece is gone, or a piece lacks a file or a part of one."""
        manifest, contents = stored.manifest, stored.contents
        if manifest is None and any(piece_kind(name) == "masks" for name in stored.committed):
            raise DamageError(self.path(MANIFEST), "is gone")
        for name in sorted(manifest.pieces - {manifest.backup}) if manifest else ():
            size = manifest.sizes.get(name, 0) if manifest else 0
            if name not in contents:
                raise DamageError(self.path(name), "is gone")
            if contents[name] < size:
                raise DamageError(self.path(name), f"lacks {size - contents[name]:,} of its {size:,} bytes")


@lru_cache(maxsize=2)
def _parsed_ledger(path: str, _version: storage.Entry | None, method: str) -> list[Record]:
    """Kept, since an update needs it to compare, to commit, and for the report."""
    return read_ledger(path, method)


def piece_prefix(generation: int, attempt: str) -> str:
    """How the names of all that an attempt writes for one generation start."""
    return f"{generation:06d}-{attempt}-"


def attempt_of(piece: str) -> str:
    return piece.split("-")[1]


def piece_kind(name: str) -> str | None:
    """ "model", "masks", "stereo", "frames", "manifest", SCRATCH or LEASE; None for any other file."""
    piece = _PIECE.match(name)
    return piece[1] if piece else None


def piece_generation(name: str) -> int:
    """The generation that a piece was written for; 0 for any other file."""
    return int(name.partition("-")[0]) if piece_kind(name) else 0


def is_abandoned(path: str) -> bool:
    """Whether this is a file that a run left half written, too long ago for anyone to be writing it still."""
    entry = storage.stat(path) if _HALF_WRITTEN.fullmatch(path.rpartition("/")[2]) else None
    return entry is not None and time.time() - entry.modified > LONGEST_WRITE_SECONDS


def read_manifests(
    out: str, folders: Iterable[str] | None = None
) -> Iterator[tuple[str, Manifest | Exception]]:
    """Each folder in OUT/cameras that has a manifest, with that or with why it cannot be read."""
    root = storage.join(out, "cameras")

    def read(folder: str) -> tuple[str, Manifest | Exception | None]:
        path = storage.join(root, folder, MANIFEST)
        try:
            manifest = Manifest.decode(storage.read(path), path)
        except FileNotFoundError:
            return folder, None
        except (OSError, HeliomaskError) as error:
            return folder, error
        # A copy of a camera's folder under another name is no camera.
        return folder, manifest if storage.safe_name(manifest.camera) == folder else None

    for folder, found in storage.ahead(out, read, storage.children(root) if folders is None else folders):
        if found:
            yield folder, found


def stored_cameras(out: str | os.PathLike[str]) -> list[str]:
    """The ids of the cameras that have masks in an output folder."""
    found = (manifest for _, manifest in read_manifests(storage.absolute(out)))
    return sorted(manifest.camera for manifest in found if isinstance(manifest, Manifest) and manifest.views)


def cameras_with_pieces(out: str) -> list[CameraStore]:
    """Every camera that has a manifest or any piece in an output folder, however damaged."""
    root = storage.join(out, "cameras")
    ids = {folder: found.camera for folder, found in read_manifests(out) if isinstance(found, Manifest)}
    for folder in set(storage.children(root)) - ids.keys():
        names = storage.children(storage.join(root, folder))
        copies = [name for name in names if name == MANIFEST or piece_kind(name) == "manifest"]
        # An unusual id cannot be told from its folder's name.
        ids |= {folder: folder} if copies or any(map(piece_kind, names)) else {}
        for path in (storage.join(root, folder, name) for name in copies):
            with suppress(HeliomaskError):
                ids[folder] = Manifest.decode(storage.read(path), path).camera
    return [
        CameraStore(out, ids[folder]) for folder in sorted(ids) if storage.safe_name(ids[folder]) == folder
    ]


def recorded_cameras(out: str) -> list[str]:
    """The ids of all cameras with a manifest, even a damaged one or one without masks. Never empty."""
    storage.check(out)
    cameras = [
        found.camera if isinstance(found, Manifest) else folder for folder, found in read_manifests(out)
    ]
    if not cameras:
        raise NoResultError(f"{out} has no results: make them with `heliomask run`")
    return sorted(cameras)
