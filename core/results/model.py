"""A view's fitted model, and its Zarr group."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Array, Flags, Floats, Integers
from ..frames.night import NightCheck
from ..frames.views import View
from ..light.meter import Meter
from .zarr_io import Group, GroupWriter

TIME_UNITS = "seconds since 1970-01-01"
_LAST_AXIS = {"normal": "enu", "albedo": "rgb", "stereo_normal": "enu", "stereo_albedo": "rgb"}


@dataclass(frozen=True)
class Setting:
    """All of a view's model that is known before the tiles are fitted.

    Attributes:
        sky, excluded: masks of the view's shape.
        fit_time, fit_sun: (n,) seconds and (n, 3) directions of the frames that are fitted.
    """

    method: str
    view: View
    night: NightCheck
    meter: Meter
    sky: Flags
    excluded: Flags
    fit_time: Integers
    fit_sun: Floats


class StoredPlanes(Mapping[str, Array]):
    """A model's planes, each read when it is first asked for."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._read: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._read:
            self._read[name] = self._group[name]
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return (
            name for name, about in self._group.arrays.items() if about["dimension_names"][:2] == ["y", "x"]
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)


def add_planes(writer: GroupWriter, planes: Iterable[tuple[str, Array]]) -> None:
    """Store (h, w) and (h, w, k) arrays."""
    for name, plane in planes:
        writer.add(name, plane, ("y", "x", _LAST_AXIS.get(name, f"{name}_term"))[: plane.ndim])


def write_model(path: str, setting: Setting, planes: Iterable[tuple[str, Array]], **attributes: Any) -> None:
    writer = GroupWriter(path)
    add_planes(writer, [("sky", setting.sky), ("excluded", setting.excluded)])
    add_planes(writer, planes)
    writer.add("fit_time", setting.fit_time.astype(np.int64), ["fit_time"], units=TIME_UNITS)
    writer.add("fit_sun", setting.fit_sun.astype(np.float32), ["fit_time", "enu"])
    for part in "view", "night", "meter":
        for field in fields(value := getattr(setting, part)):
            name, array = f"{part}_{field.name}", np.asarray(getattr(value, field.name))
            writer.add(name, array, [f"{name}_{axis}" for axis in range(array.ndim)])
    writer.close(method=setting.method, **attributes)


def read_view(group: Group) -> View:
    (height, width), (rows, columns) = group["view_size"].tolist(), group["view_shape"].tolist()
    return View((height, width), (rows, columns), group["view_reference"], group["view_layout"])


def read_setting(group: Group) -> Setting:
    return Setting(
        method=group.attributes["method"],
        view=read_view(group),
        night=NightCheck(*(group[f"night_{field.name}"] for field in fields(NightCheck))),
        meter=Meter(*(group[f"meter_{field.name}"] for field in fields(Meter))),
        sky=group["sky"],
        excluded=group["excluded"],
        fit_time=group["fit_time"],
        fit_sun=group["fit_sun"],
    )
