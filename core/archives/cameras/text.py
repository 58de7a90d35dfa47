"""Text files as editors and spreadsheets save them: any usual encoding, split into cells."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from ... import storage
from ...errors import UsageError

# The largest real tables have some 50,000 rows. Time and memory go by lines and cells, not by bytes alone.
MAX_TABLE_BYTES = 32 * 2**20
MAX_LINES = 200_000
MAX_LINE_LENGTH = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 3_000_000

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
_CODE_PAGES = (*(f"cp{page}" for page in (1250, 1251, 1253, 1254, 1257, 932, 936, 949, 850)), "mac_roman")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
# Each quote that is never closed may be followed to the end of the file, so such passes are rationed.
_SPARE_PASSES = 10


def check_limit(path: str, amount: float, limit: int, unit: str) -> None:
    """Refuse the file with a UsageError if `amount` is over `limit`."""
    if amount > limit:
        raise UsageError(
            f"{path}: the file is over the limit of {limit:,} {unit}; "
            "keep only the cameras and columns that you need"
        )


def read_text(path: str, max_bytes: int = MAX_TABLE_BYTES) -> str:
    """The file's text. Raises UsageError if it is too large or not text, and OSError."""
    entry = storage.stat(path)
    if entry is None:
        raise UsageError(f"{path}: no such file")
    check_limit(path, entry.size / 2**20, max_bytes // 2**20, "MiB")
    data = storage.read(path, 0, max_bytes)
    if data.startswith(_NOT_TEXT):
        raise UsageError(f"{path}: this is a workbook or another binary file; save the table as CSV")
    # Files that were joined have a mark in the middle, and DOS tools end theirs with Ctrl-Z.
    return _decode(data).replace("\ufeff", "").rstrip("\x1a\0")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # With no mark, UTF-16 shows as a NUL beside every ASCII character, and at least half of a table is ASCII.
    head = data[:4096].rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return data.decode(
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace"
        )
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Line by line, so that one row pasted from elsewhere does not garble the others.
        lines = re.split(rb"(?<=[\r\n])(?=[^\r\n])", data, maxsplit=MAX_LINES)
        return "".join(map(_decode_line, lines))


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
    if name.isascii():
        return
    # In an ASCII locale it is the folder's name that is misread, as undecoded bytes.
    with suppress(UnicodeError):
        yield unicodedata.normalize("NFC", name.encode("utf-8", "surrogateescape").decode())
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            yield _as_western(name.encode(page))


def split_lines(text: str, path: str) -> list[str]:
    """Lines as an editor numbers them. Raises UsageError if they are too many or too long."""
    # `str.splitlines` also breaks at characters within cells.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    check_limit(path, text.count("\n") + 1, MAX_LINES, "lines")
    lines = text.split("\n")
    check_limit(path, max(map(len, lines)), MAX_LINE_LENGTH, "characters in a line")
    return lines


def split_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty."""
    start, spare = 0, _SPARE_PASSES * len(lines)
    while start < len(lines):
        line, used = lines[start], 1
        if delimiter == SPACES or '"' not in line:
            cells = _plain_cells(line, delimiter)
        else:
            following = (lines[index] + "\n" for index in range(start, len(lines) if spare > 0 else 0))
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except (csv.Error, StopIteration):
                cells = _cells_of_one_line(line, delimiter)
                spare = spare - reader.line_num
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield start + 1, cells
        start += used


def _plain_cells(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACES:
        return line.split(delimiter)
    # AMOS lists its cameras as "65: (32.98, -111.53)".
    line = re.sub(r"\(([^\s(]+), (\S+)\)", r"\1 \2", line)
    return [quoted or word.rstrip(",:") for quoted, word in _WORD.findall(line)]


def _cells_of_one_line(line: str, delimiter: str) -> list[str]:
    """A quote that is never closed must not swallow the rows after it."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)
