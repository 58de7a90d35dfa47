"""Keeping a camera's folder in order: its pictures up to date, and no leftovers."""

import json
from dataclasses import replace

from .. import storage
from ..results.pictures import encode, plane_picture
from ..results.store import CameraStore, Manifest

PICTURED = ("normal", "albedo", "skylight", "sky")
PICTURED_STEREO = ("stereo_normal", "stereo_albedo")
_DRAWN = "pictures.json"


def picture_name(manifest: Manifest, view: int, plane: str) -> str:
    """A picture's file in the camera's folder. Those of the latest view have the plain names."""
    return f"{plane}.png" if view == len(manifest.views) - 1 else f"{plane}-view{view}.png"


def draw_pictures(store: CameraStore, manifest: Manifest) -> None:
    """Write a PNG of each view's planes, unless they already show these pieces."""
    wanted: dict[str, list[str]] = {}
    for number, view in enumerate(manifest.views):
        for piece, planes in (view.model, PICTURED), (view.stereo, PICTURED_STEREO):
            wanted |= {picture_name(manifest, number, plane): [piece, plane] for plane in planes if piece}
    try:
        drawn = dict(json.loads(storage.read(store.path(_DRAWN))))
    except (FileNotFoundError, ValueError, TypeError):
        drawn = {}
    if drawn == wanted:
        return
    for name, (piece, plane) in wanted.items():
        if drawn.get(name) != [piece, plane]:
            group = store.group(piece)
            linear = group.attributes.get("has_confidence", True)
            storage.write(
                store.path(name), encode(plane_picture(plane, group[plane], linear=linear)), durable=False
            )
    for name in set(storage.children(store.folder)) & drawn.keys() - wanted.keys():
        storage.delete(store.path(name))
    storage.write(store.path(_DRAWN), json.dumps(wanted).encode())


def clear_leftovers(store: CameraStore, manifest: Manifest, version: str | None) -> None:
    """Delete what earlier runs left in the folder of a camera that this run had no need to change.

    Pieces of the next generation are a killed run's, or a live one's. Committing that generation
    first makes it safe to delete them either way: a live run loses the race, and tries again.
    """
    if store.newest_generation() > manifest.generation:
        manifest = replace(manifest, generation=manifest.generation + 1)
        if not store.commit(manifest, version):
            return
    store.sweep(manifest)
