"""How every numba kernel is compiled."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from . import tally

Function = TypeVar("Function", bound=Callable[..., Any])

_stamps: dict[str, bytes] = {}
"""For each module with kernels, a digest of its source and of that of the kernels which it imports."""


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while running.

    Arithmetic is strict IEEE, so a pixel's result does not depend on which SIMD lane or tile it is in.
    """
    return _compiled(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they vectorise. Not for work that is done by tile."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = _private_folder()
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    _stamp(function)
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


class _Cache(FunctionCache):
    """What numba's `cache=True` gives a function, with two changes that it has no setting for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba checks only a kernel's own file for changes, and would keep stale code of those that it calls.
        self._cache_file._source_stamp = _stamp(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, SciPy included, which takes a second."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _stamp(function: Callable[..., Any]) -> bytes:
    if function.__module__ not in _stamps:
        imported = (
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            for value in function.__globals__.values()
        )
        digest = hashlib.sha256(Path(function.__globals__["__file__"]).read_bytes())
        for name in sorted(_stamps.keys() & set(imported)):
            digest.update(_stamps[name])
        _stamps[function.__module__] = digest.digest()
    return _stamps[function.__module__]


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
    """Tallies `compiling` whenever numba finds no machine code for one of our kernels."""

    def on_start(self, started: Any) -> None:
        # This hears of all that the process compiles, and a function made by `exec` has no module.
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if module.startswith(__package__):
            tally.add("compiling")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
