"""Map the hours of direct sun by month, find a spot's horizon, or draw the shadows at a given time.

Files go to DEST/exposure/CAMERA/viewN/. Coordinates are pixels of the original pictures, from the top left.
"""

import argparse
import io
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING

from ...core import storage
from ...core.errors import UsageError
from ...core.settings import Settings
from . import arguments

if TYPE_CHECKING:
    import xarray as xr

    from ...core.exports.job import Written
    from ...core.exposure.spots import Spot
    from ...core.results.ledger import Record
    from ...core.results.stored_view import StoredView


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_one_view(parser)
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
        help="of --at, if that names none, and of SAM's table by hour (default: the place's own)",
    )
    arguments.add_dates(parser)


def execute(args: argparse.Namespace) -> int:
    from ...core.archives.cameras.zones import parse_zone
    from ...core.results.store import CameraStore
    from ...core.results.stored_view import StoredView, open_manifest, read_newest

    zone = parse_zone(args.timezone) if args.timezone else None
    moments = [_moment(text, zone) for text in args.at]
    store = CameraStore.at(args.out, arguments.one_camera(storage.absolute(args.out), args.camera))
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
    from ...core.exposure.clock import local_zone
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

    dates = Settings(since=args.since, until=args.until)
    taken = [number for number, record in enumerate(stored.records) if dates.covers(record.time or 0)]
    if not taken:
        raise UsageError(f"camera {camera} has no labelled frame within --since and --until")
    result = dataset_of(stored).isel(time=taken)
    title = escaped(f"Camera {camera}")
    if chosen or not moments:
        records = [stored.records[number] for number in taken]
        _write_hours(
            stored, records, result, chosen, zone or local_zone(stored.manifest.recipe), title, written
        )
    for moment in moments:
        _write_shadows(stored, result, chosen, moment, title, written)
    print(escaped(f"The files are in {written.folder}"))


def _write_hours(
    stored: "StoredView",
    records: list["Record"],
    result: "xr.Dataset",
    chosen: list["Spot"],
    zone: tzinfo,
    title: str,
    written: "Written",
) -> None:
    import numpy as np

    from ...core.exposure import plots, spots, sun_exposure, words
    from ...core.exposure.estimate import clear_frames
    from ...core.exposure.hours import next_to_film, sun_path
    from ...core.exposure.solar_files import MAIN_FILES, solar_files
    from ...core.results.frame_warps import usual_size

    exposure, size, arrays = sun_exposure(result), usual_size(stored), io.BytesIO()
    np.savez_compressed(
        arrays, allow_pickle=False, **{str(name): exposure[name] for name in exposure.variables}
    )
    written.write("exposure.npz", arrays.getbuffer())
    written.write("sunlit_share.png", plots.share_map(exposure, size, title))
    written.write("sun_hours.png", plots.hours_maps(exposure, size, title))
    frames, steadier = clear_frames(result, "sun exposure")
    daylight = exposure["daylight_hours"].values
    filled = 1 - float(exposure["coverage"].values @ daylight / daylight.sum())
    for spot in chosen:
        history = spots.History.of(stored, records, spot)
        hours = np.array([spot.mean(exposure[f"{end}_sun_hours"].values) for end in ("least", "most")])
        written.write(f"{spot.name}.csv", history.table())
        written.write(
            f"{spot.name}.png", plots.history_plot(history, hours, exposure, f"{title}, {spot.name}")
        )
        files = solar_files(result, spot.lit_shares(frames, steadier, len(records)), zone)
        if not files or np.isnan(hours).any():
            print(f"{spot.name} has no hours and no horizon, since no sunny frame shows it")
            continue
        for name, content in files.items():
            written.write(f"{spot.name}/{name}", content)
        print(
            f"{spot.name}: hours of direct sun on a clear day",
            *words.table(hours[0], hours[1], daylight),
            sep="\n",
        )
        print(f"  {spot.name}.png is its chart. For solar tools, take")
        print(*(f"    {spot.name}/{name} for {tool}" for name, tool in MAIN_FILES.items()), sep="\n")
        print(f"  In these, {filled:.0%} of the year's daylight was not seen, and is filled from the horizon")
        print(
            f"  SAM's hours are the standard time of {zone}; if its weather file's are not, give --timezone"
        )
    print("sun_hours.png maps the months that were seen, and sunlit_share.png has the coordinates of spots")
    if date := next_to_film(frames, sun_path(result), result["time"].values.max()):
        print(f"To narrow the ranges most, film a clear day around {date}")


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
        print(f"{when}: unknown, since the sunny frames are of another season or time of day")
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
