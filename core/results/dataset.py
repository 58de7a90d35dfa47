"""A stored view as a lazy `xarray.Dataset`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..arrays import Array
from ..settings import HELIO, LEARNED
from .frame_warps import matrices
from .ledger import printable
from .store import CameraStore
from .stored_view import StoredView, open_manifest, read_newest
from .zarr_io import FORMAT_VERSION, Group

_MODEL = ("sky", "excluded", "normal", "albedo", "skylight", "normal_confidence")
_STEREO = ("stereo_normal", "stereo_albedo", "stereo_skylight", "stereo_normal_confidence", "stereo_response")
_MEANINGS = {
    "sun": "unit vector to the sun, East-North-Up",
    "shift": "what the result has at (y, x), the frame shows at (y + dy, x + dx), at the centre",
    "warp": "the frame shows the result's (y, x) at (Y / W, X / W), where (Y, X, W) = warp @ (y, x, 1)",
    "lit": "1 in direct sun, 0 not, 255 unknown",
    "sun_probability": "the chance that anything in view is in direct sun",
    "lit_confidence": "from 0 (a guess) to 3 (sure)",
    "method": "the one that made the frame's mask",
    "outdated": "the mask was made by another method, or for another time or place, than the present ones",
    "normal": "unit vector, East-North-Up",
    "normal_confidence": "roughly the chance that the normal is within 10 degrees",
    "heading": "degrees clockwise from true north, of the picture's middle",
    "pitch": "degrees above the horizon, of the picture's middle",
    "roll": "degrees by which the camera's top leans to its right",
    "fov": "degrees across the picture's width",
    "heading_error": "degrees within which the true heading lies",
}


def open_result(out: str | os.PathLike[str], camera_id: str | int, view: int = -1) -> xr.Dataset:
    """A camera's result, whose masks and planes are read only when they are used.

    Args:
        out: the output folder of a run, local or gs://.
        camera_id: leading zeros do not matter.
        view: for a camera that was re-aimed, which of its `attrs["views"]` views; the latest by default.

    Raises:
        NoResultError: if there is no such camera or view.
    """
    store = CameraStore.at(out, camera_id)
    return read_newest(
        store, open_manifest(out, camera_id), lambda now: dataset_of(StoredView.of(store, now, view))
    )


def dataset_of(stored: StoredView) -> xr.Dataset:
    """What `open_result` gives, for a view that is open."""
    records, manifest = stored.records, stored.manifest
    times = np.array([record.time for record in records], np.int64)
    view_pieces = manifest.views[stored.number]
    methods = sorted({record.method or "" for record in records})
    variables: dict[str, Any] = {
        "sun": (("time", "enu"), np.array([record.sun for record in records], np.float64)),
        "shift": (("time", "dydx"), np.array([record.shift for record in records], np.float32)),
        "warp": (("time", "frame_yxw", "view_yxw"), matrices(records)),
        "sunny": ("time", np.array([record.sunny for record in records])),
        "sun_probability": ("time", np.array([record.sun_probability for record in records], np.float32)),
        "method": ("time", np.array([record.method or "" for record in records])),
        "outdated": ("time", np.array([record.is_outdated(manifest.recipe["method"]) for record in records])),
        "lit": _masks(stored, "lit"),
    }
    if {LEARNED, HELIO} & {*methods}:  # Only they have confidences.
        variables["lit_confidence"] = _masks(stored, "lit_confidence")
    variables |= {name: _plane(stored, stored.model, name) for name in _MODEL}
    variables |= {name: ((), angle) for name, angle in stored.pose._asdict().items()}
    if stereo := stored.stereo:
        variables |= {name: _plane(stored, stereo, name) for name in _STEREO}
        # Stereo knows its frames by the times that they had then.
        used = stereo["time"]
        is_true = not manifest.fits[str(view_pieces.stereo)].outdated
        for name, dimensions in ("stereo_exposure", ("time", "rgb")), ("stereo_ambient", ("time",)):
            values = stereo[name]
            filled = np.full((len(times), *values.shape[1:]), np.nan, np.float32)
            filled[np.isin(times, used) & is_true] = values[np.isin(used, times) & is_true]
            variables[name] = (dimensions, filled)
    coordinates = {
        "time": times.astype("datetime64[s]").astype("datetime64[ns]"),
        "frame": ("time", np.array([printable(record.name) for record in records])),
        "enu": ["east", "north", "up"],
        "rgb": ["red", "green", "blue"],
        "dydx": ["dy", "dx"],
    }
    attributes = {
        "camera_id": manifest.camera,
        "latitude": manifest.recipe["latitude"],
        "longitude": manifest.recipe["longitude"],
        "method": methods[0] if len(methods) == 1 else "mixed",
        "view": stored.number,
        "views": len(manifest.views),
        "format_version": FORMAT_VERSION,
    }
    dataset = xr.Dataset(variables, coordinates, attributes)
    for name in _MEANINGS.keys() & dataset.keys():
        dataset[name].attrs["description"] = _MEANINGS[name]
    for names, piece in (_MODEL, view_pieces.shown or view_pieces.model), (_STEREO, view_pieces.stereo):
        if piece and (flaw := manifest.fits[piece].flaw):
            for name in names:
                dataset[name].attrs["outdated"] = flaw
    return dataset


class _Lazy(BackendArray):
    """An array that `read` fetches parts of."""

    def __init__(self, shape: tuple[int, ...], dtype: str, read: Callable[..., Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def _masks(stored: StoredView, name: str) -> xr.Variable:
    lazy = _Lazy((len(stored.records), *stored.shape), "uint8", partial(_read_masks, stored, name))
    return xr.Variable(("time", "y", "x"), indexing.LazilyIndexedArray(lazy))


def _read_masks(stored: StoredView, name: str, key: tuple[Any, ...]) -> Array:
    """Each frame is cut down as it is read, so that one pixel's history needs no memory to speak of."""
    rows, window = np.arange(len(stored.records))[key[0]], key[1:]
    masks = np.empty(rows.shape + np.broadcast_to(0, stored.shape)[window].shape, np.uint8)
    for index, row in np.ndenumerate(rows):
        masks[index] = stored.mask(stored.records[row], name)[window]
    return masks


def _plane(stored: StoredView, group: Group, name: str) -> xr.Variable:
    about = group.arrays[name]
    lazy = _Lazy(tuple(about["shape"]), about["data_type"], partial(_read_plane, stored, group, name))
    return xr.Variable(about["dimension_names"], indexing.LazilyIndexedArray(lazy))


def _read_plane(stored: StoredView, group: Group, name: str, key: tuple[Any, ...]) -> Array:
    array = stored.plane(group, name)
    for axis in reversed(range(len(key))):  # One axis at a time, as NumPy would reorder mixed indices.
        array = array[(slice(None),) * axis + (key[axis],)]
    return np.asarray(array)
