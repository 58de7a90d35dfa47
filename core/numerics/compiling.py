"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler

from .. import tally
from .kernel_cache import cache_for

CORE = __package__.rpartition(".")[0]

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
    if numba.config.DISABLE_JIT:
        return function
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=_SelfContained, **options)(function)
    compiled._cache = cache_for(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


class _SelfContained(Compiler):
    """Makes a kernel call its own copies of other kernels, and not whichever copy a process loaded first.

    Each copy is optimised anew and may round differently, so results would depend on the order of work.
    """

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        optimise = getattr(library, "_optimize_final_module", None)

        def optimise_in_private() -> None:
            for copy in library._final_module.functions:
                if copy.linkage.name == "linkonce_odr" and copy.name.startswith("_ZN"):
                    copy.linkage = "internal"
            cast(Callable[[], None], optimise)()

        if optimise:  # A numba that lacks this name costs only the last digits' being the same.
            library.enable_object_caching()
            self.state.library, library._optimize_final_module = library, optimise_in_private
        return super().compile_extra(function)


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
