"""How every numba kernel is compiled."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from .. import tally

CORE = __package__.rpartition(".")[0]
_HOW_COMPILED = Path(__file__).read_bytes()

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL while running.

    Arithmetic is strict IEEE, so a pixel's result does not depend on which SIMD lane or tile it is in.
    """
    return _compiled(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they vectorise. Not for work that is done by tile."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=_SelfContained, **options)(function)
    try:
        _Cache(function).serve(compiled)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = _private_folder()
            _Cache(function).serve(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


class _SelfContained(Compiler):
    """Makes a kernel call its own copies of other kernels, and not whichever copy a process loaded first.

    Each copy is optimised anew and may round differently, so results would depend on the order of work.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.library = library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_in_private() -> None:
            for copy in library._final_module.functions:
                if copy.linkage.name == "linkonce_odr" and copy.name.startswith("_ZN"):
                    copy.linkage = "internal"
            optimise()

        library._optimize_final_module = optimise_in_private
        return super().compile_extra(function)


class _Cache(FunctionCache):
    """What numba's `cache=True` gives a function, with three changes that it has no setting for."""

    def serve(self, dispatcher: Any) -> None:
        """Be the dispatcher's cache. While one process compiles the kernel, others wait for its result."""
        compile_alone = dispatcher.compile

        def compile_in_turn(signature: Any) -> Any:
            with global_compiler_lock, ExitStack() as self._held:
                return compile_alone(signature)

        dispatcher._cache, dispatcher.compile = self, compile_in_turn

    def has_any(self) -> bool:
        """Whether it holds machine code for the kernel as that is now."""
        self._stamp()
        return bool(self._cache_file._load_index())

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._stamp()
        # numba would first import all that it needs to compile, SciPy included, which takes a second.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if found := self._load_overload(signature, context):
                return found
            from filelock import FileLock

            with suppress(OSError, NotImplementedError):  # Without a lock, each compiles for itself.
                self._held.enter_context(FileLock(f"{self._cache_file._index_path}.lock"))
            return self._load_overload(signature, context)

    def _stamp(self) -> None:
        """numba checks only a kernel's own file for changes, and not what the kernel takes from others."""
        parts = _frozen_into(self._py_func, set())
        stamp = hashlib.sha256(repr(list(parts)).encode() + _HOW_COMPILED).hexdigest()
        self._cache_file._source_stamp = stamp
        # It also writes a new index before the code that this names, so old code must have another name.
        self._cache_file._data_name_pattern = f"{self._impl.filename_base}.{stamp[:16]}.{{number:d}}.nbc"


def _frozen_into(function: Callable[..., Any], seen: set[Callable[..., Any]]) -> Iterator[object]:
    """All that a kernel's machine code is made from: its own code, constants, records and other kernels."""
    seen.add(function)
    codes = [function.__code__]
    names: list[str] = []
    for code in codes:
        codes += [item for item in code.co_consts if isinstance(item, CodeType)]
        names += code.co_names
        yield code.co_code, code.co_names, [item for item in code.co_consts if not isinstance(item, CodeType)]
    values = [function.__defaults__, *map(function.__globals__.get, names)]
    values += [vars(value).get(name) for value in values if isinstance(value, ModuleType) for name in names]
    for value in values:
        if isinstance(value, Dispatcher) and value.py_func not in seen:
            yield from _frozen_into(value.py_func, seen)
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield value
        elif isinstance(value, type):
            yield value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)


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
        if module.startswith(CORE):
            tally.add(tally.COMPILING)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
