"""Exporting one camera."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import storage
from ..errors import HeliomaskError, UsageError
from ..results.csv_files import frames_table
from ..results.ledger import Record
from ..results.manifest import Manifest
from ..results.store import CameraStore
from ..results.stored_view import StoredView, read_newest
from ..settings import Settings
from ..workers.tasks import explain
from . import NEED_PICTURES, frames
from .destinations import camera_folder
from .gdal import write_gdal
from .job import ViewJob, Written
from .opencv import write_camera
from .single_zarr import write_zarr
from .stereo_init import write_init
from .training import write_training

FRAMES_TABLE = "frames-table"
_WRITERS: dict[str, Callable[[ViewJob, Written], None]] = {
    "masks": frames.write_masks,
    "overlays": frames.write_overlays,
    "shadow-free": frames.write_shadow_free,
    "animation": frames.write_animation,
    "init": write_init,
    "zarr": write_zarr,
    "camera": write_camera,
    "gdal": write_gdal,
    "training": write_training,
}


@dataclass(frozen=True)
class Request:
    """What to export, and where to.

    Attributes:
        view: None for all of them.
        dates: only its `since` and `until` count.
        archive: where the archive is now, if it has moved.
    """

    out: str
    dest: str
    kinds: tuple[str, ...]
    view: int | None
    dates: Settings
    archive: str | None

    def views(self, manifest: Manifest) -> list[int]:
        """The numbers of the camera's views that are asked for. Raises NoResultError if there is none."""
        manifest.check_has_masks()
        return list(range(len(manifest.views))) if self.view is None else [manifest.view_number(self.view)]

    def reachable_archive(self, manifest: Manifest, kind: str) -> str | None:
        """The camera's archive, if `kind` has a use for it. Raises UsageError if it needs one in vain."""
        if kind != "masks" and kind not in NEED_PICTURES:
            return None
        archive, why = self.archive or manifest.archive, "is gone"
        try:
            storage.check(archive)
            if storage.exists(archive):
                return archive
        except (UsageError, OSError) as error:
            why = f"is out of reach ({explain(error)})"
        if kind in NEED_PICTURES:
            raise UsageError(
                f"--what {kind} needs the pictures, but {archive} {why}: say where they are with --archive"
            )
        return None

    def covers(self, record: Record) -> bool:
        if record.time is None:
            return not (self.dates.since or self.dates.until)
        return self.dates.covers(record.time)


def export_camera(request: Request, manifest: Manifest, kind: str) -> Written:
    """Write one kind of export. A fault in the result or the archive is recorded, not raised."""
    store = CameraStore(request.out, manifest.camera)
    written = Written(camera_folder(request.dest, kind, manifest.camera))

    def export(manifest: Manifest) -> None:
        nonlocal written
        written = Written(written.folder)
        _export(request, store, manifest, kind, written)

    try:
        read_newest(store, manifest, export)
    except (HeliomaskError, OSError) as error:
        written.faults.insert(0, explain(error))
    return written


def _export(request: Request, store: CameraStore, manifest: Manifest, kind: str, written: Written) -> None:
    ledger = store.ledger(manifest)
    if kind == FRAMES_TABLE:
        records = list(filter(request.covers, ledger))
        if request.view is not None:
            model = manifest.views[request.views(manifest)[0]].model
            records = [record for record in records if record.view == model]
        written.write("frames.csv", frames_table(manifest, records))
        return
    if not manifest.views:
        written.notes.append(f"the camera was skipped: {manifest.reason}")
        return
    archive = request.reachable_archive(manifest, kind)
    views = [StoredView(store, manifest, number, ledger) for number in request.views(manifest)]
    jobs = [ViewJob(view, list(filter(request.covers, view.records)), archive) for view in views]
    if not any(job.records for job in jobs):
        written.notes.append("no labelled frame lies within --since and --until")
    for job in jobs:
        if job.records:
            _WRITERS[kind](job, written)
