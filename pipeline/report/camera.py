"""A camera's page."""

import logging
import shlex
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core import storage, tally
from ...core.arrays import Floats
from ...core.results.ledger import digest, escaped
from ...core.results.manifest import Manifest, Notice
from ...core.results.pictures import OVERLAY_COLOURS
from ...core.results.store import MANIFEST, CameraStore
from ...core.results.stored_view import StoredView
from ...core.stages.commit_results.tidying import PICTURED, PICTURED_STEREO, picture_name
from ...core.workers.tasks import Outcome, explain
from . import pictures
from .advice import ADVICE, DOUBTS
from .calendar import KINDS, Calendar
from .output import PAGE
from .pages import NOT_UPDATED, THUMBNAIL, design_version, render
from .plots import SunPlot, response_path
from .reasons import LIST, left_out, pictures_of, write_list
from .samples import Gallery, Sample, Trust, moment, sample_view
from .spots import RULES
from .summary import pose_in_words
from .sunshine import Sunshine, sunshine_of

# The stamp is in the page's first lines.
_HEAD_BYTES = 256

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _View:
    """What the page says of one view.

    Attributes:
        opening: the index of the sample that the slider starts at.
        planes: the file of each plane's picture, for those that show something.
        trust: for each of them that is of normals, its piece and how far that can be trusted.
        response: its SVG path, after stereo.
    """

    number: int
    model: str
    shape: tuple[int, int]
    pose: str
    frames: int
    sunny: int
    doubtful: int
    first: str
    last: str
    samples: list[Sample]
    opening: int
    planes: dict[str, str]
    trust: dict[str, tuple[str, Trust]]
    sunshine: Sunshine | None
    sun: SunPlot
    response: str | None


def update_camera_page(out: str, outcome: Outcome, archive: str | None = None) -> Outcome:
    """Bring a camera's page up to date with its stored result, if it has one.

    It never raises: the outcome is returned, with a warning added if that failed. `archive` is where
    the pictures are, if not where the result was made from.
    """
    try:
        with tally.timed("report"):
            _update(CameraStore(storage.absolute(out), outcome.camera_id), outcome, archive)
    except Exception as error:
        message = f"the camera's page could not be brought up to date: {explain(error)}"
        if outcome.status == "failed":  # Most likely for the same cause, which need not be told twice.
            _log.info("%s", escaped(message))
            return outcome
        return replace(outcome, warnings=[*outcome.warnings, Notice(NOT_UPDATED, message)])
    return outcome


def _update(store: CameraStore, outcome: Outcome, archive: str | None) -> None:
    # Taken before the manifest is read: if a commit comes between, the page only looks out of date.
    if (entry := storage.stat(store.path(MANIFEST))) is None:
        return
    notices = [*outcome.attention, *outcome.warnings]
    stamp = digest(ascii([design_version(), entry.version, outcome.reason, notices]).encode())
    if _has_stamp(store.path(PAGE), stamp):
        return
    manifest, _ = store.head()
    if manifest:
        _write(store, manifest, outcome, storage.absolute(archive or manifest.archive), stamp)


def _has_stamp(path: str, stamp: str) -> bool:
    try:
        return stamp.encode() in storage.read(path, 0, _HEAD_BYTES)
    except FileNotFoundError:
        return False


def _write(store: CameraStore, manifest: Manifest, outcome: Outcome, archive: str, stamp: str) -> None:
    gallery = storage.begun(store.out, partial(Gallery.on_page, store.path(PAGE)))
    ledger, earlier = store.ledger(manifest), gallery()
    stored = (StoredView(store, manifest, number, ledger) for number in reversed(range(len(manifest.views))))
    views = [_describe(view, earlier, archive) for view in stored if view.records]
    groups = left_out(ledger)
    skipped = pictures_of(groups, StoredView(store, manifest, 0, ledger), archive, earlier.skipped)
    write_list(store, ledger, earlier.skipped, skipped)
    page = render(
        "camera.html",
        Gallery(
            manifest.generation,
            {view.model: view.samples for view in views},
            {view.model: view.sunshine for view in views if view.sunshine},
            dict(pair for view in views for pair in view.trust.values()),
            skipped,
        ),
        stamp=stamp,
        manifest=manifest,
        outcome=outcome,
        warnings=list(dict.fromkeys([*outcome.attention, *manifest.all_warnings, *outcome.warnings])),
        views=views,
        left_out=groups,
        list_file=LIST if LIST in skipped else None,
        remote=store.out if storage.is_remote(store.out) else "",
        calendar=Calendar.of(ledger, manifest.recipe["latitude"], manifest.recipe["longitude"]),
        camera_flag=shlex.quote(f"--camera={manifest.camera}"),
        rules=RULES,
        kinds=KINDS,
        advice=ADVICE,
        doubts=DOUBTS,
        heat=pictures.heat_scale(),
        compass=pictures.compass_url(),
        colours=OVERLAY_COLOURS,
    )
    if views:
        cover = views[0].samples[views[0].opening]
        storage.write(store.path(THUMBNAIL), pictures.thumbnail(cover.picture or cover.overlay))
    # The page goes last, since its stamp says that all is done.
    storage.write(store.path(PAGE), page)
    tally.add("report_pages_written")


def _describe(stored: StoredView, earlier: Gallery, archive: str) -> _View:
    records, manifest, stereo = stored.records, stored.manifest, stored.stereo
    view, has_normals = manifest.views[stored.number], stored.model.attributes["has_normals"]
    planes = [*PICTURED, *(PICTURED_STEREO if stereo else ())]
    shining = storage.begun(stored.store.out, partial(sunshine_of, stored, earlier.sunshine.get(view.model)))
    samples = sample_view(stored, earlier, archive)
    is_lost = manifest.fits[view.shown or view.model].damaged and not has_normals
    empty = {
        "normal": not has_normals,
        "albedo": is_lost,
        "skylight": is_lost,
        "sky": not stored.model["sky"].any(),
    }
    pieces = {"normal": has_normals and (view.shown or view.model), "stereo_normal": view.stereo}
    trust = {
        plane: (piece, earlier.trust.get(piece) or _trust(stored.store.group(piece)[f"{plane}_confidence"]))
        for plane, piece in pieces.items()
        if piece
    }
    return _View(
        number=stored.number,
        model=view.model,
        shape=stored.shape,
        pose=pose_in_words(stored.pose),
        frames=len(records),
        sunny=sum(record.sunny for record in records),
        doubtful=sum(record.is_doubtful for record in records),
        first=moment(records[0]),
        last=moment(records[-1]),
        samples=samples,
        # A sun halfway up the sky gives the plainest shadows.
        opening=min(
            range(len(samples)),
            key=lambda i: (not samples[i].sunny, samples[i].doubtful, abs(samples[i].elevation - 45)),
        ),
        planes={
            plane: picture_name(manifest, stored.number, plane) for plane in planes if not empty.get(plane)
        },
        trust=trust,
        sunshine=shining(),
        sun=SunPlot.of(records, manifest.recipe["latitude"]),
        response=response_path(stereo["stereo_response"]) if stereo else None,
    )


def _trust(confidence: Floats) -> Trust:
    known = confidence[np.isfinite(confidence)]
    return Trust(round(float(known.mean()), 2) if len(known) else 0, pictures.doubt_url(confidence))
