"""What to tell a user whose frames have no times, or whose time-lapse was taken for one picture."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...archives import names
from ...archives.listing import Frame
from ...frames.views import FEWEST_FRAMES
from ...results.manifest import Notice
from ...sampling import evenly_spaced
from ...workers.tasks import Ticket
from .. import decoding


def advice_on_times(ticket: Ticket, frames: Sequence[Frame]) -> list[Notice]:
    """The commands that would time these frames, if too few of them have a time."""
    untimed = [f for f in frames if f.problem == "no_time" or (not f.problem and names.is_video(f.path))]
    is_timed = sum(frame.time is not None for frame in frames) >= FEWEST_FRAMES
    if is_timed or not untimed or ticket.run.settings.clock.source or ticket.run.settings.pattern:
        return []
    command, has_videos = shlex.join(_command(ticket)), names.is_video(untimed[0].path)
    if "--year" in (untimed[0].detail or ""):
        return []
    ways = [f"For even steps, put your own times into `{command} --start 2024-05-01T06:00 --every 10min`"]
    if not has_videos:
        ways.append("If the files still have their own dates, give `--time-from file-date` instead")
    if stamp := next(_captions(untimed), None):
        ways.insert(0, f"One has the time {stamp} printed on it, so run `{command} --time-from caption`")
    else:
        ways.append("If the time is printed on them, give `--time-from caption` instead")
    cause = (
        "a video's frames need times, or only its first is taken" if has_videos else "the pictures need times"
    )
    return [Notice("no_times", ". ".join([cause, *ways]))]


def _command(ticket: Ticket) -> Iterator[str]:
    run, camera = ticket.run, ticket.camera
    yield from ("heliomask", "run", run.archive, run.out)
    if camera.roots == (run.archive,):
        yield from (f"--lat={camera.latitude}", f"--lon={camera.longitude}")
    else:
        yield f"--camera={camera.id}"
    if camera.timezone:
        yield f"--timezone={camera.timezone}"


def _captions(frames: Sequence[Frame]) -> Iterator[str]:
    from ...archives.times.captions.ocr import find_strip

    for data in decoding.read_all(evenly_spaced(frames, 2)):
        with suppress(*decoding.FRAME_FAULTS):
            if found := find_strip(decoding.decode(data, (1080, 1920))):
                yield found[1]
