"""A few members of a zip, in one request.

`zipfile` takes five, and parses every member: too much for thousands of cameras that have no GPS to find.
"""

import re
import struct
from collections.abc import Callable

from .. import storage
from ..storage import Entry
from .zips import Member

# The directory ends the file, and this much of it holds a month of half-hourly frames.
_TAIL_BYTES = 128 * 1024
_SIGNATURE = re.compile(b"PK\1\2")
_RECORD = struct.Struct("<10xH4xIIIH12xI")
# The true value is then in a Zip64 field.
_OVERFLOW = 0xFFFFFFFF


def sample_members(file: Entry, count: int, wanted: Callable[[str], bool]) -> list[tuple[str, Member]]:
    """Up to `count` members with wanted names, spread over the end of the directory. Raises OSError.

    It may miss members, so an empty answer proves nothing. A false one fails its check when read.
    """
    tail = storage.read(file.path, max(file.size - _TAIL_BYTES, 0), _TAIL_BYTES)
    starts = [found.start() for found in _SIGNATURE.finditer(tail, 0, max(len(tail) - _RECORD.size, 0))]
    members = []
    for part in range(count):
        for start in reversed(starts[part * len(starts) // count : (part + 1) * len(starts) // count]):
            method, crc, packed_size, size, length, offset = _RECORD.unpack_from(tail, start)
            name = tail[start + _RECORD.size : start + _RECORD.size + length].decode(errors="replace")
            if size and _OVERFLOW not in (packed_size, size, offset) and wanted(name):
                members.append((name, Member(offset, packed_size, size, crc, method)))
                break
    return members
