"""The one storage layer. Paths are strings: local paths or ``gs://bucket/key``."""

from .entries import Child, Entry
from .files import (
    check,
    children,
    create,
    delete,
    exists,
    open_read,
    read,
    read_versioned,
    replace_if,
    scan,
    stat,
    walk,
    write,
)
from .overlap import ahead, begun, each
from .paths import absolute, billed_like, is_remote, join, safe_name
from .usage import sizes

__all__ = [
    "Child",
    "Entry",
    "absolute",
    "ahead",
    "begun",
    "billed_like",
    "check",
    "children",
    "create",
    "delete",
    "each",
    "exists",
    "is_remote",
    "join",
    "open_read",
    "read",
    "read_versioned",
    "replace_if",
    "safe_name",
    "scan",
    "sizes",
    "stat",
    "walk",
    "write",
]
