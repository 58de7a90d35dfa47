"""Zips read in place: the directory once, then each member by one ranged read."""

import bz2
import errno
import functools
import lzma
import struct
import zipfile
import zlib
from contextlib import suppress
from typing import NamedTuple

from .. import storage
from .faults import BadFrame, check_bytes

_LOCAL_HEADER = struct.Struct("<4s22xHH")
# Room for the local header's extra field, whose length the directory does not give.
_EXTRA_BYTES = 128
_ENCRYPTED = 99


class Member(NamedTuple):
    """Where a member's local header is, and how to unpack and check what follows it."""

    offset: int
    packed_size: int
    size: int
    crc: int
    method: int


def list_members(path: str) -> list[tuple[str, Member]]:
    """Each file's name and place. Raises BadFrame ("unreadable_zip"), or OSError for an I/O fault."""
    with storage.open_read(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                found = archive.infolist()
        except (
            zipfile.BadZipFile,
            OSError,
            ValueError,
            NotImplementedError,
            OverflowError,
            struct.error,
        ) as error:
            # zipfile reports a failed read as a bad zip, and a bad offset as a failed seek.
            for cause in (error, error.__context__):
                if isinstance(cause, OSError) and cause.errno != errno.EINVAL:
                    raise OSError(cause.errno, cause.strerror, path) from None
            raise BadFrame("unreadable_zip", f"the zip is damaged or only partly written ({error})") from None
    return [(info.filename, _member(info)) for info in found if not info.filename.endswith("/")]


def _member(info: zipfile.ZipInfo) -> Member:
    method = _ENCRYPTED if info.flag_bits & 1 else info.compress_type
    return Member(info.header_offset, info.compress_size, info.file_size, info.CRC, method)


def check_member(member: Member) -> None:
    """Raise BadFrame if the directory alone shows that the member cannot be read."""
    check_bytes(max(member.size, member.packed_size))
    if member.method == _ENCRYPTED:
        raise BadFrame("undecodable", "the zip member is encrypted: unpack it with its password")
    if member.method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        name = zipfile.compressor_names.get(member.method, member.method)  # type: ignore[attr-defined]
        raise BadFrame("undecodable", f"the zip's compression method ({name}) is not supported: unpack it")


def read_member(path: str, name: str, member: Member) -> bytes:
    """The member's content as it was listed, even if the zip has been rewritten since.

    Raises BadFrame if it is damaged, and OSError if that content is no longer to be had.
    """
    check_member(member)
    try:
        return _read_at(path, name, member)
    except BadFrame:
        current = _find_again(path, name, member)
        if current == member:
            raise
    check_member(current)
    try:
        return _read_at(path, name, current)
    except BadFrame:
        raise _changed(path, name) from None


def read_head(path: str, name: str, member: Member, size: int) -> bytes:
    """About the first `size` bytes of a member, unchecked. Raises BadFrame and OSError."""
    check_member(member)
    if member.packed_size > size and member.method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with suppress(BadFrame, zlib.error):
            return _unpack(_packed(path, name, member._replace(packed_size=size)), member.method, size)
    return read_member(path, name, member)


def _find_again(path: str, name: str, member: Member) -> Member:
    entry = storage.stat(path)
    try:
        places = _directory(path, entry.version).get((name, member.crc, member.size)) if entry else None
    except BadFrame:
        places = None
    if not places:
        raise _changed(path, name)
    return member if member in places else places[0]


@functools.lru_cache(maxsize=4)
def _directory(path: str, version: str) -> dict[tuple[str, int, int], list[Member]]:
    """Cached by version, since a rewritten zip sends every one of its frames here."""
    places: dict[tuple[str, int, int], list[Member]] = {}
    for name, member in list_members(path):
        places.setdefault((name, member.crc, member.size), []).append(member)
    return places


def _changed(path: str, name: str) -> OSError:
    return OSError(errno.ESTALE, f"The zip changed after {name!r} was listed", path)


def _packed(path: str, name: str, member: Member) -> memoryview:
    guess = _LOCAL_HEADER.size + len(name) + _EXTRA_BYTES
    block = storage.read(path, member.offset, guess + member.packed_size) if member.offset >= 0 else b""
    if len(block) < _LOCAL_HEADER.size or not block.startswith(b"PK\3\4"):
        raise BadFrame("undecodable", "the zip member's header is damaged")
    _, name_length, extra_length = _LOCAL_HEADER.unpack_from(block)
    start = _LOCAL_HEADER.size + name_length + extra_length
    if start > guess:
        block = storage.read(path, member.offset + start, member.packed_size)
        start = 0
    packed = memoryview(block)[start : start + member.packed_size]
    if len(packed) < member.packed_size:
        raise BadFrame("truncated", "the zip ends in the middle of this member")
    return packed


def _read_at(path: str, name: str, member: Member) -> bytes:
    packed = _packed(path, name, member)
    try:
        # One byte more than was declared exposes a lying header without unpacking the rest.
        data = _unpack(packed, member.method, member.size + 1)
    except (zlib.error, lzma.LZMAError, OSError, ValueError, struct.error) as error:
        raise BadFrame("undecodable", f"the zip member is damaged ({error})") from None
    if len(data) > member.size:
        raise BadFrame("too_large", f"the zip member holds more than the {member.size:,} bytes it declares")
    if zlib.crc32(data) != member.crc:
        raise BadFrame("undecodable", "the zip member is damaged (its CRC does not match)")
    return data


def _unpack(packed: memoryview, method: int, limit: int) -> bytes:
    if method == zipfile.ZIP_STORED:
        return bytes(packed)
    if method == zipfile.ZIP_DEFLATED:
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed, limit)
    if method == zipfile.ZIP_BZIP2:
        return bz2.BZ2Decompressor().decompress(packed, limit)
    # LZMA in a zip: four bytes of its own, then lc, lp and pb in one byte, and the dictionary's size.
    coded, dictionary = struct.unpack_from("<4xBI", packed)
    settings = {"lc": coded % 9, "lp": coded // 9 % 5, "pb": coded // 45}
    coder = {"id": lzma.FILTER_LZMA1, "dict_size": max(min(dictionary, limit), 4096), **settings}
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[coder]).decompress(packed[9:], limit)
