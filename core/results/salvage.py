"""Reading pieces in full, to find what is intact in them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import UNKNOWN, Array, Flags
from ..errors import DamageError
from .ledger import Record
from .masks import records_in
from .model import add_planes
from .zarr_io import Group, GroupWriter

_MALFORMED = (DamageError, KeyError, TypeError, ValueError, IndexError)
"""What reading raises, if metadata is still JSON but no longer what was written."""
_SHOWN = {"normal": (3,), "albedo": (3,), "skylight": (), "normal_confidence": ()}


@dataclass(frozen=True)
class Rows:
    """What is left of a piece of masks.

    Attributes:
        records: what it says of its rows, if it can still say.
        intact: the rows whose masks can be read.
        fault: the first that was found in it.
    """

    records: list[Record]
    intact: set[int]
    fault: str | None


def read_masks(group: Group) -> Rows:
    records: list[Record] = []
    intact: set[int] = set()
    faults = []
    try:
        count = group.arrays["lit"]["shape"][0]
        faults += list(
            _damaged(group, (name for name in group.arrays if not name.startswith("lit"))).values()
        )
        for name in sorted({"lit", "lit_confidence"} & group.arrays.keys(), reverse=True):
            intact, fault = _intact_rows(group, name, count)
            faults += [fault] if fault else []
        records = records_in(group)
    except _MALFORMED as error:
        faults.append(_describe(group, error))
    return Rows(records, intact, faults[0] if faults else None)


def _intact_rows(group: Group, name: str, count: int) -> tuple[set[int], str | None]:
    intact, fault = set(), None
    try:
        for row, data in enumerate(group.packed_frames(name, range(count))):
            try:
                group.unpacked(name, data)
                intact.add(row)
            except DamageError as error:
                fault = _describe(group, error)
    except DamageError as error:
        fault = _describe(group, error)
    return intact, fault


def damaged_arrays(group: Group) -> dict[str, str]:
    """The arrays of a model or a stereo piece that cannot be read, each with why. "" stands for all."""
    try:
        return _damaged(group, group.arrays)
    except DamageError as error:
        return {"": _describe(group, error)}


def _damaged(group: Group, names: Iterable[str]) -> dict[str, str]:
    faults = {}
    for name in names:
        try:
            group[name]
        except _MALFORMED as error:
            faults[name] = _describe(group, error)
    return faults


def _describe(group: Group, error: Exception) -> str:
    if not isinstance(error, DamageError):
        return f"{group.path} is damaged ({error!r})"
    return f"{error.path} {'is gone' if error.fault.startswith('is gone') else error.fault}"


def always_unknown(masks: Iterable[Array]) -> Flags:
    """The pixels that none of some masks label, which is the best guess at a sky that is lost."""
    return np.asarray(np.logical_and.reduce([mask == UNKNOWN for mask in masks]))


def write_stand_in(path: str, damaged: Group, lost: Sequence[str], sky: Flags, *, is_stereo: bool) -> None:
    """A copy of a model or a stereo piece with all that is intact, and NaN for results that are lost."""
    writer = GroupWriter(path)
    attributes = {"has_confidence": True, "has_normals": False}
    arrays = {}
    with suppress(DamageError):
        attributes, arrays = dict(damaged.attributes), dict(damaged.arrays)
    # A view that has lost a part cannot place pictures any more.
    useless = ("view_reference",) if any(name.startswith("view_") for name in lost) else ()
    kept = [name for name in arrays if name not in (*lost, *useless)]
    for name in kept:
        writer.add(name, damaged[name], arrays[name]["dimension_names"], **arrays[name]["attributes"])
    prefix = "stereo_" * is_stereo
    blanks: dict[str, Array] = {
        prefix + n: np.full(sky.shape + more, np.nan, np.float32) for n, more in _SHOWN.items()
    }
    blanks |= {} if is_stereo else {"sky": sky, "excluded": np.zeros_like(sky)}
    add_planes(writer, [(name, plane) for name, plane in blanks.items() if name not in kept])
    others = {
        "view_size": np.array(sky.shape),
        "meter_response": np.linspace(0, 1, 256, dtype=np.float32) ** 2.2,
    }
    for name in [] if is_stereo else sorted(others.keys() - set(kept)):
        writer.add(name, others[name], [f"{name}_0"])
    for name in sorted(arrays.keys() - blanks.keys() - set(kept)) if is_stereo else []:
        about = arrays[name]
        blank = np.full(about["shape"], np.nan if about["data_type"][0] == "f" else 0, about["data_type"])
        writer.add(name, blank, about["dimension_names"], **about["attributes"])
    writer.close(**attributes | {"has_normals": bool(attributes.get("has_normals")) and "normal" in kept})
