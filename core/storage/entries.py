"""What a listing says about a file or folder."""

import errno
from dataclasses import dataclass

MAX_DEPTH = 100
"""Levels of folders below the root of a walk. Real archives have under ten."""


@dataclass(frozen=True, slots=True)
class Entry:
    """A file. `version` changes when its content does, and `modified` is in seconds since 1970."""

    path: str
    size: int
    version: str
    modified: float


@dataclass(frozen=True, slots=True)
class Child:
    """A name directly below a folder."""

    name: str
    is_folder: bool


def check_depth(root: str, depth: int) -> None:
    """Raise OSError for a folder that lies `depth` levels below `root`, if that is over the limit."""
    if depth > MAX_DEPTH:
        raise OSError(errno.ENAMETOOLONG, f"Folders are nested over the limit of {MAX_DEPTH} levels", root)
