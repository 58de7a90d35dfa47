"""Running the method on each tile, and storing each view's model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..light.model import Sensor
from ..results.model import write_model
from ..shadows.registry import get_method
from .cut_tiles import Cut, SolvedTile, Strip, read_stack, store_tile, whole_planes
from .plan_views.plan import Plan


def cuts_to_make(plan: Plan) -> list[Cut]:
    """The batches of frames that the plan's views are fitted on."""
    return [batch for fit in plan.fits for batch in fit.cut.batches()]


def fit_tile(strips: Sequence[Strip]) -> SolvedTile:
    """Run the EM on one tile, given all its strips."""
    ticket = strips[0].ticket
    fit = get_method(ticket.run.settings.method).fit(read_stack(strips))
    return store_tile(ticket, strips[0].tile, fit.planes)


def assemble_models(plan: Plan, tiles: Sequence[SolvedTile]) -> Plan:
    """Store the plan's models, and return what is left of the plan."""
    for fit in plan.fits:
        planes = whole_planes(tiles, fit.cut.name, fit.cut.shape[0])
        write_model(
            plan.ticket.store.path(fit.cut.name),
            fit.setting,
            ((name, plane if fit.has_normals else _without_normals(name, plane)) for name, plane in planes),
            has_confidence=get_method(fit.setting.method).MODELS_LIGHT,
            has_normals=fit.has_normals,
            albedo_gamma=Sensor.of((fit.cut.lighting or fit.cut.light).response).gamma,
        )
    return replace(plan, fits=[])


def _without_normals(name: str, plane: Array) -> Array:
    return np.full_like(plane, np.nan) if name in ("normal", "normal_confidence") else plane
