"""Show each camera's frame counts, and check its clock and place, without solving.

Counts come from the names of all frames, and the checks from a sample of the pictures.
"""

import argparse

from . import arguments
from .arguments import Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_source(parser)


def execute(args: argparse.Namespace) -> int:
    source, settings = Source.of(args), arguments.settings_of(args)
    cameras = source.require()

    from ...core.inspection.preview import inspect_camera
    from ..report.summary import describe, describe_skipped

    failed = False
    for camera in cameras:
        outcome, usable = inspect_camera(camera, source.archive, settings)
        verdict = "failed" if outcome.status == "failed" else "would be skipped"
        headline = (
            f"{verdict}, {outcome.reason}" if outcome.reason else usable + describe_skipped(outcome.frames)
        )
        print(*describe(outcome, headline), sep="\n", flush=True)
        failed |= outcome.status == "failed"
    return int(failed)
