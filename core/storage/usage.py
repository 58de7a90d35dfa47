"""How much a folder holds."""

import os
from collections import Counter
from contextlib import suppress

from .files import walk
from .paths import is_remote


def sizes(folder: str) -> dict[str, int]:
    """The bytes in each file and folder directly below `folder`. Hidden files further down do not count."""
    totals: Counter[str] = Counter()
    if is_remote(folder):
        for entry in walk(folder):
            name, _, below = entry.path[len(folder) + 1 :].partition("/")
            totals[name] += 0 if "/." in f"/{below}" else entry.size
    else:
        # Every run does this for every camera, and `walk` takes several times as long.
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as found:
            totals.update({item.name: _bytes_in(item) for item in list(found)})
    return dict(totals)


def _bytes_in(item: os.DirEntry[str]) -> int:
    try:
        if not item.is_dir(follow_symlinks=False):
            return item.stat().st_size
        with os.scandir(item) as found:
            return sum(_bytes_in(inner) for inner in found if inner.name[0] != ".")
    except FileNotFoundError:  # Another run is clearing up.
        return 0
