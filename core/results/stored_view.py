"""One view of a stored result, read with NumPy alone."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import storage
from ..archives import names, zips
from ..archives.faults import BadFrame
from ..archives.items import Place
from ..archives.listing import Frame
from ..archives.videos import Video, frame_name
from ..arrays import SHADOW, UNKNOWN, Bytes
from ..caching import cached_property
from ..errors import DamageError, NoResultError, ReplacedError
from ..frames.resizing import Shape
from ..light.pose.camera import Pose
from .ledger import Record
from .manifest import Manifest
from .store import CameraStore, stored_cameras
from .zarr_io import Group

Result = TypeVar("Result")


def open_manifest(out: str | os.PathLike[str], camera: str | int) -> Manifest:
    """The manifest of a camera that has masks. Raises NoResultError, with the choices, for any other."""
    store = CameraStore.at(out, camera)
    manifest, _ = store.head()
    if manifest is None:
        store.check_sizes(store.look())
        known = stored_cameras(store.out)
        choices = (
            f"it has {', '.join(known[:10])}{' and more' * (len(known) > 10)}" if known else "it has none"
        )
        raise NoResultError(f"{store.out} has no result for camera {store.camera}; {choices}")
    manifest.check_has_masks()
    return manifest


def read_newest(store: CameraStore, manifest: Manifest, read: Callable[[Manifest], Result]) -> Result:
    """What `read` gives for a manifest, or for a later one if a writer sweeps away files that it needs."""
    while True:
        try:
            return read(manifest)
        except DamageError:
            newest = store.head()[0]
            if newest is None or newest.generation == manifest.generation:
                raise
            manifest = newest


@dataclass(frozen=True)
class StoredView:
    """One view as of one commit.

    Attributes:
        number: its index in `manifest.views`.
        ledger: all of the camera's frames, the skipped ones too.
    """

    store: CameraStore
    manifest: Manifest
    number: int
    ledger: list[Record]
    _groups: dict[str, Group] = field(default_factory=dict, repr=False)
    _later: dict[int, dict[int | None, Record]] = field(default_factory=dict, repr=False)

    @classmethod
    def open(cls, out: str | os.PathLike[str], camera: str | int, view: int = -1) -> "StoredView":
        """Raises NoResultError, with the choices, if there is no such camera or view."""
        store = CameraStore.at(out, camera)
        return read_newest(store, open_manifest(out, camera), lambda manifest: cls.of(store, manifest, view))

    @classmethod
    def of(cls, store: CameraStore, manifest: Manifest, view: int) -> "StoredView":
        stored = cls(store, manifest, manifest.view_number(view), store.ledger(manifest))
        if not stored.records:
            raise NoResultError(
                f"a correction skips all frames of camera {store.camera}'s view {stored.number}"
            )
        return stored

    def plane(self, group: Group, name: str) -> NDArray[Any]:
        """An array of its `model` or its `stereo`."""
        try:
            return group[name]
        except DamageError as error:
            raise self._explained(error, group.path.rpartition("/")[2]) from None

    @cached_property
    def records(self) -> list[Record]:
        """The labelled frames of this view, in time order."""
        name = self.manifest.views[self.number].model
        return [record for record in self.ledger if record.view == name and not record.why_skipped]

    @property
    def model(self) -> Group:
        """The one whose normals, albedo and skylight the result gives."""
        view = self.manifest.views[self.number]
        return self._group(view.shown or view.model)

    @property
    def pose(self) -> Pose:
        return Pose.from_json(self._group(self.manifest.views[self.number].model).attributes.get("pose"))

    @property
    def stereo(self) -> Group | None:
        name = self.manifest.views[self.number].stereo
        return self._group(name) if name else None

    @property
    def shape(self) -> Shape:
        height, width = self.model.arrays["sky"]["shape"]
        return height, width

    def mask(self, record: Record, name: str = "lit") -> Bytes:
        """A labelled frame's (h, w) "lit" or "lit_confidence"; the latter is 0 from a method without one."""
        stored = read_newest(
            self.store, self.manifest, lambda now: self._mask(self._moved(record, now), name)
        )
        if record.sunny == record.has_sun:
            return stored
        # The user has overruled the call.
        is_known = (stored if name == "lit" else self.mask(record)) != UNKNOWN
        return np.where(is_known, np.uint8(SHADOW if name == "lit" else 3), stored)

    def _mask(self, record: Record, name: str) -> Bytes:
        if record.piece is None or record.row is None:
            raise NoResultError(f"{record.source} has no mask: {record.reason}")
        group = self._group(record.piece)
        return group.frame(name, record.row) if name in group.arrays else np.zeros(self.shape, np.uint8)

    def _moved(self, record: Record, manifest: Manifest) -> Record:
        """A frame's record in a later manifest. Merging pieces changes no mask, unlike a refit."""
        if manifest is self.manifest:
            return record
        if manifest.generation not in self._later:
            self._later.clear()
            self._later[manifest.generation] = {r.time: r for r in self.store.ledger(manifest) if r.piece}
        now = self._later[manifest.generation].get(record.time)
        if now and all(
            getattr(now, n) == getattr(record, n) for n in ("view", "digest", "light", "made_sun")
        ):
            return now
        raise ReplacedError(self.store.path(str(record.piece)), "is gone")

    def _explained(self, error: DamageError, piece: str) -> DamageError:
        newest = self.store.head()[0]
        return ReplacedError(error.path, error.fault) if newest and piece not in newest.pieces else error

    def find_frames(
        self, records: Sequence[Record], archive: str | None = None
    ) -> Iterator[tuple[Record, Frame]]:
        """Those of `records` that are still in the archive, in their order, each with its frame.

        `archive` is where the archive is now, if it has moved. Only the files that they name are opened.
        """
        root = archive or self.manifest.archive
        files = {r.file: r.member is not None for r in records}

        def members(file: str) -> dict[str | None, Place | None]:
            with suppress(FileNotFoundError, BadFrame):
                if files[file] and names.is_video(file or root):
                    with Video(storage.join(root, file).rstrip("/")) as video:
                        return {frame_name(number): shot for number, shot in enumerate(video.shots()[0])}
                if files[file]:
                    return dict(zips.list_members(storage.join(root, file)))
                return {None: None} if storage.stat(storage.join(root, file)) else {}
            return {}

        places = dict(zip(files, storage.ahead(root, members, files), strict=True))
        for record in records:
            if record.member in places[record.file]:
                path = storage.join(root, record.file).rstrip("/")
                place = places[record.file][record.member]
                yield (
                    record,
                    Frame(
                        path,
                        record.member,
                        record.name,
                        record.time,
                        record.version,
                        place=place,
                        size=record.size,
                    ),
                )

    def files_in(self, archive: str, files: Collection[str]) -> set[str]:
        """Those of the records' files that an archive has, from one listing of each of their folders."""
        paths = {file: storage.join(archive, file).rpartition("/") for file in files}
        folders = {folder for folder, _, _ in paths.values()}
        held = dict(zip(folders, map(set, storage.ahead(archive, storage.children, folders)), strict=True))
        return {file for file, (folder, _, name) in paths.items() if name in held[folder]}

    def _group(self, name: str) -> Group:
        return self._groups.setdefault(name, self.store.group(name))
