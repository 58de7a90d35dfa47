"""Keeping a camera's folder in order: its pictures up to date, and no leftovers."""

import json
import re
from dataclasses import replace

from ... import storage, tally
from ...errors import HeliomaskError
from ...results.manifest import Manifest, Notice
from ...results.pictures import encode, plane_picture
from ...results.store import CameraStore, Stored
from ...settings import Run
from ...workers.tasks import Outcome, explain
from .committing import clear_up

PICTURED = ("normal", "albedo", "skylight", "sky")
PICTURED_STEREO = ("stereo_normal", "stereo_albedo")
_PICTURE = re.compile(rf"({'|'.join(PICTURED + PICTURED_STEREO)})(-view\d+)?\.png")
_DRAWN = "pictures.json"


def tidy(outcome: Outcome, run: Run, untouched: Stored | None = None) -> Outcome:
    """Redraw the camera's pictures if need be. If it was `untouched`, also clear up after earlier runs."""
    store = CameraStore(run.out, outcome.camera_id)
    if outcome.status == "failed":
        return outcome
    try:
        with tally.timed("pictures"):
            manifest = untouched.manifest if untouched else store.head()[0]
            if manifest and untouched and manifest.run != run.id:
                clear_up(run, untouched)
            if manifest:
                draw_pictures(store, manifest)
    except Exception as error:
        message = f"the result is whole, but its pictures could not be brought up to date: {explain(error)}"
        return replace(outcome, warnings=[*outcome.warnings, Notice("pictures_not_drawn", message)])
    return outcome


def picture_name(manifest: Manifest, view: int, plane: str) -> str:
    """A picture's file in the camera's folder. Those of the latest view have the plain names."""
    return f"{plane}.png" if view == len(manifest.views) - 1 else f"{plane}-view{view}.png"


def check_names_are_free(store: CameraStore, stored: Stored) -> None:
    """Raise an error if the folder of a camera that has no result yet holds a file that one would replace."""
    if stored.manifest is None and _DRAWN not in stored.contents:
        for name in stored.contents:
            if _PICTURE.fullmatch(name) or name in ("index.html", "thumbnail.jpg", "skipped.csv"):
                raise HeliomaskError(
                    f"{store.path(name)} was not written by Heliomask: move it, or choose another OUT"
                )


def draw_pictures(store: CameraStore, manifest: Manifest) -> None:
    """Write a PNG of each view's planes, unless they already show these pieces."""
    wanted: dict[str, list[str]] = {}
    for number, view in enumerate(manifest.views):
        for piece, planes in (view.shown or view.model, PICTURED), (view.stereo, PICTURED_STEREO):
            wanted |= {picture_name(manifest, number, plane): [piece, plane] for plane in planes if piece}
    try:
        drawn = dict(json.loads(storage.read(store.path(_DRAWN))))
    except (FileNotFoundError, ValueError, TypeError):
        drawn = {}
    if drawn == wanted:
        return
    groups = {piece: store.group(piece) for piece, _ in wanted.values()}

    def draw(name: str) -> None:
        piece, plane = wanted[name]
        picture = plane_picture(
            plane, groups[piece][plane], linear=groups[piece].attributes.get("has_confidence", True)
        )
        storage.write(store.path(name), encode(picture), durable=False)

    storage.each(store.out, draw, [name for name in wanted if drawn.get(name) != wanted[name]])
    for name in filter(_PICTURE.fullmatch, drawn.keys() - wanted.keys()):
        storage.delete(store.path(name))
    storage.write(store.path(_DRAWN), json.dumps(wanted).encode())
