"""The kernels that a default run calls, and with what, so that all cores can compile them beforehand.

`deploy/warm_kernels.py --list` prints them for signatures.jsonl. Any other is compiled on first use.
"""

import json
import sys
from collections.abc import Iterator
from importlib import import_module, resources
from typing import Any

from numba import types
from numba.core.dispatcher import Dispatcher

from .compiling import CORE

LIST = resources.files(__package__) / "signatures.jsonl"


def to_compile() -> list[str]:
    """The lines of the list whose kernels have no machine code yet."""
    lines = LIST.read_text().splitlines()
    return [line for line in lines if not _named(json.loads(line)[0])._cache.has_any()]


def compile_one(line: str) -> None:
    name, *arguments = json.loads(line)
    _named(name).compile(tuple(map(_type, arguments)))


def in_use() -> Iterator[str]:
    """A line for each way in which this process has used a kernel."""
    for name, module in sorted(sys.modules.items()):
        for value in vars(module).values() if name.startswith(CORE) else ():
            if isinstance(value, Dispatcher) and value.py_func.__module__ == name:
                for signature in value.signatures:
                    yield json.dumps([_name(value.py_func), *map(_described, signature)])


def _name(thing: Any) -> str:
    return f"{thing.__module__.removeprefix(CORE)}.{thing.__name__}"


def _named(name: str) -> Any:
    module, _, thing = name.rpartition(".")
    return getattr(import_module(module, CORE), thing)


def _described(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return [_name(kind.instance_class), *map(_described, kind)]
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    return str(kind)


def _type(described: Any) -> Any:
    if isinstance(described, list):
        return types.BaseTuple.from_types(tuple(map(_type, described[1:])), _named(described[0]))
    name, *array = described.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(array[0]), array[1], readonly="readonly" in array) if array else scalar
