"""The ledger: what became of every frame that a camera's archive has held."""

import gzip
import hashlib
import json
import math
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import repeat
from typing import Any

from .. import storage
from ..archives.corrections import SKIP, SUNLESS, SUNNY
from ..archives.images.raw import telling_part
from ..errors import DamageError
from ..frames.unfit.repeats import Originals

PLACEHOLDER_COPIES = 3
PARTLY_SEEN = 0.75  # With less of its view than this, a frame's mask has much that is unknown.
# Sun positions are no more accurate than this, which is 2 km on the ground or 5 s on the clock.
SAME_SUN_DEGREES = 0.02

OUTSIDE_DATES, READ_ERROR, LOST, TOO_FEW_FRAMES = "outside_dates", "read_error", "lost", "too_few_frames"
UNEXPLAINED, WRONG_TIME, BY_USER = "unexplained", "wrong_time", "by_correction"
RETRIED = (OUTSIDE_DATES, READ_ERROR, LOST)
"""Reasons for skipping that a later run looks at again."""
_NO_FAULT_OF_THE_PICTURE = (*RETRIED, TOO_FEW_FRAMES, "no_time", "ambiguous_time", "nonexistent_time")
NOT_DECODED = ("undecodable", "truncated", "too_large")


@dataclass(frozen=True, slots=True)
class Record:
    """One frame, either skipped for a `reason` or labelled.

    Attributes:
        file: the picture or its zip, relative to the archive.
        member: its path in the zip.
        version: changes when the content does, and sometimes without that.
        time: seconds since 1970 UTC, if known.
        digest: of the file's bytes, if they were read.
        view: the name of the model that the masks are aligned to.
        piece, row: the Zarr group that holds its masks, and their index there.
        shift, warp: at the centre, and the nine numbers of its `Warp` if that is more than a shift.
        light: its row of `Light.table`.
        size: of the file in bytes.
        stamp, clock: its time as it was written, and where: as `Frame.stamp` and `Frame.source`.
        method: the one that made its masks.
        made_sun: the sun that its masks were made for, if the time or place has been corrected since.
        sure: how sure the call of sunny or sunless is, from 0 to 3.
        gone: whether it has left the archive.
        pixels: the `fingerprint` of its picture, if that was decoded.
        misfit: its `Reading.misfit`.
        hours: what must be added to its time, if it is skipped because its shadows fit another.
        chance: that it is sunny, if its method gives one.
        sharpness: of its picture, if that shows day.
        seen: the share of its view's ground that is in the picture and is not hidden.
        correction: the user's call. It overrules the stored masks when they are read, and changes none.
        offset: the seconds that the user has added to its time.
        is_forced: whether its masks have sun only because the user called it sunny.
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
    size: int | None = None
    stamp: str | None = None
    clock: str | None = None
    method: str | None = None
    made_sun: Sequence[float] | None = None
    sure: int | None = None
    gone: bool = False
    pixels: str | None = None
    warp: Sequence[float] | None = None
    misfit: float | None = None
    hours: float | None = None
    chance: float | None = None
    sharpness: float | None = None
    seen: float | None = None
    correction: str | None = None
    offset: int = 0
    is_forced: bool = False

    @property
    def key(self) -> tuple[str, str | None]:
        """Its place in the archive. Of the records with one key, all but one are `gone`."""
        return self.file, self.member

    @property
    def source(self) -> str:
        """Where the frame is in the archive, for people to read."""
        return self.file if self.member is None else f"{self.file}/{self.member}".removeprefix("/")

    @property
    def has_sun(self) -> bool:
        """Whether its stored masks were made with the sun."""
        return self.light is not None and self.light[0] > 0

    @property
    def sunny(self) -> bool:
        return (
            self.has_sun and self.correction != SUNLESS and (self.correction == SUNNY or not self.is_forced)
        )

    @property
    def why_skipped(self) -> str | None:
        """Its `reason`, or that the user has it skipped although it has masks."""
        return self.reason or (BY_USER if self.correction == SKIP else None)

    @property
    def sun_probability(self) -> float:
        if self.correction == (SUNNY if self.sunny else SUNLESS):
            return float(self.sunny)
        return math.nan if self.chance is None else self.chance

    @property
    def is_doubtful(self) -> bool:
        return self.sure is not None and self.sure < 2 and not self.correction

    @property
    def sun_has_moved(self) -> bool:
        """Whether its masks were made for a sun that is not the true one."""
        return self.made_sun is not None and self.sun is not None and not same_sun(self.made_sun, self.sun)

    def is_outdated(self, method: str) -> bool:
        """Whether it has masks that were made by another method, or for another sun."""
        return self.reason is None and (self.method != method or self.sun_has_moved)

    def outlasts(self, reason: str | None) -> bool:
        """Whether it has masks that stay although it is now skipped for `reason`.

        Bytes that have a mask did once decode, so a failure now is no verdict on them.
        """
        return self.reason is None and reason in (*_NO_FAULT_OF_THE_PICTURE, *NOT_DECODED)

    def skipped(self, reason: str, detail: str | None = None) -> "Record":
        """This frame, left out."""
        return Record(
            *(self.file, self.member, self.name, self.version, self.time, reason, detail, self.digest),
            size=self.size,
            stamp=self.stamp,
            clock=self.clock,
            gone=self.gone,
            pixels=self.pixels,
            sharpness=self.sharpness,
            correction=self.correction,
            offset=self.offset,
        )

    def found_as(self, other: "Record") -> "Record":
        """This frame, under the name and time that the archive now gives it."""
        names = (
            "file",
            "member",
            "name",
            "version",
            "time",
            "size",
            "stamp",
            "clock",
            "gone",
            "correction",
            "offset",
        )
        changed = {name: value for name in names if (value := getattr(other, name)) != getattr(self, name)}
        return replace(self, **changed) if changed else self


@dataclass(frozen=True)
class Changes:
    """What turns one ledger into another: the indices of the records to remove, and the records to add."""

    removed: list[int] = field(default_factory=list)
    added: list[Record] = field(default_factory=list)

    @classmethod
    def between(cls, old: Sequence[Record], new: Sequence[Record]) -> "Changes":
        """Records that did not change must be the same objects in both, which makes this quick."""
        before, after = set(map(id, old)), set(map(id, new))
        removed = [index for index, record in enumerate(old) if id(record) not in after]
        return cls(removed, [record for record in new if id(record) not in before])

    def __len__(self) -> int:
        return len(self.removed) + len(self.added)

    def applied_to(self, old: Sequence[Record]) -> list[Record]:
        """The new ledger, in time order."""
        removed = set(self.removed)
        kept = [record for index, record in enumerate(old) if index not in removed]
        return in_order(kept + self.added) if self.added else kept


def same_sun(one: Sequence[float], other: Sequence[float]) -> bool:
    return math.dist(one, other) < math.radians(SAME_SUN_DEGREES)


def digest(data: bytes) -> str:
    return hashlib.sha1(telling_part(data), usedforsecurity=False).hexdigest()[:16]


def brief(value: object) -> str:
    """A digest of a value that is short enough for a part of a file's name."""
    return digest(repr(value).encode())[:8]


def printable(text: str) -> str:
    """Text that can be encoded, although it came from a file name that is not valid UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def escaped(text: str) -> str:
    """Text in which a file name cannot act as a control sequence or a line break."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in printable(text))


_DEFAULTS = {field.name: field.default for field in fields(Record)}


def to_columns(records: Sequence[Record]) -> dict[str, list[Any]]:
    """One list for each field, but for fields that have their default throughout."""
    columns = {name: [getattr(record, name) for record in records] for name in _DEFAULTS}
    return {name: values for name, values in columns.items() if values.count(_DEFAULTS[name]) < len(values)}


def from_columns(columns: Mapping[str, Sequence[Any]]) -> list[Record]:
    count = len(columns.get("file", ()))
    lists = (columns.get(name, repeat(default, count)) for name, default in _DEFAULTS.items())
    return [Record(*row) for row in zip(*lists, strict=True)]


def encode_ledger(records: Sequence[Record]) -> bytes:
    """Records as gzipped JSON."""
    text = json.dumps(to_columns(records), separators=(",", ":"))
    return gzip.compress(text.encode(), 1, mtime=0)


def read_ledger(path: str, method: str | None) -> list[Record]:
    """`method` stands in for that of each frame in format 1, which did not record it."""
    try:
        columns = json.loads(gzip.decompress(storage.read(path)))
        if "piece" in columns and "method" not in columns:
            columns["method"] = [piece and method for piece in columns["piece"]]
        return from_columns(columns)
    except FileNotFoundError:
        raise DamageError(path, "is gone") from None
    except (gzip.BadGzipFile, EOFError, ValueError, TypeError, AttributeError, zlib.error) as error:
        raise DamageError(path, f"is damaged ({error})") from None


def in_order(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda r: (r.time is None, r.time or 0, r.name, r.file, r.member or ""))


def settled(records: Iterable[Record]) -> list[Record]:
    """Records in time order, in which no two labelled frames share their picture or their time.

    The earliest keeps its masks, unless another has left the archive and could not get them again. A file
    that had no time, such as a broken zip, is forgotten once it has gone.
    """
    ordered = in_order(_without_moved([r for r in records if not (r.gone and r.time is None)]))
    pictures: Originals[str | None] = Originals()
    # The digest of the first file with each frame's picture.
    shown = [pictures.first(record.pixels, record.digest) for record in ordered]
    strangers = Counter(key for key, r in zip(shown, ordered, strict=True) if r.reason == "other_view")
    firsts: dict[str | int | None, Record] = {}
    for index, record in sorted(enumerate(ordered), key=lambda item: not item[1].gone):
        if record.reason == "other_view" and strangers[shown[index]] >= PLACEHOLDER_COPIES:
            ordered[index] = replace(record, reason="placeholder")
        elif record.reason in (None, WRONG_TIME):  # A frozen picture has the shadows of another time.
            if record.digest and (first := firsts.get(shown[index]) or firsts.get(record.digest)):
                ordered[index] = record.skipped("repeated", f"the same picture as {first.source}")
            elif record.reason:
                continue
            elif first := firsts.get(record.time):
                ordered[index] = record.skipped("repeated", f"the same time as {first.source}")
            else:
                firsts[shown[index]] = firsts[record.digest] = firsts[record.time] = record
    return ordered


def _without_moved(records: list[Record]) -> list[Record]:
    """One record for a frame that was copied, and whose original has gone: as in zipping a month."""
    gone_at = {record.time for record in records if record.gone}
    copies: dict[tuple[int | None, str | None], int] = {}
    for index, record in enumerate(records):
        if not record.gone and record.time in gone_at:
            copies[record.time, record.name] = copies[record.time, record.digest or record.name] = index
    moved = set()
    for index, record in enumerate(records):
        if record.gone and (copy := copies.get((record.time, record.digest or record.name))) is not None:
            moved.add(index)
            if record.reason is None and records[copy].reason:
                records[copy] = record.found_as(records[copy])
    return [record for index, record in enumerate(records) if index not in moved]
