"""The labels of real and of path-traced cameras, as maps of their aligned thumbnails."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from heliomask.core.arrays import LIT, UNKNOWN, Array, Bytes, Floats
from heliomask.core.frames.resizing import Shape
from heliomask.core.results.ledger import Record

SETS = ("webcams", "days")
TRACED = ("town", "street", "valley")
SET_ASIDE = ("corvallis", "freiberg", "stblasien")
"""Never fitted on, so that their scores show what a new camera may give."""

Row = dict[str, str]


@dataclass(frozen=True)
class Truth:
    """What is known of one frame.

    Attributes:
        lit: (h, w) coded as a mask is.
        weight: (h, w) what each pixel counts for.
    """

    sunny: bool | None
    lit: Bytes
    weight: Floats

    @classmethod
    def of_mask(cls, lit: Bytes) -> "Truth":
        """A frame is sunny if anything in view is lit, and weighs 1."""
        return cls(bool((lit == LIT).any()), lit, (lit != UNKNOWN) / (lit != UNKNOWN).sum())


@dataclass(frozen=True)
class TracedCamera:
    """From another renderer than ours. The heads on the network never see it, so it shows their worth."""

    id: str
    archive: Path
    arrays: dict[str, Array]

    def truth(self, record: Record, size: Shape, shape: Shape) -> Truth:
        index = self.arrays["time"].astype("datetime64[s]").astype(int).tolist().index(record.time)
        offset = np.rint(self.arrays["shift"][index] - record.shift).astype(int)
        lit = np.roll(self.arrays["lit"][index], offset, (0, 1))
        return Truth.of_mask(cv2.resize(lit, shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT))


@dataclass(frozen=True)
class RealCamera:
    """With its rows of the tables of frames, boxes and poses."""

    id: str
    archive: Path
    frames: list[Row]
    boxes: list[Row]
    pose: list[Row]

    def truth(self, record: Record, size: Shape, shape: Shape) -> Truth | None:
        """At `shape`, for a result of this `size`. A box weighs 1, whatever its size."""
        name, lit, weight = Path(record.name).stem, np.full(shape, UNKNOWN, np.uint8), np.zeros(shape)
        calls = [row["sunny"] == "1" for row in self.frames if row["frame"] == name]
        for row in (row for row in self.boxes if row["frame"] == name):
            ends = np.array([[row[f"{side}_percent"] for side in pair] for pair in _SIDES], float) / 100
            ends = np.rint((ends - (np.array(record.shift) / size)[:, None]) * np.array(shape)[:, None])
            box = tuple(slice(start, max(stop, start + 1)) for start, stop in ends.clip(0).astype(int))
            lit[box], weight[box] = int(row["lit"]), 1 / lit[box].size
            calls += [True] * int(row["lit"])
        return Truth(calls[0] if calls else None, lit, weight) if calls or weight.any() else None


_SIDES = ("top", "bottom"), ("left", "right")


def real_cameras(data: Path) -> Iterator[RealCamera]:
    """Those that have boxes and are not set aside."""
    for folder in (data / name for name in SETS):
        paths = (folder / "truth" / f"{table}.csv" for table in ("frames", "regions", "poses"))
        frames, boxes, poses = (
            [*csv.DictReader(p.read_text().splitlines())] if p.exists() else [] for p in paths
        )
        for name in sorted({row["camera_id"] for row in boxes} - {*SET_ASIDE}):
            own = ([row for row in rows if row["camera_id"] == name] for rows in (frames, boxes, poses))
            yield RealCamera(name, folder / "archive", *own)


def traced_cameras(data: Path) -> Iterator[TracedCamera]:
    for path in (path for name in TRACED for path in sorted((data / name / "truth").glob("*.npz"))):
        with np.load(path) as file:
            arrays = {name: file[name] for name in ("time", "shift", "lit")}
        yield TracedCamera(str(int(path.stem)), path.parents[1] / "archive", arrays)
