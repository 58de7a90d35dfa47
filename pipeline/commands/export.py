"""Write results as PNG masks, overlays, shadow-free frames, training data, arrays and more.

Files go to DEST/KIND/CAMERA/.
"""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core import storage
from ...core.errors import HeliomaskError, NoResultError, UsageError
from ...core.exports import KINDS
from . import arguments

if TYPE_CHECKING:
    from ...core.exports.camera import Request
    from ...core.exports.job import Written
    from ...core.results.manifest import Manifest

NAMED_FAULTS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser)
    parser.add_argument("dest", nargs="?", metavar="DEST", help="local or gs:// (default: OUT/exports)")
    parser.add_argument(
        "--what",
        action="append",
        choices=KINDS,
        metavar="KIND",
        help=f"{', '.join(KINDS)}; may be repeated (default: {KINDS[0]})",
    )
    arguments.add_camera(parser)
    parser.add_argument(
        "--view", type=int, metavar="N", help="take only this view of a re-aimed camera; -1 is the latest"
    )
    arguments.add_dates(parser)
    parser.add_argument("--archive", help="where the archive is now, if it has moved")


def execute(args: argparse.Namespace) -> int:
    from ...core.exports import destinations
    from ...core.exports.camera import Request, export_camera
    from ...core.results.ledger import escaped

    out = storage.absolute(args.out)
    kinds = tuple(dict.fromkeys(args.what or KINDS[:1]))
    archive = None if args.archive is None else storage.absolute(args.archive)
    if archive:
        storage.check(archive)
        if not storage.exists(archive):
            raise UsageError(f"{archive}: no such folder or zip")
    dest = destinations.destination(out, args.dest)
    request = Request(out, dest, kinds, args.view, arguments.settings_of(args), archive)
    manifests, damaged = _manifests(request, args.camera)
    destinations.keep_out_of(
        filter(None, [archive, *(manifest.archive for manifest in manifests)]),
        (destinations.camera_folder(dest, kind, manifest.camera) for manifest in manifests for kind in kinds),
    )
    for line in damaged:
        print(escaped(line))
    failed, files = bool(damaged), 0
    for manifest in manifests:
        for kind in kinds:
            written = export_camera(request, manifest, kind)
            print(*map(escaped, _describe(manifest.camera, kind, written)), sep="\n", flush=True)
            failed, files = failed or bool(written.faults), files + written.files
    if not files and not failed:
        raise UsageError(f"{out} has nothing of what was asked for")
    return int(failed)


def _manifests(request: "Request", named: list[str] | None) -> tuple[list["Manifest"], list[str]]:
    """The cameras to export, and a line on each one that cannot be opened.

    What cannot be done is a wrong call if a camera was named for it, or if it holds for every camera.
    """
    from ...core.exports.camera import FRAMES_TABLE
    from ...core.results.store import CameraStore, recorded_cameras
    from ...core.results.stored_view import open_manifest
    from ...core.workers.tasks import explain

    manifests, damaged, refusals = {}, [], []
    storage.check(request.out)
    for camera in named or recorded_cameras(request.out):
        try:
            manifest = CameraStore.at(request.out, camera).head()[0] or open_manifest(request.out, camera)
        except (HeliomaskError, OSError) as error:
            if named:
                raise
            damaged.append(f"{camera}: failed, {explain(error)}")
            continue
        manifests[manifest.camera] = manifest
        try:
            if FRAMES_TABLE not in request.kinds or request.view is not None:
                request.views(manifest)
            for kind in request.kinds:
                request.reachable_archive(manifest, kind)
        except (NoResultError, UsageError) as error:
            refusals.append(error)
    if refusals and (named or len(refusals) == len(manifests)):
        raise refusals[0]
    return list(manifests.values()), damaged


def _describe(camera: str, kind: str, written: "Written") -> Iterator[str]:
    files = f"{written.files} file{'s' * (written.files != 1)} in {written.folder}"
    yield f"{camera}: {kind}, {files if written.files else 'nothing written'}"
    yield from (f"  note: {note}" for note in written.notes)
    yield from (f"  left out: {fault}" for fault in written.faults[:NAMED_FAULTS])
    if len(written.faults) > NAMED_FAULTS:
        yield f"  and {len(written.faults) - NAMED_FAULTS} more"
