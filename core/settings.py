"""What a run is asked to do. Nothing here imports a heavy library."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from . import storage
from .errors import UsageError

if TYPE_CHECKING:
    from .archives.times.user_clocks import Clock

LEARNED, HELIO = "learned", "helio"
METHODS = (LEARNED, HELIO, "em", "ftlv", "hs")
TIME_SOURCES = ("caption", "file-date")
STEREO_STARTS = ("result", "hs")
SMALLEST_SIZE = 32


def check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    """Raise an error that lists the choices, unless `value` is one of them."""
    if value not in choices:
        raise UsageError(f"{what} {value!r} is not one of {', '.join(choices)}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to process cameras. The defaults suit any archive.

    Attributes:
        method: "learned", "helio", the paper's "em", or its baselines "ftlv" and "hs". With None, as with no
            settings at all, a stored result keeps its method and a new one gets "learned".
        since, until: take only frames with since <= time < until. Both need a time zone.
        max_size: scale frames down so that neither side exceeds this many pixels.
        time_pattern: how names give the time, in strptime's notation, if they follow no known form.
        include: glob patterns; take only the files that match one, where a folder holds several series.
        refit: fit every camera again, even if that is not due.
        force: let a refit or stereo replace a result that rests on frames which have left the archive.
        stereo_init: start stereo from the stored "result", or from "hs" masks for comparison.
        tile_pixels: the size of a unit of fitting work. It does not change the results.
        model: the folder of the network's file, if that is not to come from Hugging Face's cache.
        time_from: "caption" or "file-date", to take each frame's time from there.
        start, every: to time the frames of videos, or numbered pictures, by counting. A `start` with no zone
            is in the camera's.
        year: that of names whose `time_pattern` has none.
    """

    method: str | None = HELIO
    since: datetime | None = None
    until: datetime | None = None
    max_size: int | None = None
    time_pattern: str | None = None
    refit: bool = False
    stereo_init: str = STEREO_STARTS[0]
    tile_pixels: int = 1 << 15
    include: Sequence[str] = ()
    force: bool = False
    model: str | None = None
    time_from: str | None = None
    start: datetime | None = None
    every: timedelta | None = None
    year: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "include", (self.include,) if isinstance(self.include, str) else tuple(self.include or ())
        )
        object.__setattr__(self, "model", self.model and storage.absolute(self.model))
        if self.method is not None:
            check_choice("method", self.method, METHODS)
        check_choice("stereo start", self.stereo_init, STEREO_STARTS)
        for name, moment in ("since", self.since), ("until", self.until):
            if moment is not None and (not isinstance(moment, datetime) or moment.utcoffset() is None):
                raise UsageError(f"{name} must be a datetime with a time zone, not {moment!r}")
        if self.since and self.until and self.since >= self.until:
            raise UsageError(f"since ({self.since}) is not before until ({self.until})")
        if self.max_size is not None and self.max_size < SMALLEST_SIZE:
            raise UsageError(f"the maximum size must be at least {SMALLEST_SIZE} pixels, not {self.max_size}")
        if self.tile_pixels < 1:
            raise UsageError(f"a tile must have at least 1 pixel, not {self.tile_pixels}")
        self._check_timing()

    def _check_timing(self) -> None:
        if self.time_from is not None:
            check_choice("--time-from", self.time_from, TIME_SOURCES)
        if (self.start is None) != (self.every is None) or (self.start and self.time_from):
            raise UsageError("--start and --every go together, and not with --time-from")
        if self.every is not None and not timedelta(0) < self.every <= timedelta(days=366):
            raise UsageError(f"--every must be above zero and at most a year, not {self.every}")
        if self.year is not None and not (self.time_pattern and 1970 <= self.year <= 2099):
            raise UsageError("--year needs a --time-pattern, and must be from 1970 to 2099")
        if self.pattern:
            from .archives.times.patterns import compile_pattern

            compile_pattern(self.pattern)

    @property
    def pattern(self) -> str | None:
        """`time_pattern`, with the `year` in it."""
        return f"{self.time_pattern}%({self.year})" if self.year else self.time_pattern

    @property
    def clock(self) -> "Clock":
        from .archives.times.user_clocks import Clock

        return Clock.of(self.time_from, self.start, self.every)

    def covers(self, time: int) -> bool:
        """Whether a time, in seconds since 1970, is within `since` and `until`."""
        return (not self.since or time >= self.since.timestamp()) and (
            not self.until or time < self.until.timestamp()
        )


@dataclass(frozen=True)
class Run:
    """One pass over an archive. Its `id` tells the results that it has changed.

    With a `cause`, it fits its cameras again for that reason. It `is_guarded` where a worker that
    dies is replaced, and its work tried again. With `no_weights`, which says why the network cannot be had,
    new results are made without it.
    """

    archive: str
    out: str
    settings: Settings
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    cause: str | None = None
    is_guarded: bool = False
    no_weights: str | None = None

    @classmethod
    def start(
        cls, archive: str | os.PathLike[str], out: str | os.PathLike[str], settings: Settings | None
    ) -> "Run":
        """A new run. Raises UsageError if it would write into the archive."""
        archive, out = storage.absolute(archive), storage.absolute(out)
        inner, outer = (
            path if storage.is_remote(path) else os.path.realpath(path) for path in (out, archive)
        )
        if f"{inner}/".startswith(f"{outer.rstrip('/')}/"):
            raise UsageError(f"{out} is inside the archive, which is never written to: choose another folder")
        if f"{outer}/".startswith(f"{inner.rstrip('/')}/cameras/"):
            raise UsageError(f"the results in {out}/cameras would land in the archive: choose another folder")
        return cls(archive, out, settings or Settings(method=None))

    def method_for(self, stored: str | None) -> str:
        """That of a camera whose result, if it has one, was made by the `stored` method."""
        return self.settings.method or stored or (HELIO if self.no_weights else LEARNED)

    def anew(self) -> "Run":
        """A further pass with the same archive, output and settings, under a new id."""
        return Run(
            self.archive, self.out, self.settings, is_guarded=self.is_guarded, no_weights=self.no_weights
        )
