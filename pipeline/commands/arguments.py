"""Arguments that several commands share."""

import argparse
import difflib
import re
import sys
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING

from ...core import storage
from ...core.errors import UsageError
from ...core.settings import METHODS, STEREO_STARTS, TIME_SOURCES, Run, Settings

if TYPE_CHECKING:
    from ...core.archives.cameras.finding import Camera


@dataclass(frozen=True)
class Source:
    """Where cameras come from: the arguments of `find_cameras`."""

    archive: str
    table: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    only: tuple[str, ...] | None = None

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Source":
        table = args.cameras and storage.absolute(args.cameras)
        only = tuple(args.camera) if args.camera else None
        return cls(storage.absolute(args.archive), table, args.lat, args.lon, args.timezone, only)

    def find(self) -> list["Camera"]:
        """The cameras that the archive has now, which may be none."""
        from ...core.archives.cameras.finding import find_cameras

        return find_cameras(**vars(self))

    def require(self) -> list["Camera"]:
        """The cameras. It is an error if there is none, or if one that was asked for is missing."""
        from ...core.archives.cameras.ids import camera_id

        cameras = self.find()
        if missing := sorted(set(map(camera_id, self.only or ())) - {camera.id for camera in cameras}):
            known = [camera.id for camera in replace(self, only=None).find()]
            near = difflib.get_close_matches(missing[0], known) or known[:5]
            hint = f"; it has {', '.join(near)}{' and more' * (len(known) > len(near))}" if near else ""
            raise UsageError(f"{self.archive} has no camera {', '.join(missing)}{hint}")
        if not cameras:
            raise UsageError(
                f"{self.archive} has no camera folders; for one camera's pictures, give --lat and --lon"
            )
        return cameras


def add_source(parser: argparse.ArgumentParser) -> None:
    """ARCHIVE, and the flags that say what is in it."""
    parser.add_argument(
        "archive",
        metavar="ARCHIVE",
        help="a folder of cameras, or one camera's folder or video; local or gs://",
    )
    group = parser.add_argument_group("cameras and frames")
    group.add_argument(
        "--cameras", metavar="TABLE", help="the table of coordinates (default: ARCHIVE/cameras.csv)"
    )
    add_camera(group)
    group.add_argument(
        "--lat", type=float, metavar="DEGREES", help="north; with --lon, ARCHIVE is one camera"
    )
    group.add_argument("--lon", type=float, metavar="DEGREES", help="east")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of the time stamps, as Europe/Zurich or +01:00 (default: UTC)"
    )
    add_clocks(group)
    group.add_argument(
        "--include",
        action="append",
        metavar="GLOB",
        help="take only files that match, as '*.c2.*'; may be repeated",
    )
    add_dates(group)


def add_clocks(group: argparse._ActionsContainer) -> None:
    """The flags that say where the frames' times are."""
    group.add_argument(
        "--time-pattern", metavar="PATTERN", help="how names give the time, as %%d-%%m-%%Y_%%H%%M"
    )
    group.add_argument("--year", type=int, help="of names whose --time-pattern has none")
    group.add_argument(
        "--time-from", choices=TIME_SOURCES, help="take each time from the picture's text, or the file's date"
    )
    group.add_argument(
        "--start", type=_start, metavar="TIME", help="of the first frame, as 2024-05-01T06:00 by the camera"
    )
    group.add_argument(
        "--every", type=_interval, metavar="INTERVAL", help="between frames, as 30s, 10min, 1h or 1d"
    )


def _start(text: str) -> datetime:
    try:
        if len(text) > len("2024-05-01"):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a date and time such as 2024-05-01T06:00")


def _interval(text: str) -> timedelta:
    units = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
    units |= {"d": 86_400, "day": 86_400}
    found = re.fullmatch(rf"(\d{{1,8}}(?:\.\d+)?) ?({'|'.join(units)})s?", text.strip().lower())
    if not found or text.lower().endswith("ms"):
        raise argparse.ArgumentTypeError(f"{text!r} is not an interval such as 30s, 10min, 1h or 1d")
    return timedelta(seconds=float(found[1]) * units[found[2]])


def add_camera(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--camera", action="append", metavar="ID", help="take only this camera; may be repeated"
    )


def add_dates(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--since", type=_since, metavar="TIME", help="first day or moment, as 2013-04-18 (UTC)"
    )
    parser.add_argument("--until", type=_until, metavar="TIME", help="last day or moment, itself included")


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", help="the folder of results; local or gs://")


def add_one_view(parser: argparse.ArgumentParser) -> None:
    """For a command that writes files about one view of one camera."""
    add_out(parser)
    parser.add_argument("dest", nargs="?", metavar="DEST", help="local or gs:// (default: OUT/exports)")
    parser.add_argument("--camera", metavar="ID", help="needed if OUT has more than one")
    parser.add_argument(
        "--view", type=int, default=-1, metavar="N", help="of a re-aimed camera (default: the latest)"
    )


def one_camera(out: str, named: str | None) -> str:
    """The camera that is named, or else the only one."""
    from ...core.results.store import recorded_cameras

    storage.check(out)
    cameras = [named] if named else recorded_cameras(out)
    if len(cameras) > 1:
        raise UsageError(f"{out} has {len(cameras)} cameras: choose one with --camera, such as {cameras[0]}")
    return cameras[0]


def add_solving(parser: argparse.ArgumentParser) -> None:
    """The flags that change the results."""
    group = parser.add_argument_group("solving")
    group.add_argument(
        "--method",
        choices=METHODS,
        help="helio does without the network, and em is the paper's (default: a stored result's, or learned)",
    )
    group.add_argument(
        "--model", metavar="FOLDER", help="has the network's model.safetensors (default: download it once)"
    )
    group.add_argument(
        "--max-size", type=int, metavar="PIXELS", help="scale frames down to this longest side, for speed"
    )


def add_stereo_init(parser: argparse.ArgumentParser, flag: str) -> None:
    parser.add_argument(
        flag,
        dest="stereo_init",
        choices=STEREO_STARTS,
        default=STEREO_STARTS[0],
        help="start stereo from the result, or from hs masks for comparison (default: %(default)s)",
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force", action="store_true", help="replace a model or stereo result even with a poorer one"
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    """The flags of a command that runs a pipeline. Any others go to Beam."""
    group = parser.add_argument_group("running", "Other flags, such as --runner, are passed to Beam.")
    group.add_argument("--workers", type=_positive, metavar="N", help="cores to use here (default: all)")
    group.add_argument("--quiet", action="store_true", help="print only failures and what needs attention")
    parser.set_defaults(beam=[])


def settings_of(args: argparse.Namespace) -> Settings:
    """The settings from whichever of their flags the command has."""
    return Settings(**{name: getattr(args, name) for name in Settings.__dataclass_fields__ if name in args})


def with_network(run: Run) -> Run:
    """The run, once it is known whether it has the network. Even a quiet one says when it goes online."""
    from ...core.stages import method_choice

    return method_choice.with_network(run, lambda line: print(line, file=sys.stderr, flush=True))


def _since(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2013-04-18 or 2013-04-18T15:30"
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _until(text: str) -> datetime:
    """The first moment after the day, or the second, that is named."""
    try:
        last = datetime.combine(date.fromisoformat(text), time(23, 59, 59), UTC)
    except ValueError:
        last = _since(text)
    return last + timedelta(seconds=last.date() < date.max)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)
