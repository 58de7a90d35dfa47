"""Working out a manifest and a ledger that are lost, from the pieces beside them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ... import storage
from ...arrays import Floats
from ...errors import DamageError
from ...results.ledger import Record, read_ledger, settled
from ...results.manifest import Basis, Manifest, ModelEntry, ViewPieces
from ...results.store import CameraStore, piece_generation, piece_kind
from ...sampling import evenly
from ...sun import directions_at
from ..list_frames import refit
from ..list_frames.retiming import reassessed, with_true_suns

UNKNOWN_ARCHIVE = "/unknown"


def guess_manifest(store: CameraStore, pieces: Sequence[str], rows: Sequence[Record]) -> Manifest:
    """The latest backup, or failing that what models and masks say. `pieces` and `rows` come oldest first."""
    for name in _newest_first(pieces, "manifest"):
        with suppress(DamageError):
            return Manifest.decode(storage.read(store.path(name)), name)
    made_by, poses, stereo = {}, {}, {}
    for name in pieces:
        with suppress(DamageError, KeyError):
            if piece_kind(name) == "model":
                made_by[name] = store.group(name).attributes["method"]
                poses[name] = store.group(name).attributes.get("pose")
            elif piece_kind(name) == "stereo":
                stereo[store.group(name).attributes["model"]] = name
    last = [row for row in rows if row.view == rows[-1].view]
    recipe = {"timezone": None, "time_pattern": None, **ModelEntry.under({}).settings, **_place_of(last)}
    recipe["method"] = next(reversed(made_by.values()), "helio")
    views = [ViewPieces(model, stereo=stereo.get(model)) for model in made_by]
    fits = {
        name: ModelEntry.under(recipe | {"method": made_by[view.model]}, poses[view.model])
        for view in views
        for name in view.fitted
    }
    basis = refit.offered(np.array([row.sun for row in rows])) if rows else Basis()
    return Manifest(store.camera, 0, "", UNKNOWN_ARCHIVE, recipe, views=views, basis=basis, fits=fits)


def _place_of(rows: Sequence[Record]) -> dict[str, float]:
    """The coordinates from which the sun was seen as these rows say."""
    from scipy.optimize import least_squares

    some = [rows[index] for index in evenly(len(rows), 32)]
    times = np.array([row.time for row in some], float)
    suns = np.array([row.sun for row in some]).reshape(-1, 3)

    def misfit(place: Sequence[float]) -> Floats:
        return np.ravel(directions_at(times, *place) - suns)

    starts = [(north, east) for north in range(-75, 90, 30) for east in range(-165, 180, 30)]
    start = min(starts, key=lambda place: float(np.abs(misfit(place)).sum())) if some else (0, 0)
    north, east = least_squares(misfit, start).x if some else start
    return {"latitude": round(float(north), 4), "longitude": round(float((east + 180) % 360 - 180), 4)}


def guess_records(
    store: CameraStore, draft: Manifest, pieces: Sequence[str], rows: Sequence[Record], *, is_current: bool
) -> tuple[Manifest, list[Record]]:
    """The ledger, from the newest file of it that can be read and the rows of the masks; and their views.

    `draft` is the true manifest if `is_current`, and otherwise may be behind the pieces.
    """
    filed, written = [], 0
    for name in _newest_first(pieces, "frames"):
        with suppress(DamageError):
            filed = read_ledger(store.path(name), draft.recipe["method"])
            written = piece_generation(name)
            break
    if is_current:
        filed += draft.recent.added
    described: dict[object, Record] = {(record.piece, record.row): record for record in filed if record.piece}
    homes = {piece: view.model for view in draft.views for piece in view.masks}
    # The later of the ledger and the draft names all that counted then. Other rows of that age were replaced.
    found = []
    for row in rows:
        known = described.get((row.piece, row.row))
        counted = row.piece in homes if is_current or draft.generation > written else known
        if counted or piece_generation(str(row.piece)) > max(written, draft.generation):
            record = known or replace(row, method=row.method or draft.recipe["method"])
            found.append(replace(record, view=homes.get(str(row.piece), record.view)))
    masks = _latest(found)
    have = {mark for record in masks for mark in _marks(record)} | {record.key for record in masks}
    others = {r.key: r for r in filed if have.isdisjoint([r.key, *([] if r.reason else _marks(r))])}
    draft, masks = _with_homes(store, draft, [*masks, *others.values()])
    records = settled(with_true_suns(masks, range(len(masks)) if draft.backup else (), draft.recipe))
    return reassessed(draft, records, records), records


def _newest_first(pieces: Sequence[str], kind: str) -> list[str]:
    return [name for name in reversed(pieces) if piece_kind(name) == kind]


def _marks(record: Record) -> list[object]:
    return [record.time, record.digest or record.name]


def _latest(rows: Sequence[Record]) -> list[Record]:
    """Of rows for one frame, the one that was written last."""
    seen: set[object] = set()
    latest = []
    for row in reversed(rows):
        if seen.isdisjoint(_marks(row)):
            latest.append(row)
            seen.update(_marks(row))
    return latest


def _with_homes(store: CameraStore, draft: Manifest, records: list[Record]) -> tuple[Manifest, list[Record]]:
    """A view for every mask. A model that is gone was refitted, if just one other has its size."""

    def shape(piece: str | None, array: str) -> object:
        with suppress(DamageError):
            return store.group(str(piece)).arrays[array]["shape"][-2:]
        return piece

    known, homes = {view.model for view in draft.views}, {}
    for record in records:
        if record.view and record.view not in known and record.view not in homes:
            alike = [
                view.model for view in draft.views if shape(view.model, "sky") == shape(record.piece, "lit")
            ]
            is_gone = not storage.exists(store.path(record.view))
            homes[record.view] = alike[0] if len(alike) == 1 and is_gone else record.view
    own = [name for name, home in homes.items() if name == home]
    views = [*draft.views, *map(ViewPieces, own)]
    fits = draft.fits | dict.fromkeys(own, ModelEntry.under(draft.recipe))
    records = [replace(r, view=homes[r.view]) if r.view in homes else r for r in records]
    return replace(draft, views=views, fits=fits), records
