"""One view of a stored result, read with NumPy alone."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import storage
from ..archives.cameras import Camera
from ..archives.listing import Frame, list_frames
from ..arrays import Bytes
from ..errors import NoResultError
from ..frames.pixels import Shape
from .ledger import Record
from .store import CameraStore, Manifest, stored_cameras
from .zarr_io import Group


def open_manifest(out: str | os.PathLike[str], camera: str | int) -> Manifest:
    """The manifest of a camera that has masks. Raises NoResultError, with the choices, for any other."""
    store = CameraStore.at(out, camera)
    manifest, _ = store.head()
    if manifest is None:
        known = stored_cameras(store.out)
        choices = (
            f"it has {', '.join(known[:10])}{' and more' * (len(known) > 10)}" if known else "it has none"
        )
        raise NoResultError(f"{store.out} has no result for camera {store.camera}; {choices}")
    manifest.check_has_masks()
    return manifest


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

    @classmethod
    def open(cls, out: str | os.PathLike[str], camera: str | int, view: int = -1) -> "StoredView":
        """Raises NoResultError, with the choices, if there is no such camera or view."""
        store, manifest = CameraStore.at(out, camera), open_manifest(out, camera)
        return cls(store, manifest, manifest.view_number(view), store.ledger(manifest))

    @cached_property
    def records(self) -> list[Record]:
        """The labelled frames of this view, in time order."""
        name = self.manifest.views[self.number].model
        return [record for record in self.ledger if record.view == name]

    @property
    def model(self) -> Group:
        return self._group(self.manifest.views[self.number].model)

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
        if record.piece is None or record.row is None:
            raise NoResultError(f"{record.source} has no mask: {record.reason}")
        group = self._group(record.piece)
        return group.frame(name, record.row) if name in group.arrays else np.zeros(self.shape, np.uint8)

    def find_frames(
        self, records: Sequence[Record], archive: str | None = None
    ) -> Iterator[tuple[Record, Frame]]:
        """Those of `records` that are still in the archive, in their order, each with its frame.

        `archive` is where the archive is now, if it has moved. Only the files that they name are opened.
        """
        camera = Camera(self.store.camera, None, None)
        listed: dict[str, dict[str | None, Frame]] = {}
        for record in records:
            if record.file not in listed:
                entry = self.locate(record.file, archive)
                frames = list_frames(camera, [entry], self.manifest.recipe["time_pattern"]) if entry else []
                listed[record.file] = {frame.member: frame for frame in frames}
            if frame := listed[record.file].get(record.member):
                yield record, frame

    def locate(self, file: str, archive: str | None = None) -> storage.Entry | None:
        """A record's file in the archive, or None if it has left."""
        root = archive or self.manifest.archive
        return storage.stat(storage.join(root, file) if file else root)

    def _group(self, name: str) -> Group:
        return self._groups.setdefault(name, self.store.group(name))
