"""Tabulate a region's colours and greenness in sun and in shade, and each day's hours of sunshine.

Files go to DEST/series/CAMERA/viewN/. The colours need the archive's pictures.
"""

import argparse

from ...core import storage
from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_one_view(parser)
    parser.add_argument(
        "--region",
        help="X0,Y0,X1,Y1, a TIFF that is black in the region as PhenoCam's are, or another picture that is "
        "white there (default: all the ground)",
    )
    parser.add_argument("--archive", help="where the archive is now, if it has moved")


def execute(args: argparse.Namespace) -> int:
    from ...core.exports import destinations
    from ...core.exports.job import Written
    from ...core.results.file_stems import stem
    from ...core.results.ledger import escaped
    from ...core.results.stored_view import open_manifest
    from ...core.series import files, region_series

    out = storage.absolute(args.out)
    manifest = open_manifest(out, arguments.one_camera(out, args.camera))
    camera, view = manifest.camera, manifest.view_number(args.view)
    folder = destinations.camera_folder(destinations.destination(out, args.dest), "series", camera)
    written = Written(storage.join(folder, f"view{view}"))
    destinations.keep_out_of([storage.absolute(args.archive or manifest.archive)], [written.folder])
    frames, days = region_series(out, camera, args.region, view, args.archive)
    name = (
        storage.safe_name(stem(args.region.rpartition("/")[2]).replace(",", "-")) if args.region else "ground"
    )
    written.write(f"{name}-frames.csv", files.as_csv(frames))
    written.write(f"{name}-days.csv", files.as_csv(days))
    written.write(f"{name}.png", files.plot(frames, days, escaped(f"Camera {camera}, {name}")))
    if blank := int((frames["r_mean"].isna() & frames["sunlit_share"].notna()).sum()):
        print(f"{blank} frames have no colours, as their pictures are not in the archive: see --archive")
    print(escaped(f"{name}-frames.csv, {name}-days.csv and {name}.png are in {written.folder}"))
    return 0
