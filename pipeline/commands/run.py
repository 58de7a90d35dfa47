"""Make masks, normals and albedo for every camera of an archive.

Running again over the same OUT does only what is new.
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from ...core import storage
from ...core.settings import Run
from . import arguments
from .arguments import Source
from .startup import import_beam, worker_processes

if TYPE_CHECKING:
    from ...core.archives.cameras.finding import Camera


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
    arguments.add_running(parser)


def execute(args: argparse.Namespace) -> int:
    source = Source.of(args)
    run = Run.start(source.archive, args.out, arguments.settings_of(args))

    import_beam(args.beam)
    from ...core.inspection.preview import needs_scratch
    from ...core.workers.precompiling import compile_for
    from ...transforms import EstimateShadows, FindCameras, RunStereo
    from ..graphs.batch import run_batch
    from ..graphs.engine import Engine

    def graph(cameras: Any) -> Any:
        outcomes = cameras | EstimateShadows(run.archive, run.out, run.settings)
        return outcomes | RunStereo(run.archive, run.out, run.settings) if args.stereo else outcomes

    engine = Engine.of(args.beam, args.workers)
    if args.dry_run:
        return _dry_run(source.require(), run)
    with worker_processes(engine.workers):
        # A job finds the cameras itself, and a template's launcher has only minutes to submit it.
        cameras = source.require() if engine.waits or source.only or not storage.exists(run.archive) else []
        afresh, is_heavy = FindCameras(**vars(source)), partial(needs_scratch, run=run, stereo=args.stereo)
        return run_batch(
            engine,
            run.out,
            cameras,
            graph,
            quiet=args.quiet,
            source=afresh,
            is_heavy=is_heavy,
            prepare=partial(compile_for, run.settings.method),
        )


def _dry_run(cameras: list["Camera"], run: Run) -> int:
    from ...core.inspection.preview import forecast
    from ...core.results.ledger import escaped

    for camera in cameras:
        print(escaped(f"{camera.id}: {forecast(camera, run)}"))
    return 0
