"""Estimate each camera's place from its days and nights.

Prints a table that --cameras accepts. Its numbers are empty where the frames cannot tell.
"""

import argparse
import csv
import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ...core.threads import machine_cores
from . import arguments

MOST_THREADS = 16


@dataclass(frozen=True)
class _Unplaced(arguments.Source):
    need_places: bool = False


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "archive", metavar="ARCHIVE", help="cameras' folders, or one camera's; local or gs://"
    )
    arguments.add_camera(parser)
    parser.add_argument("--timezone", metavar="ZONE", help="of the time stamps; a wrong one moves the place")
    arguments.add_clocks(parser)
    parser.add_argument("--include", action="append", metavar="GLOB", help="take only files that match")
    arguments.add_dates(parser)
    parser.set_defaults(cameras=None, lat=None, lon=None)


def execute(args: argparse.Namespace) -> int:
    cameras, settings = _Unplaced.of(args).require(), arguments.settings_of(args)

    from ...core.inspection.locating import locate_camera
    from ...core.results.ledger import escaped
    from ...core.workers.tasks import explain

    table, assumed = csv.writer(sys.stdout, lineterminator="\n"), False
    table.writerow(["camera_id", "latitude", "longitude", "radius_km"])
    with ThreadPoolExecutor(min(machine_cores(), MOST_THREADS)) as pool:
        for camera in cameras:
            name, numbers = escaped(camera.id), ["", "", ""]
            try:
                place = locate_camera(camera, settings, pool)
            except Exception as error:
                print(f"{name}: not placed: {explain(error)}", file=sys.stderr)
            else:
                radius = 10 * math.ceil(place.radius_km / 10)
                numbers = [f"{place.latitude:.2f}", f"{place.longitude:.2f}", str(radius)]
                assumed |= camera.timezone is None
            table.writerow([_inert(name), *numbers])
            sys.stdout.flush()
    if assumed:
        print(
            "Stamps with no zone were read as UTC. If they are local time, give --timezone: "
            "each hour moves a place by 15° of longitude.",
            file=sys.stderr,
        )
    return 0


def _inert(name: str) -> str:
    """An id in which no spreadsheet finds a formula. Ids ignore a word joiner, but not an apostrophe."""
    return re.sub(r"(^|;)(?=\W)", "\\1\N{WORD JOINER}", name)
