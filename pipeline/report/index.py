"""OUT/index.html: a row for every camera, from this run's outcomes and the rows that the page had."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from ...core import storage
from ...core.errors import HeliomaskError
from ...core.results.ledger import escaped
from ...core.results.manifest import Manifest
from ...core.results.store import CameraStore, is_abandoned, read_manifests
from ...core.workers.tasks import Outcome, explain
from .advice import ADVICE, DOUBTS, public
from .last_pictures import last_pictures
from .output import PAGE, check_is_ours
from .pages import NOT_UPDATED, THUMBNAIL, embedded_data, render
from .reasons import EXPLANATIONS

ATTEMPTS = 8
MOST_PICTURED = 100  # Each costs a camera's ledger and two frames, and the page carries them.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class IndexRow:
    """A camera in the index.

    Attributes:
        folder: its folder in OUT/cameras, if it has one.
        warnings, attention: the code and message of each.
        pictures: its `last_pictures`, if it needs attention.
        checked: when a run last dealt with it, in UTC; empty if that is not known.
    """

    camera: str
    folder: str | None
    has_page: bool
    status: str
    reason: str | None
    found: int
    labelled: int
    skipped: dict[str, int]
    warnings: Sequence[Sequence[str]]
    checked: str
    attention: Sequence[Sequence[str]] = ()
    pictures: Sequence[Sequence[str]] = ()


def write_index(out: str, outcomes: Iterable[Outcome]) -> None:
    """Put outcomes into the index, which keeps its other cameras. It never raises: a fault is logged."""
    try:
        out, outcomes = storage.absolute(out), list(outcomes)
        if not any(_try_to_write(out, outcomes) for _ in range(ATTEMPTS)):
            raise HeliomaskError("other runs kept changing it")
        _clear_half_written(out)
    except Exception as error:
        _log.warning("the report's index could not be brought up to date: %s", escaped(explain(error)))


def _try_to_write(out: str, outcomes: Sequence[Outcome]) -> bool:
    """False if another run wrote the index meanwhile, whose rows must not be lost."""
    path, now = storage.join(out, PAGE), f"{datetime.now(UTC):%Y-%m-%d %H:%M}"
    check_is_ours(out, PAGE)
    page, version = storage.read_versioned(path) or (b"", None)
    folders = {child.name for child in storage.scan(storage.join(out, "cameras")) if child.is_folder}
    rows = {row.camera: row for row in _rows_on(page) if row.folder is None or row.folder in folders}
    for outcome in outcomes:
        rows[outcome.camera_id] = _row(out, outcome, folders, rows.get(outcome.camera_id), now)
    # Only cameras that the index has never seen cost a read: those of a killed run, say.
    for _, manifest in read_manifests(out, folders - {row.folder for row in rows.values()}):
        if isinstance(manifest, Manifest):
            rows[manifest.camera] = _row(out, Outcome.of(manifest, "unchanged"), folders, None, "")
    needy = [row for row in rows.values() if row.attention]
    room = max(MOST_PICTURED - sum(bool(row.pictures) for row in needy), 0)
    for row in [row for row in needy if row.checked == now and not row.pictures][:room]:
        rows[row.camera] = replace(row, pictures=last_pictures(out, row.camera))
    data = {
        "cameras": [rows[camera] for camera in sorted(rows)],
        "explanations": EXPLANATIONS,
        "advice": ADVICE,
        "doubts": DOUBTS,
        "page": PAGE,
        "thumbnail": THUMBNAIL,
    }
    return storage.replace_if(path, render("index.html", data, count=len(rows), updated=now), version)


def _rows_on(page: bytes) -> list[IndexRow]:
    try:
        return [IndexRow(**row | {"reason": public(row["reason"])}) for row in embedded_data(page)["cameras"]]
    except (ValueError, KeyError, TypeError):
        return []


def _row(out: str, outcome: Outcome, folders: set[str], earlier: IndexRow | None, checked: str) -> IndexRow:
    name, frames = storage.safe_name(outcome.camera_id), outcome.frames
    warnings = [(warning.code, public(warning.message) or "") for warning in outcome.warnings]
    # Frame counts come from a manifest, and a run makes a page of every manifest or warns that it could not.
    went_well = outcome.status != "failed" and all(code != NOT_UPDATED for code, _ in warnings)
    has_page = name in folders and (
        bool(checked and frames.found and went_well)
        or bool(earlier and earlier.has_page)
        or storage.exists(CameraStore(out, outcome.camera_id).path(PAGE))
    )
    row = IndexRow(
        camera=outcome.camera_id,
        folder=name if name in folders else None,
        has_page=has_page,
        status=outcome.status,
        reason=public(outcome.reason),
        found=frames.found,
        labelled=frames.labelled,
        skipped=frames.skipped,
        warnings=warnings,
        checked=checked,
        attention=[[notice.code, public(notice.message) or ""] for notice in outcome.attention],
    )
    if earlier and earlier.attention == row.attention and earlier.found == row.found:
        row = replace(row, pictures=earlier.pictures)
    if earlier and not frames.found:  # The run did not get as far as the result, which is still there.
        return replace(row, found=earlier.found, labelled=earlier.labelled, skipped=earlier.skipped)
    return row


def _clear_half_written(out: str) -> None:
    """Delete what a run left that was killed while it wrote the index."""
    for name in storage.children(out):
        if is_abandoned(path := storage.join(out, name)):
            storage.delete(path)
