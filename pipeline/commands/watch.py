"""Label frames as they arrive, until stopped.

It first catches up with the archive, so it can be stopped and started at any time.
"""

import argparse
from dataclasses import replace

from ...core import storage
from ...core.settings import Run
from ...core.watching.watch import INTERVAL, Watch
from . import arguments
from .arguments import Source
from .startup import import_beam


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_source(parser)
    arguments.add_out(parser)
    arguments.add_solving(parser)
    group = parser.add_argument_group("watching", "Other flags, such as --runner, are passed to Beam.")
    group.add_argument(
        "--interval",
        type=float,
        default=INTERVAL,
        metavar="SECONDS",
        help="between looks for new frames (default: %(default)g)",
    )
    group.add_argument(
        "--subscription",
        metavar="NAME",
        help="take the bucket's notifications from projects/PROJECT/subscriptions/NAME, and do not poll",
    )
    group.add_argument("--quiet", action="store_true", help="print only failures")
    parser.set_defaults(beam=[])


def execute(args: argparse.Namespace) -> int:
    source = Source.of(args)
    run = Run.start(source.archive, args.out, arguments.settings_of(args))
    finding = {name: value for name, value in vars(source).items() if name != "archive"}
    watch = Watch(run, **finding, interval=args.interval, subscription=args.subscription)

    import_beam(args.beam)
    from ...core.watching import notifications
    from ..graphs.engine import Engine
    from ..graphs.stream import run_stream
    from ..report.output import check_output

    engine = Engine.of(args.beam)
    cameras = ""
    if engine.waits or source.only or not storage.exists(run.archive):
        # An archive may start empty, but a camera that is asked for and missing is likely a slip.
        count = len(source.require() if source.only else source.find())
        cameras = f" ({count} camera{'s' * (count != 1)})"
    if watch.subscription and engine.waits:
        notifications.check(watch.subscription)
    check_output(run.out)
    watch = replace(watch, run=arguments.with_network(run))
    if not args.quiet:
        print(f"Watching {run.archive}{cameras} every {watch.interval:g} s, into {run.out}", flush=True)
    run_stream(engine, watch, quiet=args.quiet)
    return 0
