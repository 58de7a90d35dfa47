"""One view's frames to export, their original pictures, and what came of the export."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from .. import storage
from ..archives.images import decoding
from ..arrays import Bytes
from ..frames.resizing import Shape
from ..results.ledger import Record, digest
from ..results.stored_view import StoredView
from ..stages.decoding import read_all
from ..workers.tasks import explain

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class Written:
    """What one kind of export gave for one camera.

    Attributes:
        notes: what the user should know about the files.
        faults: a line for each frame or view that had to be left out.
    """

    folder: str
    files: int = 0
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def write(self, name: str, data: bytes | memoryview) -> None:
        # Exports can be made again, so they need not wait for the disk.
        storage.write(storage.join(self.folder, name), data, durable=False)
        self.files += 1


@dataclass(frozen=True)
class ViewJob:
    """Some labelled frames of a view, in time order. `archive` is None if it is out of reach."""

    stored: StoredView
    records: list[Record]
    archive: str | None

    @property
    def name(self) -> str:
        """The stem of a file that holds the whole view."""
        return f"view{self.stored.number}"

    def result(self) -> "xr.Dataset":
        """What `open_result` gives, for these frames."""
        from ..results.dataset import dataset_of

        times = np.array([record.time for record in self.records], np.int64)
        result = dataset_of(self.stored)
        return result.isel(time=np.isin(result["time"].values, times.astype("datetime64[s]")))

    def originals(self, records: Sequence[Record]) -> Iterator[tuple[Record, bytes | str]]:
        """Each record with the file that was labelled, or with the reason why that cannot be had."""
        for _, group in groupby(records, lambda record: record.file):
            together, absence = list(group), "no longer in the archive"
            try:
                found = self.stored.find_frames(together, self.archive) if self.archive else ()
                frames = {record.time: frame for record, frame in found}
            except OSError as error:
                frames, absence = {}, explain(error)
            contents = read_all(list(frames.values()))
            for record in together:
                content = next(contents) if record.time in frames else absence
                data = explain(content) if isinstance(content, Exception) else content
                has_changed = isinstance(data, bytes) and digest(data) != record.digest
                yield record, "changed since it was labelled" if has_changed else data

    def pictures(
        self, records: Sequence[Record], written: Written, at_least: Shape | None = None
    ) -> Iterator[tuple[Record, Bytes]]:
        """The (h, w, 3) original of each record. Those that cannot be had go into `written.faults`."""
        for record, data in self.originals(records):
            if isinstance(data, str):
                written.faults.append(f"{record.source}: {data}")
            else:
                yield record, decoding.decode(data, at_least)
