"""Rendered frames as an AMOS archive on disk."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ..arrays import Bytes
from ..errors import UsageError
from ..sun import DAY, directions_at, elevation

ROUNDS = 50  # of drawing times, before a place and season count as too dark
JPEG_QUALITY = 85  # as webcams commonly use
FIRST_ZIP_DATE = (1980, 1, 1, 0, 0, 0)  # the format has none earlier
MONTH, STAMP = "%Y.%m", "%Y%m%d_%H%M%S"  # how AMOS names its zips and its frames


def daytime_times(
    n: int,
    latitude: float,
    longitude: float,
    start: str | np.datetime64,
    days: float,
    seed: int = 0,
    min_elevation: float = 5,
) -> NDArray[np.datetime64]:
    """n distinct random seconds, ascending, at which the sun is at least `min_elevation` degrees high.

    They are UTC, as is `start`, and lie within `days` of it.
    """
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


def write_archive(
    archive: Path, camera_id: str, place: tuple[float, float], times: ArrayLike, images: Iterable[Bytes]
) -> None:
    """An archive of one camera at (latitude, longitude), with n pictures taken at (n,) datetime64 in UTC."""
    frames = zip(np.asarray(times, "datetime64[s]").tolist(), images, strict=True)
    files = ((time, f"{time:{STAMP}}.jpg", as_jpeg(image, JPEG_QUALITY)) for time, image in frames)
    add_to_zips(archive / camera_id.zfill(8), files)
    write_table(archive, {camera_id: place})


def add_to_zips(folder: Path, files: Iterable[tuple[datetime, str, bytes]]) -> None:
    """Put each (time, name, contents) into the zip of its month."""
    folder.mkdir(parents=True, exist_ok=True)
    for month, group in groupby(files, lambda file: f"{file[0]:{MONTH}}"):
        with zipfile.ZipFile(folder / f"{month}.zip", "a") as bundle:
            for time, name, contents in group:
                # Dated by the frame, so that the same frames make the same bytes.
                bundle.writestr(zipfile.ZipInfo(name, max(time.timetuple()[:6], FIRST_ZIP_DATE)), contents)


def write_table(archive: str | Path, places: Mapping[str, tuple[float, float]]) -> Path:
    """Write `cameras.csv` from each camera id's (latitude, longitude), and return its path."""
    path = Path(archive) / "cameras.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = [(camera, *place) for camera, place in places.items()]
        csv.writer(file).writerows([("camera_id", "latitude", "longitude"), *rows])
    return path


def as_jpeg(image: Bytes, quality: int) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "JPEG", quality=quality)
    return buffer.getvalue()
