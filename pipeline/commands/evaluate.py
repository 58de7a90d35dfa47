"""Score the masks against your own label images: white lit, black shadow, grey unknown.

A label image is drawn over an original frame, and has the same name but for its extension.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ...core import storage
from ...core.archives.cameras.ids import camera_id
from ...core.errors import HeliomaskError, UsageError
from . import arguments

if TYPE_CHECKING:
    from ...core.evaluation import Counts, Evaluation

NAMED_FILES = 10
_REMARKS = {
    "skipped": "frame skipped",
    "unmatched": "not matched",
    "unreadable": "unreadable",
    "stretched": "stretched",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser)
    parser.add_argument(
        "labels", metavar="LABELS", help="a folder with a folder for each camera, or with one camera's labels"
    )
    arguments.add_camera(parser)
    parser.add_argument("--json", action="store_true", help="print all figures and file names as JSON")


def execute(args: argparse.Namespace) -> int:
    from ...core.evaluation import Counts
    from ...core.results.ledger import escaped

    results = _evaluate(storage.absolute(args.out), storage.absolute(args.labels), args.camera or [])
    pixels = sum((result.pixels for result in results.values()), Counts())
    frames = sum(result.frames for result in results.values())
    if args.json:
        cameras = {camera: asdict(result) | _figures(result.pixels) for camera, result in results.items()}
        print(json.dumps({"cameras": cameras, "overall": {"frames": frames} | _figures(pixels)}, indent=1))
    else:
        for camera, result in results.items():
            print(*map(escaped, _describe(camera, result)), sep="\n")
        print(_headline("overall", frames, pixels))
    return int(any(result.unreadable for result in results.values()))


def _evaluate(out: str, root: str, named: list[str]) -> dict[str, "Evaluation"]:
    from ...core.evaluation import Evaluation, evaluate_camera, find_labels
    from ...core.results.ledger import escaped
    from ...core.results.store import recorded_cameras
    from ...core.results.stored_view import open_manifest
    from ...core.workers.tasks import explain

    cameras, named = recorded_cameras(out), sorted(set(map(camera_id, named)))
    labels = find_labels(root, cameras, named or cameras)
    for camera in named:
        if camera not in cameras:
            open_manifest(out, camera)  # It raises an error that lists the choices.
        if camera not in labels:
            raise UsageError(f"{root} has no labels for camera {camera}")
    results = {}
    for camera in named or sorted(labels):
        try:
            results[camera] = evaluate_camera(out, camera, root, labels[camera])
        except (HeliomaskError, OSError) as error:
            why = dict.fromkeys(labels[camera], explain(error))
            results[camera] = Evaluation(unreadable=why) if camera in cameras else Evaluation(unmatched=why)
    if not any(result.frames or result.skipped or result.unreadable for result in results.values()):
        path, reason = next(item for result in results.values() for item in result.unmatched.items())
        raise UsageError(escaped(f"nothing in {root} matches a frame; {path}: {reason}"))
    return results


def _figures(pixels: "Counts") -> dict[str, Any]:
    figures = {name: getattr(pixels, name) for name in ("accuracy", "balanced_error", "strict_accuracy")}
    return figures | {"pixels": asdict(pixels)}


def _headline(name: str, frames: int, pixels: "Counts") -> str:
    def percent(share: float | None) -> str:
        return "undefined" if share is None else f"{share:.2%}"

    line = (
        f"{name}: accuracy {percent(pixels.accuracy)}, balanced error {percent(pixels.balanced_error)}, "
        f"on {pixels.labelled - pixels.unknown:,} pixels of {frames} frame{'s' * (frames != 1)}"
    )
    if pixels.unknown:
        line += f"; {pixels.unknown:,} more have no answer (as errors: {percent(pixels.strict_accuracy)})"
    return line


def _describe(camera: str, result: "Evaluation") -> Iterator[str]:
    yield _headline(camera, result.frames, result.pixels)
    for name, remark in _REMARKS.items():
        files = list(getattr(result, name).items())
        yield from (f"  {remark}: {path} ({why})" for path, why in files[:NAMED_FILES])
        if len(files) > NAMED_FILES:
            yield f"  {remark}: {len(files) - NAMED_FILES} more, which --json lists"
