"""What one source, such as a table's row or the pictures' GPS, says about a camera."""

from dataclasses import dataclass, field
from typing import NamedTuple

Notice = tuple[str, str]
"""A warning's code and its message."""


class ZoneHint(NamedTuple):
    """A cell that seems to give a zone, under a heading that does not say so. `zone` is None if unsure."""

    text: str
    zone: str | None
    origin: str


@dataclass(frozen=True, slots=True)
class Metadata:
    """Degrees north and east, a zone, and absolute paths of masks; or else a `problem`.

    `lacks_place` says that the only problem is an unknown place, which another source may give.
    `source` says where this was read, for problems. `origin` and `zone_origin` do so with no absolute path.
    """

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    sky_mask: str | None = None
    exclude_mask: str | None = None
    problem: str | None = None
    lacks_place: bool = field(default=False, compare=False)
    source: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    zone_origin: str = field(default="", compare=False)
    zone_hints: tuple[ZoneHint, ...] = field(default=(), compare=False)
    notices: tuple[Notice, ...] = field(default=(), compare=False)
