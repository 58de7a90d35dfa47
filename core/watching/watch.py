"""What a stream is asked to do. Nothing here imports a heavy library."""

import re
from dataclasses import dataclass

from .. import storage
from ..errors import UsageError
from ..settings import Run

INTERVAL = 60.0
SHORTEST_INTERVAL = 0.1
LONGEST_INTERVAL = 86_400.0


@dataclass(frozen=True)
class Watch:
    """An endless run.

    Attributes:
        table, latitude, longitude, timezone, only: as in `find_cameras`.
        interval: seconds from the start of one round to the start of the next.
        subscription: where Cloud Storage's notifications arrive. Without one, every round lists every camera.
    """

    run: Run
    table: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    only: tuple[str, ...] | None = None
    interval: float = INTERVAL
    subscription: str | None = None

    def __post_init__(self) -> None:
        if not SHORTEST_INTERVAL <= self.interval <= LONGEST_INTERVAL:
            raise UsageError(
                f"the interval must be from {SHORTEST_INTERVAL:g} to {LONGEST_INTERVAL:g} seconds, "
                f"not {self.interval:g}"
            )
        if self.run.settings.refit:
            raise UsageError("a stream refits only when that is due: to force a refit, use a batch run")
        if self.subscription is None:
            return
        if not re.fullmatch(r"projects/[^/\s]+/subscriptions/[^/\s]+", self.subscription):
            raise UsageError(
                f"{self.subscription!r} is not a subscription: write projects/PROJECT/subscriptions/NAME"
            )
        if not storage.is_remote(self.run.archive):
            raise UsageError(f"only a gs:// archive sends notifications, and {self.run.archive} is not one")
