"""Sun exposure as PNG figures. Unknown values are grey."""

import io
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from ..arrays import LIT, SHADOW, UNKNOWN, Bytes, Floats
from ..frames.resizing import Shape
from ..results.pictures import OVERLAY_COLOURS
from .hours import LEAST_COVERAGE
from .sampling import local_days
from .spots import History

if TYPE_CHECKING:
    import xarray as xr

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_GREY = "0.8"
_COLOURS = colormaps["inferno"].with_extremes(bad=_GREY)
_MAP_SIDE = 1200
_LABELS = ("no direct sun", "direct sun", "sky or unknown")


def share_map(exposure: "xr.Dataset", size: Shape, title: str) -> bytes:
    """`sunlit_share`, on axes in the pixels of original pictures of `size`."""
    figure = _figure(
        9, 0.9 + 7.3 * _tallness(size), f"{title}: {exposure.attrs['sunny_frames']} sunny frames"
    )
    axes = figure.subplots()
    image = _draw_map(axes, 100 * exposure["sunlit_share"].values, size, 100)
    axes.set(xlabel="x", ylabel="y")
    figure.colorbar(image, label="Lit in this share of them (%); grey is unknown")
    return _png(figure)


def hours_maps(exposure: "xr.Dataset", size: Shape, title: str) -> bytes:
    """The hours of each month whose daylight the frames cover, on one scale."""
    shown = np.flatnonzero(exposure["coverage"].values >= LEAST_COVERAGE).tolist()
    title = f"{title}: direct sun on a clear day"
    if missing := [name for month, name in enumerate(MONTHS) if month not in shown]:
        title += f"\nNo map for {', '.join(missing)}: too few sunny frames have the sun where it stands then"
    columns = min(4, max(len(shown), 1))
    rows = -(-len(shown) // columns)
    figure = _figure(
        max(3.75 * columns, 11), 1.4 + rows * (0.3 + max(3.4, 9 / columns) * _tallness(size)), title
    )
    for place, month in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place)
        most = float(np.ceil(exposure["daylight_hours"].values[shown].max()))
        image = _draw_map(axes, exposure["sun_hours"].values[month], size, most)
        axes.set(title=MONTHS[month], xticks=[], yticks=[])
    if shown:
        figure.colorbar(image, ax=figure.axes, aspect=30, label="Hours a day; grey is unknown")
    return _png(figure)


def shadow_map(mask: Bytes, scene: Bytes, size: Shape, title: str) -> bytes:
    """A mask over an RGB picture of the scene, on axes in the pixels of original pictures of `size`."""
    figure = _figure(9, 1.2 + 8.2 * _tallness(size), title)
    axes, tinted, key = figure.subplots(), scene / 255, []
    for label, name, colour in zip((SHADOW, LIT, UNKNOWN), _LABELS, OVERLAY_COLOURS, strict=True):
        tinted[mask == label] = (tinted[mask == label] + to_rgb(colour)) / 2
        key.append(Patch(color=colour, label=name))
    axes.imshow(tinted, extent=(0, size[1], size[0], 0))
    figure.legend(handles=key, loc="outside lower center", ncols=3, frameon=False)
    return _png(figure)


def history_plot(history: History, hours: Floats, exposure: "xr.Dataset", title: str) -> bytes:
    """A spot's frames by date and time of day, beside the (2, 12) least and most of its hours by month."""
    figure = _figure(13, 5, title)
    frames, months = figure.subplots(1, 2, width_ratios=[2, 1])
    day, part = np.divmod(local_days(history.seconds, exposure.attrs["longitude"]), 1)
    date, hour = day.astype(int).astype("datetime64[D]"), 24 * part
    sunny = np.array([record.sunny for record in history.records])
    area = float(np.clip(20_000 / len(hour), 4, 36))
    frames.scatter(
        date[~sunny], hour[~sunny], s=area / 2, c=_GREY, marker="x", linewidths=1, label="no sun in view"
    )
    dots = frames.scatter(
        date[sunny],
        hour[sunny],
        s=area,
        c=100 * history.sunlit[sunny],
        cmap=colormaps["cividis"],
        vmin=0,
        vmax=100,
        linewidths=0,
    )
    frames.xaxis.set_major_formatter(dates.ConciseDateFormatter(frames.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    margin = max((date.max() - date.min()) // 30, np.timedelta64(3, "D"))
    frames.set(ylabel="Local mean solar time (h)", xlim=(date.min() - margin, date.max() + margin))
    frames.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    figure.colorbar(dots, ax=frames, label="Sunlit share (%)")
    months.bar(MONTHS, exposure["daylight_hours"].values, color="0.9", label="daylight")
    least, most = hours
    months.bar(MONTHS, least, color="#e8a317", label="surely sun")
    months.bar(
        MONTHS,
        most - least,
        bottom=least,
        color="white",
        edgecolor="#e8a317",
        hatch="///",
        linewidth=0,
        label="perhaps",
    )
    months.set(ylabel="Hours on a clear day")
    months.tick_params("x", labelsize=8)
    months.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    return _png(figure)


def _figure(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title, parse_math=False)  # A camera's id may hold dollar signs.
    return figure


def _tallness(size: Shape) -> float:
    return float(np.clip(size[0] / size[1], 0.3, 1.5))


def _draw_map(axes: Axes, plane: Floats, size: Shape, most: float) -> AxesImage:
    step = -(-max(plane.shape) // _MAP_SIDE)
    return axes.imshow(plane[::step, ::step], _COLOURS, vmin=0, vmax=most, extent=(0, size[1], size[0], 0))


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()
