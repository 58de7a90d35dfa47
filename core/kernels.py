"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while running.

    Arithmetic is strict IEEE, so a pixel's result does not depend on which SIMD lane or tile it is
    in. numba checks only a kernel's own file for changes: kernels must not call across files.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
