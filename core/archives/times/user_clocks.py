"""Timing frames as the user says: by their captions, their files' dates, or by counting.

Captions and counting tell the frames of a video apart, so only they open it. Otherwise it is one picture.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby, pairwise
from statistics import median_low
from typing import TYPE_CHECKING, Any

from .. import names
from ..conventions import Conventions
from ..faults import BadFrame
from ..items import Item
from ..videos import Shot, Video, frame_name
from .times_csv import ListedTimes
from .utc import instants

if TYPE_CHECKING:
    from ...arrays import Bytes
    from .captions.reading import CaptionReader

CLOSEST_SECONDS = 60  # The sun moves by half of its own width in this time.

Stamps = Mapping[str, str]
"""Captions that have been read, as `Frame.stamp`, by their `stamp_key`."""


def stamp_key(name: str, version: str, member: str | None) -> str:
    """A member's version is a checksum, which also knows it in a copy."""
    return version if member else f"{name}/{version}"


@dataclass(frozen=True)
class Clock:
    """`source` is "caption", "file-date" or "count", or None if names and EXIF give the times."""

    source: str | None = None
    start: datetime | None = None
    every: timedelta = timedelta()

    @classmethod
    def of(cls, time_from: str | None, start: datetime | None, every: timedelta | None) -> "Clock":
        return cls("count", start, every) if every else cls(time_from)

    def opens(self, name: str) -> bool:
        """Whether a file is listed by its members."""
        return names.is_zip(name) or (names.is_video(name) and self.source in ("caption", "count"))

    def as_recipe(self) -> dict[str, Any]:
        start = self.start and self.start.isoformat()
        return {"time_from": self.source, "start": start, "every": self.every.total_seconds()}


OWN_CLOCK = Clock()


def timed_by(
    clock: Clock,
    items: Sequence[Item],
    known: Conventions,
    listed: ListedTimes,
    zone: tzinfo,
    pattern: str | None,
    stamps: Stamps,
) -> list[Item]:
    """The frames in these files, each with its time or its fault. `known` is brought up to date."""
    pictures, videos, frames = [], [], []
    for item in sorted(items, key=lambda item: names.natural_order(item.path)):
        if not item.fault and not item.member and clock.opens(item.name):
            inside, faults = _frames_in(item)
            videos += [inside] * bool(inside)
            frames += faults
            continue
        frames.append(item)
        try:
            if not item.fault and (moment := listed.time_of(item.path)):
                item.moment, item.source = moment, "table"
        except BadFrame as fault:
            item.fault = fault
        pictures += [item] * (not item.fault and not item.moment)
    if clock.start:
        videos = _count(clock.start, clock.every, pictures, videos, known, zone)
    elif clock.source == "caption":
        videos = _read_captions(pictures, videos, known, pattern, stamps)
    else:
        _date(pictures)
    return [*frames, *(frame for video in videos for frame in video)]


def _frames_in(video: Item) -> tuple[list[Item], list[Item]]:
    """A video's sound frames, and the video itself with its fault if it has one."""
    shots: list[Shot] = []
    try:
        with Video(video.entry.path) as opened:
            shots, video.fault = opened.shots()
    except (BadFrame, OSError) as fault:
        video.fault = fault
    members = zip(map(frame_name, range(len(shots))), shots, strict=True)
    return [Item(video.entry, f"{video.path}/{name}", name, shot) for name, shot in members], [video] * bool(
        video.fault
    )


def _date(pictures: Sequence[Item]) -> None:
    for item in pictures:
        if item.member:
            item.fault = BadFrame(
                "no_time", "a zip keeps no date with a known zone: unpack it, keeping the dates"
            )
        else:
            item.moment, item.source = datetime.fromtimestamp(int(item.entry.modified), UTC), "file-date"


def _count(
    start: datetime,
    every: timedelta,
    pictures: Sequence[Item],
    videos: list[list[Item]],
    known: Conventions,
    zone: tzinfo,
) -> list[list[Item]]:
    """Times the pictures, and gives the frames that are taken of each video."""
    first, counting = instants(start, zone)[0], known.counting

    def time(item: Item, number: int) -> None:
        try:
            item.moment = datetime.fromtimestamp(first + round(number * every.total_seconds()), UTC)
            item.source = "count"
        except (ValueError, OverflowError):
            item.fault = BadFrame(
                "no_time", f"its number, {number:,} after the first, puts it beyond any date"
            )

    for item, number in zip(pictures, counting.numbers(pictures), strict=True):
        if number is not None:
            time(item, number)
    keys = [video[0].version for video in videos]
    for key, video in zip(keys, videos, strict=True):
        path, length = counting.videos.get(key, (video[0].path, 0))
        counting.videos[key] = [path, max(length, len(video))]
    stride, starts = math.ceil(CLOSEST_SECONDS / every.total_seconds()), counting.starts()
    for key, video in zip(keys, videos, strict=True):
        for index in range(0, len(video), stride):
            time(video[index], starts[key] + index)
    return [_thinned(video, stride, known) for video in videos]


def _thinned(video: list[Item], stride: int, known: Conventions) -> list[Item]:
    if stride > 1:
        known.examples.setdefault(
            "thinned", f"of {video[0].below.rpartition('/')[0] or 'the video'}, one frame in {stride:,}"
        )
    return video[::stride]


def _read_captions(
    pictures: Sequence[Item],
    videos: list[list[Item]],
    known: Conventions,
    pattern: str | None,
    stamps: Stamps,
) -> list[list[Item]]:
    """Times the pictures, and gives the frames that are taken of each video."""
    from .captions.reading import CaptionReader

    folders = [list(run) for _, run in groupby(pictures, lambda item: item.path.rpartition("/")[0])]
    earlier = {
        item.path: datetime.fromisoformat(stamp)
        for run in (*folders, *videos)
        for item in run
        if (stamp := stamps.get(stamp_key(item.frame_name, item.version, item.member)))
    }
    with _Decoder() as pixels:
        reader = CaptionReader(known.captions, pattern, pixels)
        for run in [pictures, *videos]:
            if new := [item for item in run if item.path not in earlier]:
                reader.find_strip(new)
        videos = [_thinned(video, _stride(video, reader), known) for video in videos]
        reader.time([*folders, *videos], earlier)
    return videos


def _stride(video: Sequence[Item], reader: "CaptionReader") -> int:
    """The least power of two of frames in which about `CLOSEST_SECONDS` pass, going by its first frames."""
    from .captions.text import seconds_apart

    for stride in (1 << power for power in range(len(video).bit_length())):
        stamps = [reader.stamp(item) for item in video[: 4 * stride : stride]]
        gaps = [seconds_apart(one, other) for one, other in pairwise(stamps) if one and other]
        if (not gaps and len(stamps) > 1) or (gaps and median_low(gaps) >= 0.75 * CLOSEST_SECONDS):
            return stride
    return len(video)


class _Decoder(ExitStack):
    """Decodes frames, and keeps the last video open for its next."""

    _video: Video | None = None

    def __call__(self, item: Item) -> "Bytes":
        from ..images.decoding import decode

        if not isinstance(item.place, Shot):
            item.check()
            return decode(item.read())
        if self._video is None or self._video.path != item.entry.path:
            self.close()
            self._video = None
            self._video = self.enter_context(Video(item.entry.path))
        return decode(self._video.picture(item.place))
