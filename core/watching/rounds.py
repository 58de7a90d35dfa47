"""One round of a stream: finding the cameras to call on."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from .. import storage
from ..archives.cameras.finding import Camera, camera_id, camera_of, find_cameras
from ..workers.tasks import explain
from . import notifications
from .watch import Watch

ROUNDS_PER_ROLL_CALL = 10
# Listings are billed, so a roll call takes this many cameras in turn for a close look.
LOOKS_PER_ROLL_CALL = 1000

Cause = Literal["poll", "notification", "roll_call"]


@dataclass(frozen=True)
class Call:
    """A reason to consider a camera, which arose at `time`, in seconds since 1970.

    A "poll" asks it to look for new files, and a "notification" says that it has some. A "roll_call" says
    nothing of files: it reaches cameras that are new, have new coordinates or are due another try.
    A call that `is_close` also asks it to list its files, in case a notification was lost, and its result.
    """

    camera: Camera
    cause: Cause
    time: float
    is_close: bool = False


@dataclass(frozen=True)
class Agenda:
    """What one round leaves to the next.

    Attributes:
        until_roll_call: the number of rounds before the next roll call.
        notified: cameras whose notifications could not yet be passed on.
        faults: what went wrong, so that a lasting fault is told once.
        looks: the number of close looks that were asked for so far.
    """

    until_roll_call: int = 0
    notified: frozenset[str] = frozenset()
    faults: tuple[str, ...] = ()
    looks: int = 0


@dataclass(frozen=True)
class Round:
    """At most one call for each camera, `news` of faults, and the `receipts` of the messages dealt with."""

    calls: list[Call]
    agenda: Agenda
    news: tuple[str, ...]
    receipts: tuple[str, ...]


def plan_round(watch: Watch, agenda: Agenda) -> Round:
    """It never raises: after a fault, the next round makes up for this one."""
    faults, delivery = [], notifications.Delivery()
    if watch.subscription:
        try:
            delivery = notifications.pull(watch.subscription)
        except Exception as error:
            faults.append(explain(error))
    paths = [storage.billed_like(path, watch.run.archive) for path in delivery.paths]
    notified = agenda.notified | _cameras_of(watch, paths)
    everyone = (
        not watch.subscription
        or agenda.until_roll_call == 0
        or any(_may_be_table(watch, path) for path in paths)
    )
    now = time.time()
    otherwise: Cause = "roll_call" if watch.subscription else "poll"
    try:
        cameras = _find(watch, watch.only if everyone else notified) if everyone or notified else []
    except Exception as error:
        calls = []
        following = Agenda(0, notified, (*faults, explain(error)), agenda.looks)
    else:
        looks = min(len(cameras), LOOKS_PER_ROLL_CALL) * (agenda.until_roll_call == 0)
        calls = [
            Call(
                camera,
                "notification" if camera.id in notified else otherwise,
                now,
                is_close=(index - agenda.looks) % len(cameras) < looks,
            )
            for index, camera in enumerate(cameras)
        ]
        rounds = agenda.until_roll_call or ROUNDS_PER_ROLL_CALL
        following = Agenda(rounds - 1, faults=tuple(faults), looks=agenda.looks + looks)
    return Round(calls, following, _news(agenda.faults, following.faults), delivery.receipts)


def _find(watch: Watch, only: Collection[str] | None) -> list[Camera]:
    return find_cameras(
        watch.run.archive,
        watch.table,
        latitude=watch.latitude,
        longitude=watch.longitude,
        timezone=watch.timezone,
        only=only,
    )


def _cameras_of(watch: Watch, paths: Iterable[str]) -> set[str]:
    archive, is_one = watch.run.archive, watch.latitude is not None
    # Anyone can publish to a topic, and `camera_of` refuses what is not a path.
    inside = (path for path in paths if f"{path}/".startswith(f"{archive}/") and "\0" not in path)
    cameras = {camera for path in inside if (camera := camera_of(archive, path, one_camera=is_one))}
    return cameras if watch.only is None else cameras & set(map(camera_id, watch.only))


def _may_be_table(watch: Watch, path: str) -> bool:
    folder, _, name = path.rpartition("/")
    return path == watch.table or (
        folder == watch.run.archive and name.lower().startswith(("cameras.", "info."))
    )


def _news(before: tuple[str, ...], now: tuple[str, ...]) -> tuple[str, ...]:
    if before and not now:
        return ("the fault has passed",)
    return tuple(f"{fault}; trying again every round" for fault in now if fault not in before)
