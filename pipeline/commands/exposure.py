"""Map the hours of direct sun by month, and follow a point or region over time.

Files go to DEST/exposure/CAMERA/viewN/. Coordinates are pixels of the original pictures, from the top left.
"""

import argparse
import io

from ...core import storage
from ...core.errors import UsageError
from . import arguments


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


def execute(args: argparse.Namespace) -> int:
    import numpy as np

    from ...core.exports import places
    from ...core.exports.job import Written
    from ...core.exposure import plots, spots, sun_exposure
    from ...core.exposure.hours import LEAST_COVERAGE
    from ...core.results.dataset import open_result
    from ...core.results.ledger import escaped
    from ...core.results.placing import usual_size
    from ...core.results.stored import StoredView

    out = storage.absolute(args.out)
    stored = StoredView.open(out, _camera(out, args.camera), args.view)
    chosen = [spots.point_spot(stored, text) for text in args.point]
    chosen += [spots.region_spot(stored, text) for text in args.region]
    if len({spot.name for spot in chosen}) < len(chosen):
        raise UsageError("a point or region is given twice, or two masks have the same name")
    camera, size = stored.store.camera, usual_size(stored)
    folder = places.camera_folder(places.destination(out, args.dest), "exposure", camera)
    written = Written(storage.join(folder, f"view{stored.number}"))
    places.keep_out_of([stored.manifest.archive], [written.folder])

    exposure, title = sun_exposure(open_result(out, camera, stored.number)), escaped(f"Camera {camera}")
    arrays = io.BytesIO()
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
        history, hours = spots.History.of(stored, spot), spot.mean(exposure["sun_hours"].values)
        written.write(f"{spot.name}.csv", history.table())
        written.write(
            f"{spot.name}.png", plots.history_plot(history, hours, exposure, f"{title}, {spot.name}")
        )
        table[f"{spot.name} (h)"] = hours
        if np.isnan(hours).any():
            table[f"{spot.name}, at least"] = spot.mean(exposure["seen_sun_hours"].values)

    width = max(map(len, table))
    print(" " * width + "".join(f"{month:>6}" for month in plots.MONTHS))
    for name, values in table.items():
        print(name.ljust(width) + "".join("     -" if np.isnan(x) else f"{x:6.1f}" for x in values))
    if (exposure["coverage"] < LEAST_COVERAGE).any():
        print(f"Where less than {LEAST_COVERAGE:.0%} of the daylight is covered, only that part is known")
    print(escaped(f"{written.files} files in {written.folder}"))
    return 0


def _camera(out: str, named: str | None) -> str:
    from ...core.results.store import recorded_cameras

    storage.check(out)
    cameras = [named] if named else recorded_cameras(out)
    if len(cameras) > 1:
        raise UsageError(f"{out} has {len(cameras)} cameras: choose one with --camera, such as {cameras[0]}")
    return cameras[0]
