"""The two tables: a row for each frame, and one for each day. Their names follow PhenoCam's vegindex."""

import os
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from .. import storage
from ..archives.images import decoding
from ..arrays import LIT, SHADOW, UNKNOWN, Bytes, Flags, Floats
from ..errors import UsageError
from ..exports.job import ViewJob
from ..exposure.clock import local_zone, standard_offset
from ..exposure.spots import region_spot
from ..frames.resizing import resized
from ..results.frame_warps import warp_of
from ..results.ledger import Record, printable
from ..results.store import CameraStore
from ..results.stored_view import StoredView, open_manifest, read_newest
from ..sun import DAY, directions_at, elevation

PARTS = ("", "sun_", "shade_")
_COLOURS = ("r_mean", "g_mean", "b_mean", "gcc")
LOWEST_SUN, BRIGHTNESS = 10, (100, 665)
"""As in vegindex, a day's greenness is from frames with a sun this high, and a sum of colours in these."""
LEAST_PART = 0.02  # Of the region. Less is mostly wrong labels and the edges of shadows.
REACH_SECONDS, STEP_SECONDS = 45 * 60, 300  # A frame tells of the sunshine this long before and after it.


def region_series(
    out: str | os.PathLike[str],
    camera_id: str | int,
    region: Sequence[int] | str | os.PathLike[str] | None = None,
    view: int = -1,
    archive: str | os.PathLike[str] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A region's sunlit share and colours in each frame, and its greenness and the sunshine on each day.

    Args:
        out, camera_id, view: as for `open_result`.
        region: (x0, y0, x1, y1) in the original pictures, or a mask's file: a TIFF that is black in the
            region, as PhenoCam's are, or another picture that is white there. By default, all the ground.
        archive: where the archive is now, if it has moved. A frame that it lacks has no colours.
    """
    store = CameraStore.at(out, camera_id)
    if region is not None:
        region = os.fspath(region) if isinstance(region, str | os.PathLike) else ",".join(map(str, region))
    place = None if archive is None else storage.absolute(archive)
    if place and not storage.exists(place):
        raise UsageError(f"{archive}: no such folder, zip or video")
    text = region
    return read_newest(
        store,
        open_manifest(out, camera_id),
        lambda now: _tables(StoredView.of(store, now, view), text, place),
    )


def _tables(stored: StoredView, region: str | None, archive: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    pixels = ~(stored.model["sky"] | stored.model["excluded"])
    if region is not None:
        pixels = region_spot(stored, region, is_black=region.lower().endswith((".tif", ".tiff"))).pixels
    records, recipe = stored.records, stored.manifest.recipe
    times = pd.to_datetime([record.time for record in records], unit="s", utc=True)
    ahead = timedelta(hours=standard_offset(local_zone(recipe), times[-1].year))
    local = times.tz_localize(None) + ahead
    frames = pd.DataFrame(
        {
            "time": times,
            "date": local.normalize(),
            "local_std_time": local.strftime("%H:%M:%S"),
            "doy": local.day_of_year,
            "filename": [printable(record.name) for record in records],
            "solar_elev": elevation(np.array([record.sun for record in records])),
            "sunny": [record.sunny for record in records],
            "sun_probability": [record.sun_probability for record in records],
        }
    )
    job = ViewJob(stored, records, archive or stored.manifest.archive)
    columns = ["sunlit_share", *(part + colour for part in PARTS for colour in _COLOURS)]
    frames[columns] = [
        list(_measures(stored, record, data, pixels)) for record, data in job.originals(records)
    ]
    days = _greenness(frames).join(_sunshine(frames, ahead, recipe["latitude"], recipe["longitude"]))
    return frames, days.reset_index()


def _measures(stored: StoredView, record: Record, data: bytes | str, pixels: Flags) -> Iterator[float]:
    """A frame's sunlit share, and the colours of each of the `PARTS`. `data` is its file, or else text."""
    labels = stored.mask(record)[pixels]
    known = labels != UNKNOWN
    yield float(np.mean(labels[known] == LIT)) if known.any() else np.nan
    if isinstance(data, str):
        yield from [np.nan] * (len(PARTS) * len(_COLOURS))
        return
    image: Bytes = warp_of(record).aligned(resized(decoding.decode(data, stored.shape), stored.shape))[pixels]
    for part in known, labels == LIT, labels == SHADOW:
        colour = image[part].mean(0) if part.mean() >= LEAST_PART else np.full(3, np.nan)
        yield from (*colour, colour[1] / colour.sum() if colour.sum() else np.nan)


def _greenness(frames: pd.DataFrame) -> pd.DataFrame:
    dates = pd.date_range(frames["date"].min(), frames["date"].max(), name="date")
    brightness = frames["r_mean"] + frames["g_mean"] + frames["b_mean"]
    taken = frames[(frames["solar_elev"] >= LOWEST_SUN) & brightness.between(*BRIGHTNESS)]
    days = pd.DataFrame({"year": dates.year, "doy": dates.day_of_year}, dates)
    days["image_count"] = taken.groupby("date").size().reindex(dates, fill_value=0)
    days["gcc_mean"] = taken.groupby("date")["gcc"].mean()
    for part in PARTS:
        # A sunless frame is all shade, but in a whiter light than a sunny frame's shade.
        some = taken[taken["sunny"]] if part else taken
        days[f"{part}gcc_90"] = some.groupby("date")[f"{part}gcc"].quantile(0.9)
        by_period = some.groupby(_period(pd.DatetimeIndex(some["date"])))[f"{part}gcc"].quantile(0.9)
        days[f"{part}gcc_90_3day"] = by_period.reindex(_period(dates)).to_numpy()
    return days


def _period(dates: pd.DatetimeIndex) -> Floats:
    """A number for each three days, which start anew with each year."""
    return np.asarray(1000 * dates.year + (dates.day_of_year - 1) // 3)


def _sunshine(frames: pd.DataFrame, ahead: timedelta, latitude: float, longitude: float) -> pd.DataFrame:
    """Each moment of daylight is as sunny as the nearest frame, if that is within reach."""
    times = np.array([time.timestamp() for time in frames["time"]])
    chance = frames["sun_probability"].fillna(frames["sunny"].astype(float)).to_numpy()
    dates = pd.date_range(frames["date"].min(), frames["date"].max(), name="date")
    midnights = (dates[0] - ahead).timestamp() + DAY * np.arange(len(dates))
    moments = midnights[:, None] + np.arange(STEP_SECONDS / 2, DAY, STEP_SECONDS)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, moments)
    is_up = directions_at(moments, latitude, longitude)[..., 2] > 0
    is_covered = is_up & (np.abs(times[nearest] - moments) <= REACH_SECONDS)
    hours = STEP_SECONDS / 3600
    sunshine = np.where(is_covered.any(1), hours * (chance[nearest] * is_covered).sum(1), np.nan)
    coverage = is_covered.sum(1) / np.maximum(is_up.sum(1), 1)
    return pd.DataFrame(
        {"sunshine_hours": sunshine, "daylight_hours": hours * is_up.sum(1), "coverage": coverage}, dates
    )
