"""Keeping kernels' machine code on disk.

numba's own cache checks only a kernel's file for changes, and not what the kernel takes from other files. It
also fails for good on a damaged entry. Here an entry's name follows all that it was made from, and its first
bytes are a checksum of the rest. Whatever is wrong with the cache costs only the time to compile.
"""

import hashlib
import os
import pickle
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

_HOW_COMPILED = numba.__version__, Path(__file__).with_name("compiling.py").read_bytes()
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_for(function: Callable[..., Any]) -> Any:
    """In the first folder that can be written: those that numba would use, and then a temporary one."""
    with suppress(RuntimeError):
        return _Cache(function)
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = _private_folder()
        return _Cache(function)
    return NullCache()


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._format = function, CompileResultCacheImpl(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, SciPy included, which takes a second.
        rtsys.initialize(context)
        with suppress(OSError):
            data = self._path(signature, context.codegen()).read_bytes()
            checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                return self._format.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._format.check_cachable(compiled):
            return
        path, code = self._path(signature, compiled.codegen), serialize.dumps(self._format.reduce(compiled))
        partial = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        except OSError:
            with suppress(OSError):
                partial.unlink()

    def _path(self, signature: Any, machine: Any) -> Path:
        parts = _HOW_COMPILED, signature, machine.magic_tuple(), list(_frozen_into(self._function, set()))
        name = f"{self._format.filename_base}.{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}.nbc"
        return Path(self._format.locator.get_cache_path(), name)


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
