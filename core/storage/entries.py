"""What a listing says about a file or folder."""

from dataclasses import dataclass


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
