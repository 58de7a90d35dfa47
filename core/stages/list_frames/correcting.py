"""Applying the user's corrections to frames and records.

A correction only marks a record, or moves its time by an `offset` that the record keeps. So it deletes no
mask, and is undone by removing its row, even for a frame that has left the archive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ... import storage
from ...archives.cameras.zones import parse_zone
from ...archives.corrections import SUNNY, Corrections, read_rows
from ...archives.listing import Frame
from ...archives.names import CORRECTIONS, is_corrections
from ...errors import UsageError
from ...results.ledger import Record
from ...results.manifest import Manifest, Notice
from ...storage import Entry
from ...workers.tasks import Ticket

Item = TypeVar("Item", Frame, Record)

# A model is fitted again if the calls of this share of its camera's frames are corrected at once.
REFIT_SHARE = 0.1
_FAULT = "fault"


def rows_of(ticket: Ticket, files: Sequence[Entry], base: Manifest | None) -> list[list[str]]:
    """The rows of the tables in the archive and in the results. An unusable table changes nothing."""
    tables = {ticket.file_name(entry.path): entry.path for entry in files if is_corrections(entry.path)}
    if storage.stat(own := ticket.store.path(CORRECTIONS)):
        tables[f"{CORRECTIONS} in the results"] = own
    rows = []
    for label, path in tables.items():
        try:
            rows += read_rows(path, label)
        except UsageError as error:
            earlier = base.recipe.get("corrections", []) if base else []
            rows += [row for row in earlier if row[0].startswith(f"{label}, line ")]
            rows.append([_FAULT, f"{label} was not read anew: {str(error).removeprefix(f'{path}: ')}"])
    return rows


def corrections_of(
    ticket: Ticket, recipe: dict[str, Any], frames: Sequence[Frame], known: Sequence[Record]
) -> Corrections:
    """For listed frames, which have no correction yet, and the ledger's records."""
    rows = recipe.get("corrections", [])

    def times() -> Iterator[tuple[str, int]]:
        listed = list(map(ticket.record, frames))
        keys = {record.key for record in listed}
        for record in *listed, *(record for record in known if record.key not in keys):
            if record.time is not None:
                own = record.time - record.offset
                yield from ((record.source or record.name, own), (record.name, own))

    found = Corrections.of([row for row in rows if row[0] != _FAULT], times(), parse_zone(recipe["timezone"]))
    return replace(found, complaints=[*(row[1] for row in rows if row[0] == _FAULT), *found.complaints])


def corrected(item: Item, corrections: Corrections) -> Item:
    """The same object if nothing changes."""
    if item.time is None or not (corrections.rules or item.correction or item.offset):
        return item
    call, offset = corrections.at(own := item.time - item.offset)
    if (call, offset) == (item.correction, item.offset) or not 0 < own + offset < 2**33:
        return item
    return replace(item, time=own + offset, correction=call, offset=offset)


def warnings_of(corrections: Corrections) -> list[Notice]:
    if not (complaints := corrections.complaints):
        return []
    more = f"; and {len(complaints) - 3} more" * (len(complaints) > 3)
    return [Notice("corrections", f"these are left out: {'; '.join(complaints[:3])}{more}")]


def refit_cause(known: Sequence[Record], records: Sequence[Record]) -> str | None:
    """Given the ledger before and after a run's corrections."""
    pairs = [(old, new) for old, new in zip(known, records, strict=True) if new.piece and not new.gone]
    changed = sum(old.correction != new.correction for old, new in pairs)
    return f"{changed} frames were corrected" if changed > REFIT_SHARE * len(pairs) else None


def notes_on(known: Sequence[Record], records: Sequence[Record]) -> list[str]:
    pairs = zip(known, records, strict=True)
    lost = sum(old.correction != new.correction == SUNNY and new.gone and not new.sunny for old, new in pairs)
    return [f"{lost} frames cannot be made sunny, as they have left the archive"] * bool(lost)
