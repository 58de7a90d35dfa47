"""The few EXIF tags that matter here.

This runs for every frame that has EXIF. Pillow's reader takes twice as long, and warns about damage.
"""

import math
import re
import struct
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from ...errors import UsageError
from ..cameras.zones import parse_zone
from .paths.year_first import parse_text

_ORIENTATION, _EXIF_DIRECTORY, _GPS_DIRECTORY = 0x0112, 0x8769, 0x8825
# Each time with its offset, best first: when taken, when digitised, when last saved.
_TIME_TAGS = ((0x9003, 0x9011), (0x9004, 0x9012), (0x0132, 0x9010))
_LATITUDE_SIDE, _LATITUDE, _LONGITUDE_SIDE, _LONGITUDE, _GPS_STATUS = 1, 2, 3, 4, 9
_GPS_TIME, _GPS_DATE = 7, 29
# The offset in whole hours, as cameras wrote it before EXIF 2.31.
_ZONE_HOURS = 0x882A
_NO_FIX = "V"
_TEXT = 2
# How each kind of number is packed. A rational is a numerator and a denominator.
_NUMBERS = {3: "H", 4: "I", 5: "II", 8: "h", 9: "i", 10: "ii", 13: "I"}
# Nothing that is read here is longer.
_MOST_CHARACTERS, _MOST_NUMBERS = 64, 3

_Tags = dict[int, str | tuple[float, ...]]


class ExifTimes(NamedTuple):
    """A picture's time by the camera's own clock, and by GPS."""

    clock: datetime | None = None
    gps: datetime | None = None


def orientation(block: bytes) -> int:
    """The EXIF orientation, 1 to 8. It is 1, upright, if the block is empty or damaged."""
    value = _numbers(_tags(block), _ORIENTATION)
    return int(value[0]) if value and 1 <= value[0] <= 8 else 1


def clock_time(block: bytes) -> datetime | None:
    """When the camera's clock says that the picture was taken: naive, unless an offset is given."""
    tags = _tags(block)
    tags |= _directory(block, _numbers(tags, _EXIF_DIRECTORY))
    # A camera whose clock was never set writes blanks or zeros.
    times = [(parse_text(_text(tags, time)), _text(tags, offset)) for time, offset in _TIME_TAGS]
    moment = next((moment for moment, _ in times if moment), None)
    if moment is None or moment.tzinfo:
        return moment
    # Some cameras fill in just one of the offsets. One beside another time may be an editor's.
    offsets = [offset for other, offset in times if other in (moment, None)]
    for offset in [*offsets, *map(str, _numbers(tags, _ZONE_HOURS)[:1])]:
        with suppress(UsageError):
            if offset:
                return moment.replace(tzinfo=timezone(parse_zone(offset).utcoffset(moment) or timedelta()))
    return moment


def gps_time(block: bytes) -> datetime | None:
    """The time of the GPS fix, in UTC."""
    if not (tags := _gps(block)):
        return None
    day = parse_text(_text(tags, _GPS_DATE) + " 00:00:00Z")
    clock = _numbers(tags, _GPS_TIME)
    if day is None or len(clock) != 3 or not all(0 <= part <= 60 for part in clock):
        return None
    return day + timedelta(hours=clock[0], minutes=clock[1], seconds=int(clock[2]))


def place(block: bytes) -> tuple[float, float] | None:
    """The GPS latitude and longitude in degrees north and east, or None if the receiver had no fix."""
    tags = _gps(block)
    latitude = _degrees(_numbers(tags, _LATITUDE), _text(tags, _LATITUDE_SIDE), "[Ss]")
    longitude = _degrees(_numbers(tags, _LONGITUDE), _text(tags, _LONGITUDE_SIDE), "[Ww]")
    is_place = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude, longitude) != (0, 0)
    return (latitude, longitude) if is_place else None


def _degrees(parts: tuple[float, ...], side: str, negative: str) -> float:
    """NaN if there are none. Minutes or seconds that are not used may be written as 0/0."""
    if not parts:
        return math.nan
    rest = sum(abs(part) / 60**index for index, part in enumerate(parts) if index and not math.isnan(part))
    return (abs(parts[0]) + rest) * (-1 if parts[0] < 0 or re.match(negative, side) else 1)


def _gps(block: bytes) -> _Tags:
    tags = _directory(block, _numbers(_tags(block), _GPS_DIRECTORY))
    return {} if _text(tags, _GPS_STATUS) == _NO_FIX else tags


def _text(tags: _Tags, tag: int) -> str:
    return value if isinstance(value := tags.get(tag), str) else ""


def _numbers(tags: _Tags, tag: int) -> tuple[float, ...]:
    return value if isinstance(value := tags.get(tag), tuple) else ()


def _directory(block: bytes, start: tuple[float, ...]) -> _Tags:
    return _tags(block, start[0]) if start and isinstance(start[0], int) else {}


def _tags(block: bytes, start: int | None = None) -> _Tags:
    """The numbers and short texts of one TIFF directory (by default the first), up to any damage."""
    block = block.removeprefix(b"Exif\0\0")
    tags: _Tags = {}
    if block[:4] not in (b"II*\0", b"MM\0*"):
        return tags
    order = "<" if block[:2] == b"II" else ">"
    with suppress(struct.error):
        first: int = struct.unpack_from(order + "I", block, 4)[0] if start is None else start
        (count,) = struct.unpack_from(order + "H", block, first)
        for at in range(first + 2, first + 2 + 12 * count, 12):
            tag, kind, length, pointer = struct.unpack_from(order + "HHII", block, at)
            if kind == _TEXT and length < _MOST_CHARACTERS:
                where = pointer if length > 4 else at + 8
                tags[tag] = block[where : where + length].decode("latin-1").strip("\0 ")
            elif (code := _NUMBERS.get(kind)) and length <= _MOST_NUMBERS:
                size = struct.calcsize(form := order + code * length)
                where = pointer if size > 4 else at + 8
                if where + size <= len(block):
                    values = struct.unpack_from(form, block, where)
                    tags[tag] = _ratios(values) if len(code) == 2 else values
    return tags


def _ratios(values: tuple[int, ...]) -> tuple[float, ...]:
    pairs = zip(values[::2], values[1::2], strict=True)
    return tuple(above / below if below else math.nan for above, below in pairs)
