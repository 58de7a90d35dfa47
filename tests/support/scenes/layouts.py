"""Rendered frames on disk, in each of the layouts that AMOS archives come in."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from heliomask.core.arrays import Bytes
from heliomask.core.demo.archive import JPEG_QUALITY, MONTH, STAMP, add_to_zips, as_jpeg
from heliomask.core.errors import UsageError

Layout = Literal["zip", "months", "flat"]


def write_camera(
    archive: str | Path,
    camera_id: str | int,
    times: ArrayLike,
    images: Iterable[Bytes],
    layout: Layout = "zip",
    quality: int | None = JPEG_QUALITY,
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
    files = ((time, f"{time:{STAMP}}.{suffix}", _encode(image, quality)) for time, image in frames)
    if layout == "zip":
        add_to_zips(folder, files)
    else:
        for time, file, contents in files:
            parent = folder / f"{time:{MONTH}}" if layout == "months" else folder
            parent.mkdir(exist_ok=True)
            (parent / file).write_bytes(contents)
    return folder


def _encode(image: Bytes, quality: int | None) -> bytes:
    if quality is not None:
        return as_jpeg(image, quality)
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()
