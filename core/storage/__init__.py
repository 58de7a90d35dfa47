"""The one storage layer. Paths are strings: local paths or ``gs://bucket/key``."""

from .entries import Child, Entry
from .files import (
    check,
    children,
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
from .paths import absolute, is_remote, join, safe_name

__all__ = [
    "Child",
    "Entry",
    "absolute",
    "check",
    "children",
    "delete",
    "exists",
    "is_remote",
    "join",
    "open_read",
    "read",
    "read_versioned",
    "replace_if",
    "safe_name",
    "scan",
    "stat",
    "walk",
    "write",
]
