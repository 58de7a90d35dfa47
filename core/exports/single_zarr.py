"""A view as one Zarr store, where a result spreads it over a model and many pieces of masks."""

from typing import TYPE_CHECKING

import numpy as np

from .. import storage
from ..arrays import UNKNOWN
from ..results.model import TIME_UNITS
from ..results.zarr_io import GroupWriter
from .job import ViewJob, Written

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_BYTES = 1 << 23


def _add_lazily(writer: GroupWriter, name: str, masks: "xr.Variable") -> None:
    """Store (time, y, x) masks, reading one chunk at a time."""
    count, height, width = masks.shape
    rows = int(np.clip(_CHUNK_BYTES // (height * width), 1, count))
    chunks = (masks[start : start + rows].values for start in range(0, count, rows))
    missing = UNKNOWN if name == "lit" else 0
    writer.add_chunks(name, chunks, (masks.shape, rows, "uint8"), ("time", "y", "x"), masks.attrs, missing)


def write_zarr(job: ViewJob, written: Written) -> None:
    """All that `open_result` gives, for the job's frames. An earlier export of the view is replaced."""
    result = job.result()
    path = storage.join(written.folder, f"{job.name}.zarr")
    # The metadata goes first and comes back last, so that a part of a store never opens as a whole one.
    storage.delete(storage.join(path, "zarr.json"))
    storage.delete(path)
    writer = GroupWriter(path)
    seconds = result["time"].values.astype("datetime64[s]").astype(np.int64)
    writer.add("time", seconds, ["time"], units=TIME_UNITS)
    for name, variable in result.drop_vars("time").variables.items():
        if variable.dims == ("time", "y", "x"):
            _add_lazily(writer, str(name), variable)
        else:
            writer.add(str(name), variable.values, list(map(str, variable.dims)), **variable.attrs)
    writer.close(**result.attrs, coordinates="frame")
    written.files += 1
