"""Knowing a picture again by its pixels, whatever its file's tags and captions say.

Noise makes any two exposures differ all over, however still the scene. So pictures are the same if most bands
across their middle are the same to the last level.
"""

import zlib
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from ...arrays import Bytes

BANDS = 5
RIM = 1 / 8  # The share that is left out at each edge, where most captions are.
FLAT = 2  # grey levels; clipping makes such a band alike in any two pictures
_DIGITS = 6
_BLANK = "-" * _DIGITS

Owner = TypeVar("Owner")


def fingerprint(grey: "Bytes") -> str:
    """A checksum of each band of an (h, w) thumbnail."""
    top, left = (int(RIM * size) for size in grey.shape)
    middle = grey[top : len(grey) - top, left : grey.shape[1] - left]
    bands = middle[: len(middle) // BANDS * BANDS].reshape(BANDS, -1).copy()
    ranges = (bands.max(1, initial=0) - bands.min(1, initial=255)).tolist()
    return "".join(
        f"{zlib.crc32(band.data, k):08x}"[:_DIGITS] if band.size and ranges[k] > FLAT else _BLANK
        for k, band in enumerate(bands)
    )


class Originals(Generic[Owner]):
    """The first owner of each picture among those shown so far."""

    def __init__(self) -> None:
        self._by_band: dict[str, tuple[str, Owner]] = {}

    def first(self, marks: str | None, owner: Owner) -> Owner:
        """The first owner of the picture with this `fingerprint`, which is `owner` if it is new."""
        bands = _bands(marks or "")
        for band in bands:
            if known := self._by_band.get(band):
                others = _bands(known[0])
                if 2 * len(set(bands).intersection(others)) > max(len(bands), len(others), 2):
                    return known[1]
        self._by_band.update(dict.fromkeys(bands, (marks or "", owner)))
        return owner


def _bands(marks: str) -> list[str]:
    return [band for at in range(0, len(marks), _DIGITS) if (band := marks[at : at + _DIGITS]) != _BLANK]
