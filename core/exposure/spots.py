"""A point or region of the view, and its sunlit share in each frame."""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from .. import storage
from ..arrays import LIT, UNKNOWN, Flags, Floats, Integers
from ..errors import UsageError
from ..results.csv_files import Cell, encode_table, iso_time
from ..results.file_stems import stem
from ..results.frame_warps import usual_size
from ..results.ledger import Record
from ..results.stored_view import StoredView
from ..stages.decoding import load_mask
from ..sun import elevation
from .estimate import ClearFrames
from .steadying import Steadier

COLUMNS = ("time", "frame", "sunny", "sun_azimuth", "sun_elevation", "sunlit_share", "known_share")
PATCH = 0.004
"""How far a point reaches to each side, in the picture's longer side. One pixel alone is mostly noise."""
_NUMBERS = re.compile(r"[-+\d\s.,]+")


@dataclass(frozen=True)
class Spot:
    """Some pixels of a view, as an (h, w) mask, and a name for them that is safe in a path."""

    name: str
    pixels: Flags

    def lit_shares(self, frames: ClearFrames, steadier: Steadier, count: int) -> Floats:
        """Its lit share in each of so many frames, from the steadied masks of the clear ones. Else NaN."""
        where, shares = np.flatnonzero(self.pixels), np.full(count, np.nan)
        for number in frames.numbers.tolist():
            if len(known := (labels := steadier.mask(number).take(where))[labels != UNKNOWN]):
                shares[number] = np.mean(known == LIT)
        return shares

    def mean(self, planes: Floats) -> Floats:
        """The (k,) means of (k, h, w) planes over the spot; NaN where under half of it is known."""
        means = np.full(len(planes), np.nan)
        for index, plane in enumerate(planes):
            values = plane[self.pixels]
            if np.isfinite(values).mean() >= 0.5:
                means[index] = np.nanmean(values)
        return means


@dataclass(frozen=True)
class History:
    """A spot in each of n frames.

    Attributes:
        sunlit: (n,) the lit share of its known pixels; NaN if it has none.
        known: (n,) the share of its pixels that are known.
    """

    records: list[Record]
    sunlit: Floats
    known: Floats

    @classmethod
    def of(cls, stored: StoredView, records: list[Record], spot: Spot) -> "History":
        where = np.flatnonzero(spot.pixels)
        counts = np.empty((len(records), 2))
        for row, record in zip(counts, records, strict=True):
            labels = stored.mask(record).take(where)
            row[:] = np.count_nonzero(labels == LIT), np.count_nonzero(labels != UNKNOWN)
        lit, known = counts.T
        return cls(records, lit / np.where(known > 0, known, np.nan), known / len(where))

    @property
    def seconds(self) -> Integers:
        return np.array([record.time for record in self.records], np.int64)

    def table(self) -> bytes:
        """A CSV with a row for each frame."""
        sun = np.array([record.sun for record in self.records])
        azimuth = np.degrees(np.arctan2(sun[:, 0], sun[:, 1])) % 360
        numbers = np.column_stack([azimuth, elevation(sun), self.sunlit, self.known]).round(4).tolist()
        rows: list[list[Cell]] = [
            [
                iso_time(record.time),
                record.name,
                int(record.sunny),
                *(None if np.isnan(x) else x for x in row),
            ]
            for record, row in zip(self.records, numbers, strict=True)
        ]
        return encode_table(COLUMNS, rows)


def point_spot(stored: StoredView, text: str) -> Spot:
    """The small patch around "X,Y", which is in pixels of the original pictures from their top left."""
    x, y = _whole_numbers(text, "X,Y")
    middle = _box(stored, f"point-{x}-{y}", text, (x, y, x + 1, y + 1))
    side = 2 * max(1, round(PATCH * max(stored.shape))) + 1
    return _spot(
        stored,
        middle.name,
        text,
        cv2.dilate(middle.pixels.view(np.uint8), np.ones((side, side), np.uint8)) > 0,
    )


def region_spot(stored: StoredView, text: str, *, is_black: bool = False) -> Spot:
    """The spot in "X0,Y0,X1,Y1", without the last column and row; or where the picture `text` is white.

    If it `is_black`, the picture's other part is meant.
    """
    if _NUMBERS.fullmatch(text):
        x0, y0, x1, y1 = _whole_numbers(text, "X0,Y0,X1,Y1")
        if x0 >= x1 or y0 >= y1:
            raise UsageError(f"the region {text} is empty: X0 must be less than X1, and Y0 less than Y1")
        return _box(stored, f"region-{x0}-{y0}-{x1}-{y1}", text, (x0, y0, x1, y1))
    path = storage.absolute(text)
    storage.check(path)
    if storage.stat(path) is None:
        raise UsageError(f"the region {text} is neither X0,Y0,X1,Y1 nor a file")
    pixels = load_mask(path, stored.shape) ^ is_black
    if not pixels.any():
        raise UsageError(f"the mask {path} has no {'black' if is_black else 'white'} part")
    return _spot(stored, f"region-{storage.safe_name(stem(path.rpartition('/')[2]))}", text, pixels)


def _whole_numbers(text: str, form: str) -> list[int]:
    parts = text.split(",")
    if len(parts) != len(form.split(",")) or not all(
        re.fullmatch(r"\s*-?\d{1,9}\s*", part) for part in parts
    ):
        raise UsageError(f"{text!r} is not {form} in whole pixels")
    return list(map(int, parts))


def _box(stored: StoredView, name: str, text: str, corners: tuple[int, int, int, int]) -> Spot:
    height, width = usual_size(stored)
    rows, columns = stored.shape
    x0, y0, x1, y1 = corners
    if min(x0, y0) < 0 or x1 > width or y1 > height:
        raise UsageError(f"{text} is not within the pictures, which are {width}×{height}")
    top, left = y0 * rows // height, x0 * columns // width
    pixels = np.zeros(stored.shape, bool)
    pixels[top : max(top + 1, y1 * rows // height), left : max(left + 1, x1 * columns // width)] = True
    return _spot(stored, name, text, pixels)


def _spot(stored: StoredView, name: str, text: str, pixels: Flags) -> Spot:
    pixels = pixels & ~(stored.model["sky"] | stored.model["excluded"])
    if not pixels.any():
        raise UsageError(f"{text} lies wholly in the sky or in an excluded part of the view")
    return Spot(name, pixels)
