"""Compiling kernels on all cores before a run, where each would otherwise wait for its first use."""

from functools import partial

from ..numerics import signatures
from ..settings import METHODS
from ..threads import in_background
from . import processes


def compile_for(method: str) -> None:
    """Only the default method's kernels are listed, and only a pool has cores to spare."""
    if method == METHODS[0] and processes.has_pool():
        calls = (partial(processes.call, signatures.compile_one, line) for line in signatures.to_compile())
        for compiling in list(map(in_background, calls)):
            compiling.result()
