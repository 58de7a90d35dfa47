"""What can go wrong with a camera on one day, and replaying a camera night by night."""

import io
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from heliomask.core.archives.cameras.finding import Camera, find_cameras
from heliomask.core.archives.listing import list_files, read_frame, read_listing
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.in_sequence import update_camera


def _pictures(change):
    def spoil(day, _before):
        for time, data in day:
            change(Image.open(io.BytesIO(data)).convert("RGB")).save(
                saved := io.BytesIO(), "JPEG", quality=90
            )
            yield time, saved.getvalue()

    return spoil


def _half_covered(image):
    pixels = np.array(image)
    half = pixels[:, : image.width // 2]
    half[:] = np.random.default_rng(int(pixels.sum())).normal(40, 2, half.shape)
    return Image.fromarray(pixels)


def _turned(image):
    """Two thirds of the scene leave the picture. A mirror image stands in for what comes into it."""
    pixels = np.array(image)
    return Image.fromarray(np.hstack([pixels, pixels[:, ::-1]])[:, 2 * image.width // 3 :][:, : image.width])


TROUBLES = {
    "silent": lambda day, before: [],
    "frozen": lambda day, before: [(time, before) for time, _ in day],
    "dark": _pictures(lambda image: image.point(lambda _: 0)),
    "moved": _pictures(_turned),
    "blurred": _pictures(lambda image: image.filter(ImageFilter.GaussianBlur(image.width / 160))),
    "covered": _pictures(_half_covered),
    "clock": lambda day, before: [(time + 3 * 3600, data) for time, data in day],
}
"""By its code, each gives a day's (time, file) pairs from the true ones and an earlier file."""


def days_of(camera: Camera):
    """A camera's (time, file) pairs, in a list for each local date."""
    days = defaultdict(list)
    for frame in read_listing(camera, list_files(camera)).frames:
        if frame.time is not None and not frame.problem:
            days[(frame.time + camera.longitude * 240) // 86_400].append((frame.time, read_frame(frame)))
    return [sorted(days[date]) for date in sorted(days)]


def add_frames(folder, frames):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for time, data in frames:
        Path(folder, f"{datetime.fromtimestamp(time, UTC):%Y%m%d_%H%M%S}.jpg").write_bytes(data)


def night(folder, like: Camera, frames, **settings):
    """Add frames to `folder`/archive, as a camera at the place of another, and give the outcome of a run."""
    add_frames(archive := Path(folder, "archive"), frames)
    [camera] = find_cameras(archive, latitude=like.latitude, longitude=like.longitude)
    return update_camera(camera, Run.start(archive, Path(folder, "out"), Settings(**settings)))
