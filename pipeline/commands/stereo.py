"""Run heliometric stereo on a finished result."""

import argparse
from typing import TYPE_CHECKING

from ...core import storage
from ...core.errors import NoResultError, UsageError
from ...core.settings import Run
from . import arguments
from .startup import import_beam, worker_processes

if TYPE_CHECKING:
    from ...core.workers.tasks import Outcome
    from ..graphs.engine import Engine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser)
    arguments.add_camera(parser)
    arguments.add_stereo_init(parser, "--init")
    parser.add_argument("--archive", help="where the archive is now, if it has moved")
    arguments.add_force(parser)
    arguments.add_running(parser)


def execute(args: argparse.Namespace) -> int:
    import_beam(args.beam)
    from ..graphs import batch  # noqa: F401  The processes start with what is imported.
    from ..graphs.engine import Engine

    engine = Engine.of(args.beam, args.workers)
    with worker_processes(engine.workers):
        return _solve(args, engine)


def _solve(args: argparse.Namespace, engine: "Engine") -> int:
    from ...core.results.store import stored_cameras
    from ...core.results.stored_view import open_manifest
    from ...core.workers.tasks import Outcome
    from ...transforms import RunStereo
    from ..graphs.batch import Batch, run_batch
    from ..report.output import check_output

    out = storage.absolute(args.out)
    storage.check(out)
    manifests = [open_manifest(out, camera) for camera in args.camera or stored_cameras(out)]
    if not manifests:
        raise NoResultError(f"{out} has no results: make them with `heliomask run`")
    archives = {args.archive or manifest.archive for manifest in manifests}
    if len(archives) > 1:
        raise UsageError(f"the cameras come from {len(archives)} archives: choose those of one with --camera")
    run = Run.start(archives.pop(), out, arguments.settings_of(args))
    if not storage.exists(run.archive):
        raise UsageError(
            f"stereo needs the pictures, but {run.archive} is gone: say where they are with --archive"
        )
    outcomes = list({manifest.camera: Outcome.of(manifest, "unchanged") for manifest in manifests}.values())
    check_output(out)
    batch = Batch(run, outcomes, lambda before: before | RunStereo(run.archive, out, run.settings))
    return run_batch(engine, batch, quiet=args.quiet, headline=_headline)


def _headline(outcome: "Outcome") -> str | None:
    if outcome.status == "unchanged":
        is_refused = any(warning.code == "no_stereo" for warning in outcome.warnings)
        return "no stereo was made" if is_refused else "stereo is already up to date"
    return "stereo done" if outcome.status == "done" else None
