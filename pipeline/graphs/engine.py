"""Beam's options, checked, and set so that a local run needs no network."""

import argparse
import logging
import shutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

import apache_beam as beam
import grpc  # type: ignore[import-untyped]
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner.fn_runner import FnApiRunner

from ...core.errors import HeliomaskError, UsageError
from ...core.threads import machine_cores

_LOCAL_RUNNERS = ("", "direct", "switchingdirect", "fnapi")


class _Checker(argparse.ArgumentParser):
    add_value_provider_argument = argparse.ArgumentParser.add_argument  # Beam's options may call this.

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


@dataclass(frozen=True)
class Engine:
    """Where pipelines run.

    Attributes:
        flags: Beam's command-line flags.
        workers: the number of cores to use here, or None on another runner.
        waits: false if the job is left to run by itself, or is only built or staged as a template.
    """

    flags: tuple[str, ...]
    workers: int | None
    waits: bool = True
    is_dataflow: bool = False

    @classmethod
    def of(cls, flags: Sequence[str], workers: int | None = None) -> "Engine":
        """Raises UsageError for a flag that neither the command nor Beam knows."""
        known, unknown = _parse(flags)
        runner = (known.runner or "").rpartition(".")[2].lower().removesuffix("runner")
        is_local = runner in _LOCAL_RUNNERS
        # A portable runner has flags of its own, which only its job server knows.
        if unknown and (is_local or not unknown[0].startswith("--")):
            raise UsageError(f"unrecognized arguments: {' '.join(unknown)} (see --help)")
        if not is_local:
            waits = not (known.template_location or known.dry_run or known.no_wait_until_finish)
            return cls(tuple(flags), None, waits, runner.endswith("dataflow"))
        asked = (
            known.direct_num_workers if any(flag.startswith("--direct_num_workers") for flag in flags) else 0
        )
        return cls(tuple(flags), workers or asked or machine_cores())

    def pipeline(self, *defaults: str) -> Any:
        """An empty pipeline. The user's flags override `defaults`.

        DirectRunner would first try to download Prism, so its engine is used directly.
        """
        # Beam warns of every option that it leaves at its default on the root logger.
        logging.getLogger("apache_beam").setLevel(logging.ERROR if self.workers else logging.WARNING)
        runner, flags = None, [*defaults, *self.flags]
        if self.workers:
            runner = FnApiRunner()
            # Heavy steps go to processes of our own, and outcomes come back through memory.
            flags = [*flags, f"--direct_num_workers={self.workers}", "--direct_running_mode=in_memory"]
        try:
            pipeline = beam.Pipeline(runner, PipelineOptions(flags))
        except ValueError as error:
            raise UsageError(" ".join(str(error).split())) from None
        # Beam removes this only once a run has ended, and some pipelines never run, or never end.
        weakref.finalize(pipeline, shutil.rmtree, pipeline.local_tempdir, ignore_errors=True)
        return pipeline


@contextmanager
def cluster_errors() -> Iterator[None]:
    """Turn whatever a runner raises for a job into one line. Each runner has errors of its own."""
    try:
        yield
    except grpc.FutureTimeoutError:
        raise HeliomaskError("the job server does not answer: check --job_endpoint") from None
    except Exception as error:
        # A trace, of Python or of Beam's Java, ends with its root cause.
        lines = [line for line in str(error).splitlines() if line[:1].strip()] or [type(error).__name__]
        cause = error.details() if isinstance(error, grpc.Call) else lines[-1]
        raise HeliomaskError(f"the job failed: {' '.join(str(cause).split())[:500]}") from None


def _parse(flags: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    parser = _Checker(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    for kind in PipelineOptions.__subclasses__():
        if kind.__module__.startswith("apache_beam."):
            kind._add_argparse_args(parser)
    known, unknown = parser.parse_known_args(list(flags))
    return known, unknown
