"""A view as one Zarr store, where a result spreads it over a model and many pieces of masks."""

from typing import TYPE_CHECKING

import numpy as np

from .. import storage
from ..results.model import TIME_UNITS
from ..results.zarr_io import GroupWriter, compress
from .job import ViewJob, Written

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_BYTES = 1 << 23


class _StreamingWriter(GroupWriter):
    def add_lazily(self, name: str, masks: "xr.Variable") -> None:
        """Store (time, y, x) masks, reading one chunk at a time."""
        count, height, width = masks.shape
        rows = int(np.clip(_CHUNK_BYTES // (height * width), 1, count))
        for index, start in enumerate(range(0, count, rows)):
            chunk = masks[start : start + rows].values
            self._write(name, index, 3, compress(np.pad(chunk, [(0, rows - len(chunk)), (0, 0), (0, 0)])))
        codecs = self._arrays["time"]["codecs"]  # As for any array of numbers.
        chunk_shape = (rows, height, width)
        self._describe(name, masks.shape, chunk_shape, "uint8", codecs, ("time", "y", "x"), masks.attrs)


def write_zarr(job: ViewJob, written: Written) -> None:
    """All that `open_result` gives, for the job's frames. An earlier export of the view is replaced."""
    from ..results.dataset import open_result

    times = np.array([record.time for record in job.records], np.int64)
    result = open_result(job.stored.store.out, job.stored.store.camera, job.stored.number)
    result = result.isel(time=np.isin(result["time"].values, times.astype("datetime64[s]")))
    path = storage.join(written.folder, f"{job.name}.zarr")
    # The metadata goes first and comes back last, so that a part of a store never opens as a whole one.
    storage.delete(storage.join(path, "zarr.json"))
    storage.delete(path)
    writer = _StreamingWriter(path)
    seconds = result["time"].values.astype("datetime64[s]").astype(np.int64)
    writer.add("time", seconds, ["time"], units=TIME_UNITS)
    for name, variable in result.drop_vars("time").variables.items():
        if variable.dims == ("time", "y", "x"):
            writer.add_lazily(str(name), variable)
        else:
            writer.add(str(name), variable.values, list(map(str, variable.dims)), **variable.attrs)
    writer.close(**result.attrs, coordinates="frame")
    written.files += 1
