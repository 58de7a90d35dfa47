"""For a camera that needs attention: its newest picture, and its newest good one."""

from contextlib import suppress

from ...core.errors import HeliomaskError
from ...core.results.health import stamp
from ...core.results.stored_view import StoredView
from ...core.stages.decoding import FRAME_FAULTS, read
from . import pictures

WIDTH = 240


def last_pictures(out: str, camera: str) -> list[list[str]]:
    """The caption and the data URL of each that the archive can still give."""
    found = []
    with suppress(HeliomaskError, OSError):
        stored = StoredView.open(out, camera)
        daytime = [record for record in stored.ledger if record.digest and not record.gone]
        good = [r for r in daytime if r.piece and r.time == stored.manifest.health.newest_good]
        shape = max(WIDTH * stored.shape[0] // stored.shape[1], 1), WIDTH
        for name, records in ("Newest", daytime[-1:]), ("Last good", good):
            for record, frame in stored.find_frames(records):
                with suppress(*FRAME_FAULTS):
                    found.append([f"{name}: {stamp(record.time)}", pictures.frame_url(read(frame), shape)])
    return found
