"""Estimating where a camera is from the days and nights of a bounded sample of its frames."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..archives.cameras.coordinates import EARTH_RADIUS_KM
from ..archives.cameras.finding import Camera
from ..archives.listing import Frame, list_files, read_listing
from ..arrays import Integers
from ..errors import HeliomaskError
from ..frames.daylight.day_or_night import NightCheck
from ..frames.daylight.night_signs import Signs
from ..frames.daylight.sun_fit import UNEXPLAINED, USUAL_DUSK, Location, fit_place
from ..frames.selection import spread
from ..frames.unfit.placeholders import is_card
from ..frames.unfit.repeats import Originals, fingerprint
from ..results.ledger import digest
from ..settings import Settings
from ..stages import decoding
from ..stages.plan_views.survey import picture_of
from ..sun import directions_at, elevation

FIRST_SAMPLE, TWILIGHT_SAMPLE = 240, 360
MOST_ATTEMPTS = 3
FEWEST_PICTURES = 20
TWILIGHT_DEGREES = 7  # either side of the usual dusk, which holds any camera's own
# No picture can tell a late name from a place further west, and names are often times of download.
CLOCK_MINUTES = 15
WIDEST_RADIUS_KM = 2000  # 18° in the sun's direction, which is of no use


class CannotLocate(HeliomaskError):
    """A camera's frames do not tell where it is."""


def locate_camera(camera: Camera, settings: Settings, pool: Executor) -> Location:
    """The camera's place, from frames that `pool` decodes. Raises CannotLocate and OSError."""
    files = list_files(camera)
    listed = read_listing(
        camera, files, pattern=settings.pattern, include=settings.include, clock=settings.clock
    ).frames
    frames = [f for f in listed if f.problem is None and f.time is not None and settings.covers(f.time)]
    if not frames:
        raise CannotLocate(f"none of its {len(listed)} files is a picture that has a time and was asked for")
    sample = _Sample(frames, pool)
    times = sample.times
    for attempt in range(MOST_ATTEMPTS):  # An archive that is mostly junk needs a larger sample.
        sample.take(spread(directions_at(times, 0, 0), times, FIRST_SAMPLE << attempt))
        if len(sample.distinct()) >= FIRST_SAMPLE / 2:
            break
    place = sample.fit()
    sun = directions_at(times, place.latitude, place.longitude)
    twilight = np.setdiff1d(
        np.flatnonzero(abs(elevation(sun) - USUAL_DUSK) < TWILIGHT_DEGREES), [*sample.seen]
    )
    if len(twilight):
        sample.take(twilight[spread(sun[twilight], times[twilight], TWILIGHT_SAMPLE)])
        place = sample.fit()
    clock_km = math.radians(CLOCK_MINUTES / 4) * EARTH_RADIUS_KM * math.cos(math.radians(place.latitude))
    place = replace(place, radius_km=place.radius_km + clock_km)
    if place.radius_km > WIDEST_RADIUS_KM:
        raise CannotLocate(
            f"its days and nights leave its place open by {place.radius_km:,.0f} km: "
            "it needs more frames of dusk and dawn, over more months"
        )
    return place


class _Sample:
    def __init__(self, frames: list[Frame], pool: Executor) -> None:
        self.frames, self.pool = frames, pool
        self.times = np.array([frame.time for frame in frames], np.int64)
        self.seen: dict[int, tuple[str, Signs] | None] = {}

    def take(self, indices: Integers) -> None:
        new = [index for index in indices.tolist() if index not in self.seen]
        self.seen.update(zip(new, self.pool.map(_look_at, (self.frames[i] for i in new)), strict=True))

    def distinct(self) -> dict[int, Signs]:
        """The first photograph with each content, by its frame's index."""
        first: dict[str, tuple[int, Signs]] = {}
        originals: Originals[str] = Originals()
        for index in sorted(self.seen):
            if found := self.seen[index]:
                key, signs = found
                first.setdefault(originals.first(fingerprint(signs.grey), key), (index, signs))
        return dict(first.values())

    def fit(self) -> Location:
        signs = self.distinct()
        if len(signs) < FEWEST_PICTURES:
            raise CannotLocate(
                f"{len(signs)} of the {len(self.seen)} frames tried are distinct, readable photographs, "
                f"and {FEWEST_PICTURES} are needed"
            )
        times = self.times[list(signs)]
        check = NightCheck.learn(times, list(signs.values()))
        if not len(check.nights):
            raise CannotLocate(
                "its pictures do not fall into days and nights: too few of one, or wrong times"
            )
        # Early twilight does not show night yet, and tells as much of the place as late twilight does.
        place = fit_place(times, np.array([check.shade(sign) for sign in signs.values()]))
        if place.score < UNEXPLAINED * len(times):
            raise CannotLocate("no place explains its days and nights: check its clock, and give --timezone")
        return place


def _look_at(frame: Frame) -> tuple[str, Signs] | None:
    """A frame's digest and signs, or None if it is no photograph."""
    try:
        data = decoding.read(frame)
        picture = picture_of(data)
    except decoding.FRAME_FAULTS:
        return None
    if is_card(picture.thumbnail, picture.look):
        return None
    return digest(data), Signs(picture.thumbnail, picture.look)
