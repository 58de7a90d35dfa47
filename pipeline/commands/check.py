"""Verify stored results in full, and with --repair rebuild them from all that is intact.

The status is 1 if a result is damaged and was not repaired. The archive is not needed.
"""

import argparse

from ...core import storage
from ...core.errors import HeliomaskError, NoResultError
from ...core.settings import Run, Settings
from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser)
    arguments.add_camera(parser)
    parser.add_argument(
        "--repair",
        action="store_true",
        help="keep all that is intact, name what is lost, and free unfinished work",
    )


def execute(args: argparse.Namespace) -> int:
    from ...core.results.ledger import escaped
    from ...core.results.store import CameraStore, cameras_with_pieces
    from ...core.stages.repair_results.checking import check, free_leftovers, repair
    from ...core.workers.tasks import explain

    out = storage.absolute(args.out)
    storage.check(out)
    known = cameras_with_pieces(out)
    stores = [CameraStore.at(out, camera) for camera in args.camera] if args.camera else known
    if missing := [store.camera for store in stores if store not in known]:
        raise NoResultError(f"{out} has no result for camera {missing[0]}")
    if not stores:
        raise NoResultError(f"{out} has no results: make them with `heliomask run`")
    unsound, run = 0, Run("", out, Settings())
    for store in stores:
        try:
            found = repair(store, run) if args.repair else check(store)
            # A repair spares damaged pieces for one more run, for whoever wants to try them by hand.
            freed = free_leftovers(store, run) if args.repair and not found.faults else 0
        except (HeliomaskError, OSError) as error:
            lines = [f"{store.camera}: failed, {explain(error)}"]
            unsound = unsound + 1
        else:
            state = "whole" if not found.faults else "repaired" if args.repair else "damaged"
            lines = [f"{store.camera}: {state}, with {found.masks} intact masks"]
            lines += [f"  {fault}" for fault in found.faults] + [f"  lost: {loss}" for loss in found.losses]
            lines += [f"  freed {freed / 1e6:.1f} MB that was no part of the result"] * bool(freed)
            unsound += state == "damaged"
        print(*map(escaped, lines), sep="\n", flush=True)
    if unsound and not args.repair:
        print("Restore those files from a backup if you have one. If not, run this again with --repair.")
    return int(bool(unsound))
