"""The ledger: what became of every frame that a camera's archive has held."""

import gzip
import json
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

from .. import storage
from ..errors import NoResultError

PLACEHOLDER_COPIES = 3


@dataclass(frozen=True, slots=True)
class Record:
    """One frame, either skipped for a `reason` or labelled.

    Attributes:
        file: the picture or its zip, relative to the archive.
        member: its path in the zip.
        version: changes when the content does.
        time: seconds since 1970 UTC, if known.
        digest: of the file's bytes, if they were read.
        view: the name of the model that the masks are aligned to.
        piece, row: the Zarr group that holds its masks, and their index there.
        light: its row of `Light.table`.
    """

    file: str
    member: str | None
    name: str
    version: str
    time: int | None
    reason: str | None = None
    detail: str | None = None
    digest: str | None = None
    view: str | None = None
    piece: str | None = None
    row: int | None = None
    sun: Sequence[float] | None = None
    shift: Sequence[float] | None = None
    light: Sequence[float] | None = None

    @property
    def key(self) -> tuple[str, str | None]:
        return self.file, self.member

    @property
    def source(self) -> str:
        """Where the frame is in the archive, for people to read."""
        return self.file if self.member is None else f"{self.file}/{self.member}"

    @property
    def sunny(self) -> bool:
        return self.light is not None and self.light[0] > 0

    def skipped(self, reason: str, detail: str | None = None) -> "Record":
        """This frame, left out."""
        return Record(self.file, self.member, self.name, self.version, self.time, reason, detail, self.digest)


def printable(text: str) -> str:
    """Text that can be encoded, although it came from a file name that is not valid UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def escaped(text: str) -> str:
    """Text in which a file name cannot act as a control sequence or a line break."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in printable(text))


_COLUMNS = [field.name for field in fields(Record)]


def write_ledger(path: str, records: Sequence[Record]) -> None:
    """Store records as gzipped JSON with one list for each field."""
    columns = {name: [getattr(record, name) for record in records] for name in _COLUMNS}
    storage.write(path, gzip.compress(json.dumps(columns, separators=(",", ":")).encode(), 1, mtime=0))


def read_ledger(path: str) -> list[Record]:
    try:
        columns = json.loads(gzip.decompress(storage.read(path)))
        return [Record(*row) for row in zip(*(columns[name] for name in _COLUMNS), strict=True)]
    except (FileNotFoundError, gzip.BadGzipFile, EOFError, ValueError, KeyError, zlib.error) as error:
        raise NoResultError(f"{path} is missing or damaged ({error}): run again with --refit") from None


def settled(records: Iterable[Record]) -> list[Record]:
    """Records in time order, with only the first of any frames that share their bytes or their time."""
    ordered = sorted(records, key=lambda r: (r.time is None, r.time or 0, r.name, r.file, r.member or ""))
    strangers = Counter(record.digest for record in ordered if record.reason == "other_view")
    firsts: dict[str | int | None, Record] = {}
    for index, record in enumerate(ordered):
        if record.reason == "other_view" and strangers[record.digest] >= PLACEHOLDER_COPIES:
            ordered[index] = replace(record, reason="placeholder")
        elif record.reason is None:
            if first := firsts.get(record.digest):
                ordered[index] = record.skipped("repeated", f"the same picture as {first.source}")
            elif first := firsts.get(record.time):
                ordered[index] = record.skipped("repeated", f"the same time as {first.source}")
            else:
                firsts[record.digest] = firsts[record.time] = record
    return ordered
