"""How every numba kernel is compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from . import tally

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while running.

    Arithmetic is strict IEEE, so a pixel's result does not depend on which SIMD lane or tile it is
    in. numba checks only a kernel's own file for changes: kernels must not call across files.
    """
    return _compiled(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they vectorise. Not for work that is done by tile."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = _private_folder()
            compiled.enable_caching()
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


@cache
def _private_folder() -> str:
    """A temporary folder of this user's alone, since what it holds is run as code."""
    folder = os.path.join(tempfile.gettempdir(), f"heliomask-kernels-{os.getuid()}")
    os.makedirs(folder, 0o700, exist_ok=True)
    status = os.lstat(folder)
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


class _Announcer(event.Listener):
    """Tallies `compiling` once, when numba finds no machine code for one of our kernels."""

    announced = False

    def on_start(self, started: Any) -> None:
        # This hears of all that the process compiles, and a function made by `exec` has no module.
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.announced and module.startswith(__package__):
            self.announced = True
            tally.add("compiling")

    def on_end(self, ended: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)
