"""Compiling kernels on a run's spare cores, where each would otherwise wait for its first use."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..numerics import signatures
from ..threads import in_background
from . import processes


@contextmanager
def compiling_ahead(helpers: int) -> Iterator[None]:
    """Have so many of the pool's processes compile the default method's kernels, while the block runs.

    They start with those that a run needs last, and the run itself compiles what it needs sooner.
    """
    lines = signatures.to_compile() if helpers else []

    def help_out() -> None:
        with suppress(IndexError, processes.WorkerDiedError):
            while True:
                processes.call(signatures.compile_one, lines.pop())

    helping = [in_background(help_out) for _ in range(helpers if lines else 0)]
    yield
    lines.clear()
    for helper in helping:
        helper.result()
