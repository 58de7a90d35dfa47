"""Map the hours of direct sun by month, find a spot's horizon, or draw the shadows at a given time.

Files go to DEST/exposure/CAMERA/viewN/. Coordinates are pixels of the original pictures, from the top left.
"""

import argparse
import io
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING

from ...core import storage
from ...core.errors import UsageError
from . import arguments

if TYPE_CHECKING:
    import xarray as xr

    from ...core.exports.job import Written
    from ...core.exposure.spots import Spot
    from ...core.results.stored_view import StoredView


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser)
    parser.add_argument("dest", nargs="?", metavar="DEST", help="local or gs:// (default: OUT/exports)")
    parser.add_argument("--camera", metavar="ID", help="needed if OUT has more than one")
    parser.add_argument(
        "--view", type=int, default=-1, metavar="N", help="of a re-aimed camera (default: the latest)"
    )
    parser.add_argument("--point", action="append", default=[], metavar="X,Y", help="may be repeated")
    parser.add_argument(
        "--region",
        action="append",
        default=[],
        metavar="REGION",
        help="X0,Y0,X1,Y1, or a picture that is white in the region; may be repeated",
    )
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="TIME",
        help="draw the shadows of a clear sky at a time such as 2025-06-21T15:00+02:00; may be repeated",
    )
    parser.add_argument(
        "--timezone",
        metavar="ZONE",
        help="of --at, if that names none, and of SAM's table by hour (default there: by the longitude)",
    )


def execute(args: argparse.Namespace) -> int:
    from ...core.archives.cameras.zones import parse_zone
    from ...core.results.store import CameraStore
    from ...core.results.stored_view import StoredView, open_manifest, read_newest

    zone = parse_zone(args.timezone) if args.timezone else None
    moments = [_moment(text, zone) for text in args.at]
    store = CameraStore.at(args.out, _camera(storage.absolute(args.out), args.camera))
    read_newest(
        store,
        open_manifest(store.out, store.camera),
        lambda manifest: _answer(StoredView.of(store, manifest, args.view), args, moments, zone),
    )
    return 0


def _answer(
    stored: "StoredView", args: argparse.Namespace, moments: list[datetime], zone: tzinfo | None
) -> None:
    from ...core.exports import destinations
    from ...core.exports.job import Written
    from ...core.exposure import spots
    from ...core.results.dataset import dataset_of
    from ...core.results.ledger import escaped

    chosen = [spots.point_spot(stored, text) for text in args.point]
    chosen += [spots.region_spot(stored, text) for text in args.region]
    if len({spot.name for spot in chosen}) < len(chosen):
        raise UsageError("a point or region is given twice, or two masks have the same name")
    out, camera = stored.store.out, stored.store.camera
    folder = destinations.camera_folder(destinations.destination(out, args.dest), "exposure", camera)
    written = Written(storage.join(folder, f"view{stored.number}"))
    destinations.keep_out_of([stored.manifest.archive], [written.folder])

    result = dataset_of(stored)
    title = escaped(f"Camera {camera}")
    if chosen or not moments:
        _write_hours(stored, result, chosen, zone, title, written)
    for moment in moments:
        _write_shadows(stored, result, chosen, moment, title, written)
    print(escaped(f"{written.files} files in {written.folder}"))


def _write_hours(
    stored: "StoredView",
    result: "xr.Dataset",
    chosen: list["Spot"],
    zone: tzinfo | None,
    title: str,
    written: "Written",
) -> None:
    import numpy as np

    from ...core.exposure import plots, spots, sun_exposure
    from ...core.exposure.hours import LEAST_COVERAGE
    from ...core.exposure.solar_files import solar_files
    from ...core.results.frame_warps import usual_size

    exposure, size, arrays = sun_exposure(result), usual_size(stored), io.BytesIO()
    np.savez_compressed(
        arrays, allow_pickle=False, **{str(name): exposure[name] for name in exposure.variables}
    )
    written.write("exposure.npz", arrays.getbuffer())
    written.write("sunlit_share.png", plots.share_map(exposure, size, title))
    written.write("sun_hours.png", plots.hours_maps(exposure, size, title))
    table = {
        "daylight (h)": exposure["daylight_hours"].values,
        "covered (%)": 100 * exposure["coverage"].values,
    }
    for spot in chosen:
        history = spots.History.of(stored, spot)
        hours = spot.mean(exposure["sun_hours"].values)
        written.write(f"{spot.name}.csv", history.table())
        written.write(
            f"{spot.name}.png", plots.history_plot(history, hours, exposure, f"{title}, {spot.name}")
        )
        if not (files := solar_files(result, history.sunlit, zone)):
            print(f"{spot.name} has no horizon, since no sunny frame shows it")
        for name, content in files.items():
            written.write(f"{spot.name}/{name}", content)
        table[f"{spot.name} (h)"] = hours
        if np.isnan(hours).any():
            table[f"{spot.name}, at least"] = spot.mean(exposure["seen_sun_hours"].values)

    width = max(map(len, table))
    print(" " * width + "".join(f"{month:>6}" for month in plots.MONTHS))
    for name, values in table.items():
        print(name.ljust(width) + "".join("     -" if np.isnan(x) else f"{x:6.1f}" for x in values))
    if (exposure["coverage"] < LEAST_COVERAGE).any():
        print(f"Where less than {LEAST_COVERAGE:.0%} of the daylight is covered, only that part is known")


def _write_shadows(
    stored: "StoredView",
    result: "xr.Dataset",
    chosen: list["Spot"],
    moment: datetime,
    title: str,
    written: "Written",
) -> None:
    import numpy as np

    from ...core.arrays import UNKNOWN
    from ...core.exposure import plots, predict_mask
    from ...core.exposure.estimate import REACH_DEGREES
    from ...core.results.frame_warps import usual_size
    from ...core.results.pictures import encode, mask_picture, plane_picture

    mask, when = predict_mask(result, moment), moment.isoformat(" ", "minutes")
    name = f"at-{moment.astimezone(UTC):%Y%m%dT%H%M%SZ}"
    is_linear = stored.model.attributes.get("has_confidence", True)
    scene = plane_picture("albedo", stored.model["albedo"], linear=is_linear)
    written.write(
        f"{name}.png", plots.shadow_map(mask, scene, usual_size(stored), f"{title}: a clear {when}")
    )
    written.write(f"{name}-mask.png", encode(mask_picture(mask)))
    if (mask == UNKNOWN).all():
        print(
            f"{when}: unknown, since no sunny frame has the sun within {REACH_DEGREES}° of where it is then"
        )
        return
    lit = np.where(mask == UNKNOWN, np.nan, mask)
    for part, share in {
        "the view": np.nanmean(lit),
        **{s.name: s.mean(lit[None])[0] for s in chosen},
    }.items():
        print(f"{when}: {part} is {'unknown' if np.isnan(share) else f'{share:.0%} in the sun'}")


def _moment(text: str, zone: tzinfo | None) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    # A date alone would pass for midnight.
    if moment is None or len(text) <= len("2025-06-21") or not 1900 <= moment.year <= 2200:
        raise UsageError(
            f"--at {text} is not a date and time from 1900 to 2200, such as 2025-06-21T15:00+02:00"
        )
    if not (moment.tzinfo or zone):
        raise UsageError(f"--at {text} has no time zone: end it with Z or +02:00, say, or give --timezone")
    return moment.replace(tzinfo=moment.tzinfo or zone)


def _camera(out: str, named: str | None) -> str:
    from ...core.results.store import recorded_cameras

    storage.check(out)
    cameras = [named] if named else recorded_cameras(out)
    if len(cameras) > 1:
        raise UsageError(f"{out} has {len(cameras)} cameras: choose one with --camera, such as {cameras[0]}")
    return cameras[0]
