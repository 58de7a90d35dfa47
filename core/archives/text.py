"""Text files as editors and spreadsheets save them: any usual encoding, split into cells."""

import codecs
import csv
import re
from collections.abc import Iterator

from .. import storage
from ..errors import UsageError
from .limits import MAX_TABLE_BYTES

SPACES = " "
"""The delimiter that stands for any run of white space."""

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")
_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "cp936",
    "cp949",
    "cp850",
    "mac_roman",
)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?:\s+[NSEW](?!\S))?)')


def read_text(path: str) -> str:
    """The file's text. Raises UsageError if it is too large or not text, and OSError."""
    entry = storage.stat(path)
    if entry is None:
        raise UsageError(f"{path}: no such file")
    if entry.size > MAX_TABLE_BYTES:
        raise UsageError(f"{path}: the file is over the limit of {MAX_TABLE_BYTES // 2**20} MiB for a table")
    data = storage.read(path, 0, MAX_TABLE_BYTES)
    if data.startswith(_NOT_TEXT):
        raise UsageError(f"{path}: this is a workbook or another binary file; save the table as CSV")
    # Files that were joined have a mark in the middle, and DOS tools end theirs with Ctrl-Z.
    return _decode(data).replace("\ufeff", "").rstrip("\x1a\0")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # With no mark, UTF-16 shows as a NUL beside every ASCII character.
    head = data[:4096].rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return data.decode(
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace"
        )
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Line by line, so that one row pasted from elsewhere does not garble the others.
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return _as_western(line)


def _as_western(data: bytes) -> str:
    return data.decode("cp1252", "surrogateescape")


def misreadings(name: str) -> Iterator[str]:
    """How `read_text` shows `name` if the file is in a code page other than the Western one.

    A file does not state its code page, but a folder's real name can be looked for in each.
    """
    for page in () if name.isascii() else _CODE_PAGES:
        try:
            yield _as_western(name.encode(page))
        except UnicodeEncodeError:
            continue


def split_lines(text: str) -> list[str]:
    """Lines as an editor numbers them. `str.splitlines` also breaks at characters within cells."""
    return re.split(r"\r\r\n|\r\n|\r|\n", text)


def split_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty."""
    start = 0
    while start < len(lines):
        cells, used = _cells(lines, start, delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield start + 1, cells
        start += used


def _cells(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The row that begins at `start`, and the number of lines that it takes."""
    line = lines[start]
    if delimiter == SPACES:
        # AMOS lists its cameras as "65: (32.98, -111.53)".
        line = re.sub(r"\((\S+), (\S+)\)", r"\1 \2", line)
        return [quoted or word.rstrip(",:") for quoted, word in _WORD.findall(line)], 1
    if '"' not in line:
        return line.split(delimiter), 1
    following = (lines[index] + "\n" for index in range(start, len(lines)))
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        pass
    # A quote that is never closed must not swallow the rows after it.
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), 1
    except csv.Error:
        return line.split(delimiter), 1
