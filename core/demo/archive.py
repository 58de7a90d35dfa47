"""Rendered frames as an AMOS archive on disk."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ..arrays import Bytes
from ..errors import UsageError
from ..sun import DAY, directions_at, elevation

Layout = Literal["zip", "months", "flat"]
ROUNDS = 50


def daytime_times(
    n: int,
    latitude: float,
    longitude: float,
    start: str | date | np.datetime64,
    days: float,
    seed: int = 0,
    min_elevation: float = 5,
) -> NDArray[np.datetime64]:
    """n distinct random seconds, ascending, at which the sun is at least `min_elevation` degrees high.

    They are UTC, as is `start`, and lie within `days` of it.
    """
    if isinstance(start, datetime) and start.utcoffset() is not None:
        start = np.datetime64(int(start.timestamp()), "s")
    first = int(np.array(start, "datetime64[s]").astype(np.int64))
    rng = np.random.default_rng(seed)
    found = np.empty(0, np.int64)
    for _ in range(ROUNDS):
        seconds = first + rng.integers(max(1, int(days * DAY)), size=3 * n + 100)
        found = np.union1d(
            found, seconds[elevation(directions_at(seconds, latitude, longitude)) >= min_elevation]
        )
        if len(found) >= n:
            return np.sort(rng.choice(found, n, replace=False)).astype("datetime64[s]")
    raise UsageError(
        f"the sun is too seldom {min_elevation}° high at ({latitude}, {longitude}) "
        f"in the {days} days from {start} to give {n} times"
    )


def write_camera(
    archive: str | Path,
    camera_id: str | int,
    times: ArrayLike,
    images: Iterable[Bytes],
    layout: Layout = "zip",
    quality: int | None = 85,
) -> Path:
    """Add frames to a camera's folder, one at a time, and return that folder.

    Args:
        times: (n,) datetime64 in UTC, which name the files.
        images: n pictures, (h, w, 3) RGB or (h, w) grey.
        layout: "zip" for `00000042/2013.05.zip`, "months" for `00000042/2013.05/`, "flat" for `42/`.
        quality: of the JPEGs; None writes lossless PNGs.
    """
    if layout not in get_args(Layout):
        raise UsageError(f"layout {layout!r} is not one of {', '.join(get_args(Layout))}")
    name = str(camera_id)
    folder = Path(archive) / (name.zfill(8) if name.isdigit() and layout != "flat" else name)
    folder.mkdir(parents=True, exist_ok=True)
    suffix = "png" if quality is None else "jpg"
    frames = zip(np.asarray(times, "datetime64[s]").tolist(), images, strict=True)
    for month, group in groupby(frames, lambda frame: f"{frame[0]:%Y.%m}"):
        files = ((time, f"{time:%Y%m%d_%H%M%S}.{suffix}", _encode(image, quality)) for time, image in group)
        if layout == "zip":
            with zipfile.ZipFile(folder / f"{month}.zip", "a") as bundle:
                for time, file, data in files:
                    # Dated by the frame, so that the same frames make the same bytes. Zip starts in 1980.
                    dated = max(time.timetuple()[:6], (1980, 1, 1, 0, 0, 0))
                    bundle.writestr(zipfile.ZipInfo(file, dated), data)
        else:
            parent = folder / month if layout == "months" else folder
            parent.mkdir(exist_ok=True)
            for _, file, data in files:
                (parent / file).write_bytes(data)
    return folder


def write_table(archive: str | Path, places: Mapping[str, tuple[float, float]]) -> Path:
    """Write `cameras.csv` from each camera id's (latitude, longitude), and return its path."""
    path = Path(archive) / "cameras.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = [(camera, *place) for camera, place in places.items()]
        csv.writer(file).writerows([("camera_id", "latitude", "longitude"), *rows])
    return path


def _encode(image: Bytes, quality: int | None) -> bytes:
    buffer = io.BytesIO()
    if quality is None:
        Image.fromarray(image).save(buffer, "PNG", compress_level=1)
    else:
        Image.fromarray(image).save(buffer, "JPEG", quality=quality)
    return buffer.getvalue()
