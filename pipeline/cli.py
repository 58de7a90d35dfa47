"""The `heliomask` command."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ..core.errors import HeliomaskError, NoResultError, UsageError, shortage
from .commands.startup import Terminated, take_over_process

COMMANDS = (
    "run",
    "demo",
    "inspect",
    "locate",
    "stereo",
    "export",
    "evaluate",
    "exposure",
    "series",
    "watch",
    "check",
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # So that `--timezone -05:00` is a value.

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> NoReturn:
        from importlib.metadata import version

        print(f"heliomask {version('heliomask')}")
        parser.exit()


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="heliomask", description="Shadow masks, normals and albedo from outdoor webcam archives."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__package__}.commands.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.split("\n")[0], description=text)
        command.set_defaults(execute=module.execute)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 1 if some work failed, 2 for a wrong call, and 3 as `--strict` says."""
    # Beam's workers already fill the cores, and idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        parser = make_parser()
        args, unknown = parser.parse_known_args(argv)
        if unknown and "beam" not in args:
            parser.error(f"unrecognized arguments: {' '.join(unknown)}")
        if sys.platform == "win32":
            raise UsageError(
                "this cannot work on Windows itself: install it in WSL, the Linux within Windows"
            )
        args.beam = unknown
        return int(args.execute(args))
    except (UsageError, NoResultError) as error:
        return _complain(str(error), 2)
    except HeliomaskError as error:
        return _complain(str(error), 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt as error:
        return _interrupted(error)
    except Exception as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Beam wraps one that comes within a step.
            return _interrupted(error.__context__)
        if lack := shortage(error):
            return _complain(lack, 1)
        if not isinstance(error, OSError):
            raise
        return _complain(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def run_and_exit() -> NoReturn:
    """The entry point."""
    take_over_process()
    status = main()
    gc.freeze()  # Python would otherwise take every module apart before it exits.
    sys.exit(status)


def _interrupted(error: KeyboardInterrupt) -> int:
    status = 143 if isinstance(error, Terminated) else 130
    return _complain("interrupted; finished results are whole, and running again does the rest", status)


def _complain(message: str, status: int) -> int:
    print(f"heliomask: {message}", file=sys.stderr)
    return status
