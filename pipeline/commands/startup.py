"""Making the command's own process start quickly. A program that calls `cli.main` is left as it is."""

import gc
import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

# Beam imports these, if they are installed, for connectors and data frames that a local run never uses.
_OPTIONAL = (
    "apache_beam.io.gcp.bigquery",
    "apitools",
    "bson",
    "google.api_core",
    "google.auth",
    "google.cloud",
    "pandas",
    "pyarrow",
    "pymongo",
)

_owns_process = False


class Terminated(KeyboardInterrupt):
    """The command got SIGTERM."""


def take_over_process() -> None:
    """Have SIGTERM end the command as tidily as Ctrl-C does, and collect garbage rarely."""
    global _owns_process
    _owns_process = True
    signal.signal(signal.SIGTERM, _terminate)
    gc.set_threshold(100_000)  # Among Beam's many modules, collecting is a tenth of a small run's time.


def _terminate(*_: object) -> NoReturn:
    raise Terminated


@contextmanager
def worker_processes(workers: int | None) -> Iterator[None]:
    """Start processes for a local run's `workers`. Another program's threads might not survive the fork."""
    from ...core.workers import processes

    if not (_owns_process and workers and workers > 1):
        yield
        return
    gc.freeze()  # Otherwise each process would copy every page that its collector looks at.
    with processes.pool(workers):
        yield


def import_beam(flags: Sequence[str]) -> None:
    """Import Beam with no warning of missing connectors, and in half the time if it gets no flags."""
    if not _owns_process:
        return
    # An empty google.cloud is there from the start, put by its packages' path files.
    hidden = {name: sys.modules.get(name) for name in (() if flags else _OPTIONAL)}
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    logging.disable(logging.WARNING)  # Beam would warn of each.
    try:
        import apache_beam  # noqa: F401
    finally:
        logging.disable(logging.NOTSET)
        for name, module in hidden.items():
            del sys.modules[name]
            if module is not None:
                sys.modules[name] = module
