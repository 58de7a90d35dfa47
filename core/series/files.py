"""The tables as CSV files, and as a plot."""

import io

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from ..results.csv_files import encode_table

_LINES = {
    "": ("whole region", "#2e7d32"),
    "sun_": ("sunlit part", "#e08a00"),
    "shade_": ("shaded part", "#2f5fc4"),
}


def as_csv(table: pd.DataFrame) -> bytes:
    table = table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))
    if "time" in table:
        table = table.assign(
            time=table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"), sunny=table["sunny"].astype(int)
        )
    cells = table.round(5).astype(object).where(table.notna(), None)
    return encode_table(list(table.columns), cells.to_numpy().tolist())


def plot(frames: pd.DataFrame, days: pd.DataFrame, title: str) -> bytes:
    """Greenness over the days, and below it the sunshine."""
    figure = Figure((11, 6.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    green, sun = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    noon = days["date"] + pd.Timedelta(hours=12)
    green.plot(
        frames["date"] + pd.to_timedelta(frames["local_std_time"]),
        frames["gcc"],
        ".",
        color="0.8",
        markersize=3,
        label="frames",
    )
    for part, (name, colour) in _LINES.items():
        green.plot(noon, days[f"{part}gcc_90_3day"], ".-", color=colour, markersize=4, label=name)
    green.set(ylabel="Greenness (GCC); lines are the 90th percentile of 3 days")
    green.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)
    sun.bar(
        noon, days["daylight_hours"] * days["coverage"], 1, color="0.88", label="daylight that frames cover"
    )
    sun.bar(noon, np.nan_to_num(days["sunshine_hours"]), 1, color="#e8a317", label="sunshine")
    sun.set(ylabel="Hours")
    sun.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    sun.xaxis.set_major_formatter(dates.ConciseDateFormatter(sun.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    return file.getvalue()
