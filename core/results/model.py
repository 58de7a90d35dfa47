"""A view's fitted model, and its Zarr group."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array, Flags, Floats, Integers
from ..frames.captions import NO_OVERLAY
from ..frames.daylight.day_or_night import NightCheck
from ..frames.views import View
from ..light.fit.clock_offsets import Timing
from ..light.geometry import Geometry
from ..light.grid import Grid
from ..light.measure.meter import ClearDay, Meter
from ..light.measure.nearby_shadows import NearbyShadows
from ..light.model import Surface
from ..light.pose.camera import Pose
from ..light.sunny.cues import CueReader
from ..light.sunny.judge import Judge
from ..light.sunny.relief import Relief
from ..vision.heads import Heads
from ..vision.weights import SHA256
from ..vision.witness import Witness
from . import old_models
from .zarr_io import Group, GroupWriter

Part = TypeVar("Part")

TIME_UNITS = "seconds since 1970-01-01"
RULES = 4
"""Rises with each release that fits or labels otherwise. Models of formats 1 to 3 do not state theirs."""


def _names(unchanged: str, **renamed: str) -> dict[str, str]:
    return {name: name for name in unchanged.split()} | renamed


STORED_NAMES: dict[type, dict[str, str]] = {
    View: _names("size shape reference layout times track overlay"),
    NightCheck: _names("days nights levels usual weights"),
    Timing: _names("pole spells"),
    Meter: _names("points surface basis response clear geometry skyline grid judge witness"),
    Geometry: _names("pose shape distance mirror"),
    Grid: _names("rows columns probe surface modes", nearby_shadows="horizon", relief="reach"),
    NearbyShadows: _names("time sun clearness votes"),
    Relief: _names("ridge weight template usual"),
    Judge: _names("reader weights offset scales"),
    CueReader: _names("spots sky_spots usual scale patterns time sun sunniness"),
    Witness: _names("heads shown ground time glimpses scores wholes odds leanings"),
    Heads: _names("sun sky sunny kinds call context verdict"),
}
"""Each field's name in the format, which stays as it is whatever the field comes to be called."""

_LAST_AXIS = {"normal": "enu", "albedo": "rgb", "stereo_normal": "enu", "stereo_albedo": "rgb"}


@dataclass(frozen=True)
class ViewSetup:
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


def write_model(path: str, setup: ViewSetup, planes: Iterable[tuple[str, Array]], **attributes: Any) -> None:
    writer = GroupWriter(path)
    add_planes(writer, [("sky", setup.sky), ("excluded", setup.excluded)])
    add_planes(writer, planes)
    writer.add("fit_time", setup.fit_time.astype(np.int64), ["fit_time"], units=TIME_UNITS)
    writer.add("fit_sun", setup.fit_sun.astype(np.float32), ["fit_time", "enu"])
    for part in "view", "night", "meter", "timing":
        for name, array in _flattened(part, getattr(setup, part)):
            writer.add(name, array, [f"{name}_{axis}" for axis in range(array.ndim)])
    if witness := setup.meter.witness:
        attributes |= {"network": SHA256, "heads": witness.heads.digest}
    writer.close(method=setup.method, rules=RULES, pose=setup.meter.geometry.pose.to_json(), **attributes)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays of nested records, each under the stored names that lead to it."""
    if type(value) in STORED_NAMES:
        for field, stored in STORED_NAMES[type(value)].items():
            yield from _flattened(f"{name}_{stored}", getattr(value, field))
    elif value is not None:
        yield name, np.asarray(value)


def _record(kind: type[Part], group: Group, name: str, **known: Any) -> Part:
    """The record that was flattened under `name`, given those of its fields that are not plain arrays."""
    names = STORED_NAMES[kind].items()
    return kind(
        **known, **{field: group[f"{name}_{stored}"] for field, stored in names if field not in known}
    )


def read_geometry(group: Group) -> Geometry:
    """Formats 1 and 2 knew of no pose and no air."""
    if "meter_geometry_pose" not in group.arrays:
        return Geometry.unknown(read_view(group).thumbnail_shape)
    height, width = group["meter_geometry_shape"].tolist()
    pose = Pose(*group["meter_geometry_pose"].tolist())
    return _record(Geometry, group, "meter_geometry", pose=pose, shape=(height, width))


def _read_meter(group: Group) -> Meter:
    """What formats 1 and 2 lack is filled in, so that the meter has one way to work."""
    surface, geometry = Surface.of(group["meter_surface"]), read_geometry(group)
    if "meter_grid_rows" in group:
        cells = Surface.of(group["meter_grid_surface"])
        shape = (len(group["meter_grid_rows"]), -1)
        has_relief = "meter_grid_reach_ridge" in group
        relief = (
            _record(Relief, group, "meter_grid_reach")
            if has_relief
            else old_models.no_relief(cells.sky.reshape(shape))
        )
        nearby = _record(NearbyShadows, group, "meter_grid_horizon")
        grid = _record(Grid, group, "meter_grid", surface=cells, nearby_shadows=nearby, relief=relief)
        scales = (
            group["meter_judge_scales"] if "meter_judge_scales" in group.arrays else old_models.SIGN_SCALES
        )
        reader = _record(CueReader, group, "meter_judge_reader")
        judge = _record(Judge, group, "meter_judge", reader=reader, scales=scales)
    else:
        grid = old_models.grid_around_probe(group, surface, geometry.shape)
        judge = old_models.judge_by_fit()
    skyline = group["meter_skyline"] if "meter_skyline" in group else np.zeros((0, 2), int)
    parts = {"surface": surface, "geometry": geometry, "skyline": skyline, "grid": grid, "judge": judge}
    clear = ClearDay(*group["meter_clear"].tolist())
    return _record(Meter, group, "meter", clear=clear, witness=_read_witness(group), **parts)


def _read_witness(group: Group) -> Witness | None:
    if "network" not in group.attributes:
        return None
    return _record(Witness, group, "meter_witness", heads=_record(Heads, group, "meter_witness_heads"))


def _read_night(group: Group) -> NightCheck:
    if "night_weights" in group.arrays:
        return _record(NightCheck, group, "night")
    return NightCheck.of_layouts(group["night_days"], group["night_nights"], group["night_levels"])


def read_overlay(group: Group) -> Flags:
    return group["view_overlay"] if "view_overlay" in group.arrays else NO_OVERLAY


def read_view(group: Group) -> View:
    height, width = group["view_size"].tolist()
    rows, columns = group["view_shape"].tolist()
    if {"view_times", "view_track", "view_overlay"} <= group.arrays.keys():
        return _record(View, group, "view", size=(height, width), shape=(rows, columns))
    # Formats 1 and 2 took a camera to be still.
    return View((height, width), (rows, columns), group["view_reference"], group["view_layout"])


def read_setup(group: Group) -> ViewSetup:
    return ViewSetup(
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
