"""Running the method on each tile, and storing each view's model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from ..arrays import Array, Bytes
from ..frames.resizing import Shape, resized
from ..light.model import Sensor
from ..results.model import write_model
from ..sampling import evenly
from ..shadows.registry import get_method
from ..shape.enlarging import Enlarger
from . import decoding
from .cut_tiles import Cut, SolvedTile, Strip, read_stack, store_tile, whole_planes
from .plan_views.plan import Plan

MEAN_FRAMES = 12  # Enough for noise, shadows and passers-by to fade.


def cuts_to_make(plan: Plan) -> list[Cut]:
    """The batches of frames that the plan's views are fitted on."""
    return [batch for fit in plan.fits for batch in fit.cut.batches()]


def fit_tile(strips: Sequence[Strip]) -> SolvedTile:
    """Run the EM on one tile, given all its strips."""
    ticket = strips[0].ticket
    fit = get_method(ticket.method).fit(read_stack(strips))
    return store_tile(ticket, strips[0].tile, fit.planes)


def assemble_models(plan: Plan, tiles: Sequence[SolvedTile]) -> Plan:
    """Store the plan's models, and return what is left of the plan."""
    for fit in plan.fits:
        cut, setup = fit.cut, fit.setup
        planes = whole_planes(tiles, cut.name, cut.shape[0])
        gamma = Sensor.of(cut.light.response).gamma
        albedo_gamma = Sensor.of(cut.lighting.response).gamma if cut.lighting else gamma
        if cut.shape != setup.view.shape:
            mean = _mean_picture(cut, setup.view.shape)
            ground = ~(setup.sky | setup.excluded)
            planes = Enlarger(mean, ground, cut.ground_mask()).planes(planes, albedo_gamma, gamma)
        write_model(
            plan.ticket.store.path(cut.name),
            setup,
            ((name, plane if fit.has_normals else _without_normals(name, plane)) for name, plane in planes),
            has_confidence=get_method(setup.method).MODELS_LIGHT,
            has_normals=fit.has_normals,
            albedo_gamma=albedo_gamma,
        )
    return replace(plan, fits=[])


def _mean_picture(cut: Cut, shape: Shape) -> Bytes:
    """The mean of a few of a cut's frames at `shape`, aligned. Sunless ones are best, having no shadows."""
    sunless, sunny = np.flatnonzero(cut.light.direct <= 0), np.flatnonzero(cut.light.direct > 0)
    sunless = sunless[evenly(len(sunless), MEAN_FRAMES * 2 // 3)]
    some = [cut.shown[i] for i in (*sunless, *sunny[evenly(len(sunny), MEAN_FRAMES - len(sunless))])]
    total, count = np.zeros((*shape, 3), np.uint16), 0
    for shown, data in zip(some, decoding.read_all([shown.frame for shown in some]), strict=True):
        with suppress(*decoding.FRAME_FAULTS):  # Labelling will record why.
            total += shown.warp.scaled(cut.shape, shape).aligned(resized(decoding.decode(data, shape), shape))
            count += 1
    return np.asarray(cv2.convertScaleAbs(total, alpha=1 / max(count, 1)), np.uint8)


def _without_normals(name: str, plane: Array) -> Array:
    return np.full_like(plane, np.nan) if name in ("normal", "normal_confidence") else plane
