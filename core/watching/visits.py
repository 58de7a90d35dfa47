"""Answering a call: whether a camera needs an update now, judged from a few bytes of memory."""

import time
from dataclasses import dataclass, replace

from .. import storage, tally
from ..archives.cameras.finding import Camera
from ..archives.listing import list_files
from ..archives.names import CORRECTIONS
from ..errors import HeliomaskError
from ..results.ledger import READ_ERROR, digest
from ..results.store import MANIFEST, CameraStore
from ..stages.in_sequence import update_camera
from ..workers.tasks import Outcome
from .rounds import Call
from .watch import Watch

LONGEST_BACK_OFF = 3600.0
# A call's time comes from another machine's clock.
CLOCK_SLACK = 5.0


@dataclass(frozen=True)
class Memory:
    """All that a stream keeps of a camera. Losing it costs one comparison with the stored result.

    Attributes:
        place: a digest of its coordinates, folders and masks' names, as of the last update.
        proposed: that of another place, which one poll has seen since.
        files: a digest of its files' versions, taken before the last update.
        looked: a time at which its files were listed, in seconds since 1970. Earlier calls are answered.
        setbacks: the number of updates in a row that failed, or could not read some file.
        retry: when to update it again after a setback, even with nothing new.
        failed: whether the last update failed outright, in which case new files wait for `retry` too.
        has_result: whether the last update left a manifest.
    """

    place: str | None = None
    proposed: str | None = None
    files: str | None = None
    looked: float = 0.0
    setbacks: int = 0
    retry: float = 0.0
    failed: bool = False
    has_result: bool = False


def visit(
    watch: Watch, call: Call, memory: Memory, now: float | None = None
) -> tuple[Outcome | None, Memory]:
    """The outcome of an update, or None if none was due, and what to remember. It never raises.

    Without an update, OUT is only read.
    """
    now = time.time() if now is None else now
    place = digest(repr(call.camera).encode())
    has_moved = place != memory.place
    if has_moved and memory.place and call.cause == "poll" and place != memory.proposed:
        # A table that is half written can give wrong coordinates, and those would redo the whole camera.
        return None, replace(memory, proposed=place)
    memory = replace(memory, proposed=None)
    is_due = has_moved or (memory.setbacks > 0 and now >= memory.retry)
    # Calls that queued up behind a long update were answered by the first of them.
    is_answered = call.time + CLOCK_SLACK < memory.looked <= now
    if not is_due and (memory.failed or is_answered or (call.cause == "roll_call" and not call.is_close)):
        return None, memory
    files = None if call.cause == "notification" else _files(call.camera, watch.run.out)
    if not is_due and files is not None and files == memory.files and _is_intact(watch, call, memory):
        # Storing state is slow, so the time is noted only if calls are queueing.
        return None, replace(memory, looked=now) if now - call.time > watch.interval else memory

    outcome = update_camera(call.camera, watch.run.anew())
    tally.add("cameras_updated")
    failed = outcome.status == "failed"
    setbacks = memory.setbacks + 1 if failed or READ_ERROR in outcome.frames.skipped else 0
    back_off = min(watch.interval * 2 ** min(setbacks - 1, 20), LONGEST_BACK_OFF)
    is_news = is_due or call.cause != "roll_call" or outcome.status in ("done", "failed")
    after = Memory(place, None, files, now, setbacks, now + back_off, failed, bool(outcome.frames.found))
    return outcome if is_news else None, after


def _is_intact(watch: Watch, call: Call, memory: Memory) -> bool:
    """Whether the result is still there, and on a close look whether all its files are."""
    store = CameraStore(watch.run.out, call.camera.id)
    try:
        if memory.has_result and call.is_close:
            store.check_sizes(store.look())
        return not memory.has_result or storage.stat(store.path(MANIFEST)) is not None
    except (OSError, HeliomaskError):
        return False


def _files(camera: Camera, out: str) -> str | None:
    """None if they cannot be listed, which the update will then report."""
    try:
        with tally.timed("poll"):
            beside = camera.sky_mask, camera.exclude_mask, CameraStore(out, camera.id).path(CORRECTIONS)
            masks = [storage.stat(path) for path in beside if path]
            entries = [] if camera.problem else [*list_files(camera), *filter(None, masks)]
    except OSError:
        return None
    return digest(repr([(entry.path, entry.version) for entry in entries]).encode())
