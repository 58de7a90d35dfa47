"""Make masks, normals and albedo for every camera of an archive.

Running again over the same OUT does only what is new.
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from ...core import storage
from ...core.settings import Run
from ...core.threads import machine_cores
from . import arguments
from .arguments import Source
from .startup import import_beam, worker_processes

if TYPE_CHECKING:
    from ...core.archives.cameras.finding import Camera
    from ..graphs.engine import Engine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_source(parser)
    arguments.add_out(parser)
    arguments.add_solving(parser)
    parser.add_argument("--stereo", action="store_true", help="also run heliometric stereo")
    arguments.add_stereo_init(parser, "--stereo-init")
    parser.add_argument("--refit", action="store_true", help="fit and label again, even if that is not due")
    arguments.add_force(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="say what would be done; decode and write nothing"
    )
    parser.add_argument("--strict", action="store_true", help="exit with 3 if a camera needs attention")
    arguments.add_running(parser)


def execute(args: argparse.Namespace) -> int:
    source = Source.of(args)
    run = Run.start(source.archive, args.out, arguments.settings_of(args))
    # Without flags for Beam the run is local, and its workers need not have Beam in their memory.
    engine = _engine(args) if args.beam else None
    if args.dry_run:
        return _dry_run(source.require(), run)

    from ...core.stages import across_workers  # noqa: F401  Workers start with what is imported.
    from ..report.output import check_output

    with worker_processes(engine.workers if engine else args.workers or machine_cores()):
        # A job finds the cameras itself, and a template's launcher has only minutes to submit it.
        is_listed = not engine or engine.waits or source.only or not storage.exists(run.archive)
        cameras = source.require() if is_listed else []
        if engine:
            engine.pipeline()  # This checks Beam's flags before anything is written.
        check_output(run.out)
        run = arguments.with_network(run)
        return _solve(engine or _engine(args), args, source, cameras, run)


def _engine(args: argparse.Namespace) -> "Engine":
    import_beam(args.beam)
    from ..graphs.engine import Engine

    return Engine.of(args.beam, args.workers)


def _solve(
    engine: "Engine", args: argparse.Namespace, source: Source, cameras: list["Camera"], run: Run
) -> int:
    from ...core.inspection.preview import needs_scratch
    from ...transforms import FindCameras, RunStereo
    from ...transforms.shadows import UpdateShadows
    from ..graphs.batch import Batch, run_batch

    def graph(cameras: Any) -> Any:
        outcomes = cameras | "EstimateShadows" >> UpdateShadows(run)
        return outcomes | RunStereo(run.archive, run.out, run.settings) if args.stereo else outcomes

    afresh = FindCameras(**vars(source))
    is_heavy = partial(needs_scratch, run=run, stereo=args.stereo)
    batch = Batch(run, cameras, graph, afresh, is_heavy, is_whole=not source.only)
    return run_batch(engine, batch, quiet=args.quiet, strict=args.strict)


def _dry_run(cameras: list["Camera"], run: Run) -> int:
    from ...core.inspection.preview import forecast
    from ...core.results.ledger import escaped

    for camera in cameras:
        print(escaped(f"{camera.id}: {forecast(camera, run)}"))
    return 0
