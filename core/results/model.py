"""A view's fitted model, and its Zarr group."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..arrays import Array, Flags, Floats, Integers
from ..frames.captions import NO_OVERLAY
from ..frames.daylight.day_or_night import NightCheck
from ..frames.views import View
from ..light.fit.clock_offsets import Timing
from ..light.geometry import Geometry
from ..light.grid import Grid
from ..light.measure.meter import ClearDay, Meter
from ..light.measure.nearby_shadows import Horizon
from ..light.model import Surface
from ..light.pose.camera import Pose
from ..light.sunny.cues import CueReader
from ..light.sunny.judge import Judge
from ..light.sunny.relief import Reach
from .zarr_io import Group, GroupWriter

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Part = TypeVar("Part", bound="DataclassInstance")

TIME_UNITS = "seconds since 1970-01-01"
_LAST_AXIS = {"normal": "enu", "albedo": "rgb", "stereo_normal": "enu", "stereo_albedo": "rgb"}


@dataclass(frozen=True)
class Setting:
    """All of a view's model that is known before the tiles are fitted.

    Attributes:
        sky, excluded: masks of the view's shape.
        fit_time, fit_sun: (n,) seconds and (n, 3) directions of the frames that are fitted.
        timing: None in a model that was stored without it.
    """

    method: str
    view: View
    night: NightCheck
    meter: Meter
    sky: Flags
    excluded: Flags
    fit_time: Integers
    fit_sun: Floats
    timing: Timing | None = None


def add_planes(writer: GroupWriter, planes: Iterable[tuple[str, Array]]) -> None:
    """Store (h, w) and (h, w, k) arrays."""
    for name, plane in planes:
        axes = ("fit_y", "fit_x") if name == "surface" else ("y", "x")  # It may have a reduced size.
        writer.add(name, plane, (*axes, _LAST_AXIS.get(name, f"{name}_term"))[: plane.ndim])


def write_model(path: str, setting: Setting, planes: Iterable[tuple[str, Array]], **attributes: Any) -> None:
    writer = GroupWriter(path)
    add_planes(writer, [("sky", setting.sky), ("excluded", setting.excluded)])
    add_planes(writer, planes)
    writer.add("fit_time", setting.fit_time.astype(np.int64), ["fit_time"], units=TIME_UNITS)
    writer.add("fit_sun", setting.fit_sun.astype(np.float32), ["fit_time", "enu"])
    for part in "view", "night", "meter", "timing":
        for name, array in _flattened(part, getattr(setting, part)):
            writer.add(name, array, [f"{name}_{axis}" for axis in range(array.ndim)])
    writer.close(method=setting.method, pose=setting.meter.geometry.pose.to_json(), **attributes)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays of nested dataclasses, each under the names that lead to it."""
    if is_dataclass(value):
        for field in fields(value):
            yield from _flattened(f"{name}_{field.name}", getattr(value, field.name))
    elif value is not None:
        yield name, np.asarray(value)


def _record(kind: type[Part], group: Group, name: str, **known: Any) -> Part:
    """The dataclass that was flattened under `name`, given those of its fields that are not plain arrays."""
    stored = (field.name for field in fields(kind) if field.name not in known)
    return kind(**known, **{field: group[f"{name}_{field}"] for field in stored})


def read_geometry(group: Group) -> Geometry:
    """Formats 1 and 2 knew of no pose and no air."""
    if "meter_geometry_pose" not in group.arrays:
        return Geometry.unknown(read_view(group).thumbnail_shape)
    height, width = group["meter_geometry_shape"].tolist()
    pose = Pose(*group["meter_geometry_pose"].tolist())
    return _record(Geometry, group, "meter_geometry", pose=pose, shape=(height, width))


def _read_meter(group: Group) -> Meter:
    grid = judge = None
    has_air = "meter_skyline" in group.arrays
    if "meter_grid_rows" in group.arrays:
        surface = Surface.of(group["meter_grid_surface"])
        horizon = _record(Horizon, group, "meter_grid_horizon")
        reach = _record(Reach, group, "meter_grid_reach") if has_air else None
        grid = _record(Grid, group, "meter_grid", surface=surface, horizon=horizon, reach=reach)
        judge = _record(Judge, group, "meter_judge", reader=_record(CueReader, group, "meter_judge_reader"))
    return _record(
        Meter,
        group,
        "meter",
        surface=Surface.of(group["meter_surface"]),
        clear=ClearDay(*group["meter_clear"].tolist()),
        geometry=read_geometry(group),
        skyline=group["meter_skyline"] if has_air else np.zeros((0, 2), int),
        grid=grid,
        judge=judge,
    )


def _read_night(group: Group) -> NightCheck:
    if "night_weights" in group.arrays:
        return _record(NightCheck, group, "night")
    return NightCheck.of_layouts(group["night_days"], group["night_nights"], group["night_levels"])


def read_overlay(group: Group) -> Flags:
    return group["view_overlay"] if "view_overlay" in group.arrays else NO_OVERLAY


def read_view(group: Group) -> View:
    (height, width), (rows, columns) = group["view_size"].tolist(), group["view_shape"].tolist()
    if {"view_times", "view_track", "view_overlay"} <= group.arrays.keys():
        return _record(View, group, "view", size=(height, width), shape=(rows, columns))
    # Formats 1 and 2 took a camera to be still.
    return View((height, width), (rows, columns), group["view_reference"], group["view_layout"])


def read_setting(group: Group) -> Setting:
    return Setting(
        method=group.attributes["method"],
        view=read_view(group),
        night=_read_night(group),
        meter=_read_meter(group),
        sky=group["sky"],
        excluded=group["excluded"],
        fit_time=group["fit_time"],
        fit_sun=group["fit_sun"],
        timing=_record(Timing, group, "timing")
        if {"timing_pole", "timing_spells"} <= group.arrays.keys()
        else None,
    )
