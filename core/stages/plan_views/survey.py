"""Looking at thumbnails of a bounded sample of a camera's frames."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import islice

import numpy as np

from ...archives.cameras.zones import parse_zone
from ...archives.corrections import SKIP
from ...archives.images.decoding import picture_size
from ...arrays import Floats, Integers
from ...frames.daylight.clock_check import check_clock
from ...frames.daylight.day_or_night import NightCheck
from ...frames.daylight.night_signs import Look, Signs
from ...frames.daylight.sun_fit import scores
from ...frames.resizing import limited_shape, resized, thumbnail_shape, to_grey
from ...frames.selection import spread
from ...frames.unfit.placeholders import is_card
from ...frames.unfit.repeats import Originals, fingerprint
from ...frames.views import FEWEST_FRAMES, Picture
from ...results.ledger import Record, digest
from ...results.manifest import Notice
from ...sampling import evenly
from ...sun import elevation, elevations_at
from ...threads import on_spare_cores
from .. import decoding
from ..list_frames.backlog import Job, is_daytime

DAY_SAMPLE = 150
NIGHT_SAMPLE = 36
# Enough of the last frames for a camera that has just been re-aimed to show its new view.
LATEST = 2 * FEWEST_FRAMES
MOST_ATTEMPTS = 4
FILES_AT_ONCE = 16


@dataclass(frozen=True)
class Daylight:
    """How dark n pictures look, from 0 to 1, and when and where they are said to have been taken."""

    times: Integers
    darkness: Floats
    latitude: float
    longitude: float
    zone: tzinfo

    def warning(self, hours: Floats | float = 0) -> str | None:
        """What `check_clock` says once these hours are added to the times."""
        return check_clock(self._later(hours), self.darkness, self.latitude, self.longitude, self.zone)

    def score(self, hours: Floats) -> float:
        """The log-likelihood of the times with these hours added."""
        return float(
            scores(elevations_at(self._later(hours), [self.latitude], [self.longitude]), self.darkness)[0]
        )

    def _later(self, hours: Floats | float) -> Integers:
        return self.times + np.rint(3600 * hours).astype(np.int64)


@dataclass(frozen=True)
class Survey:
    """What a sample of a job's frames shows. Keys are indices into the job's frames.

    Attributes:
        days: the distinct pictures that are daytime both by name and by look, in time order.
        rejected: the records of sampled daytime frames that are not among them.
        night, daylight: None if no picture could be read.
    """

    days: dict[int, Picture]
    rejected: dict[int, Record]
    night: NightCheck | None
    warnings: list[Notice]
    daylight: Daylight | None = None


def survey(job: Job, suspects: frozenset[int] = frozenset()) -> Survey:
    """Sample the job's frames, along with some of those at `suspects`, times that showed no known view."""
    times = np.array([frame.time or 0 for frame in job.frames], np.int64)
    height, daytime = elevation(job.sun), is_daytime(job)
    is_wanted = np.array([frame.problem is None and frame.correction != SKIP for frame in job.frames], bool)
    day = np.flatnonzero(is_wanted & daytime)
    dark = np.flatnonzero(is_wanted & ~daytime)
    strange = day[np.isin(times[day], list(suspects))]
    sample = _Sample(job)
    sample.take(day[-LATEST:])
    sample.take(strange[evenly(len(strange), 4 * FEWEST_FRAMES)])
    sample.take(dark[spread(job.sun[dark], times[dark], NIGHT_SAMPLE)])
    wanted = DAY_SAMPLE
    for _ in range(MOST_ATTEMPTS):  # An archive that is mostly junk needs a larger sample.
        sample.take(day[spread(job.sun[day], times[day], wanted)])
        if wanted >= len(day) or sum(daytime[index] for index in sample.pictures) >= DAY_SAMPLE / 2:
            break
        wanted *= 2
    pictures, rejected = sample.distinct()
    cards = {index for index, picture in pictures.items() if is_card(picture.thumbnail, picture.look)}
    photos = [index for index in pictures if index not in cards or len(pictures) - len(cards) < FEWEST_FRAMES]
    if not photos:
        return Survey({}, rejected, None, [])
    signs = {index: Signs(picture.thumbnail, picture.look) for index, picture in pictures.items()}
    night = NightCheck.learn(times[photos], [signs[index] for index in photos], height[photos])
    darkness = np.array([night.darkness(signs[index]) for index in photos])
    place = (job.recipe["latitude"], job.recipe["longitude"])
    zone = parse_zone(job.recipe["timezone"])
    daylight = Daylight(times[photos], darkness, *place, zone)
    clock = daylight.warning()
    is_night = {index: night.is_night(signs[index], height[index]) for index in pictures}
    rejected |= {index: sample.records[index].skipped("stale") for index in pictures if is_night[index]}
    days = {index: picture for index, picture in pictures.items() if daytime[index] and not is_night[index]}
    rejected = {index: record for index, record in rejected.items() if daytime[index]}
    return Survey(days, rejected, night, [Notice("clock_or_place", clock)] if clock else [], daylight)


def picture_of(data: bytes, max_size: int | None = None) -> Picture:
    """A file's thumbnail and look. Raises BadFrame."""
    size = picture_size(data)
    shape = thumbnail_shape(limited_shape(size, max_size))
    thumbnail = resized(decoding.decode(data, shape), shape)
    return Picture(thumbnail, Look.of(thumbnail), size)


class _Sample:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.records: dict[int, Record] = {}
        self.pictures: dict[int, Picture] = {}

    def take(self, indices: Integers) -> None:
        new = [index for index in dict.fromkeys(indices.tolist()) if index not in self.records]
        files = zip(new, decoding.read_all([self.job.frames[index] for index in new]), strict=True)
        while some := list(islice(files, FILES_AT_ONCE)):
            on_spare_cores(lambda file: self._look_at(*file), some)

    def _look_at(self, index: int, data: decoding.Content) -> None:
        record = self.job.ticket.record(self.job.frames[index])
        try:
            if not isinstance(data, bytes):
                raise data
            picture = replace(picture_of(data, self.job.recipe["max_size"]), time=record.time or 0)
        except decoding.FRAME_FAULTS as error:
            self.records[index] = decoding.faulted(record, error)
        else:
            pixels, self.pictures[index] = fingerprint(to_grey(picture.thumbnail)), picture
            self.records[index] = replace(record, digest=digest(data), pixels=pixels)

    def distinct(self) -> tuple[dict[int, Picture], dict[int, Record]]:
        """The first picture with each content and time, and the records of all other frames."""
        pictures: dict[int, Picture] = {}
        others: dict[int, Record] = {}
        seen: set[str | int | None] = set()
        originals: Originals[str | None] = Originals()
        for index, record in sorted(self.records.items()):
            content = originals.first(record.pixels, record.digest)
            if record.reason or not seen.isdisjoint((content, record.time)):
                others[index] = record if record.reason else record.skipped("repeated")
            else:
                seen.update((content, record.time))
                pictures[index] = self.pictures[index]
        return pictures, others
