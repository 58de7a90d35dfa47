"""From plans to stored models."""

from collections.abc import Sequence
from typing import Any

import apache_beam as beam

from ..core.stages.fitting import assemble_models, cuts_to_make, fit_tile
from ..core.stages.planning import Plan
from ..core.stages.tiles import SolvedTile, Strip, cut_frames
from ..core.stages.work import Failure
from .base import GroupByCamera, is_going, step


def _with_tile(item: Strip | Failure) -> tuple[tuple[str, str, int], Any]:
    return item.key if isinstance(item, Strip) else (item.camera_id, "", -1), item


class GroupByTile(beam.PTransform):
    """Strips to ((camera, piece, tile), strips). A whole camera would be a hot key."""

    def expand(self, strips: Any) -> Any:
        return strips | beam.Map(_with_tile) | beam.GroupByKey()


class CutTiles(beam.PTransform):
    """Plans to strips: the frames to fit, decoded, aligned and cut."""

    def expand(self, plans: Any) -> Any:
        cuts = plans | beam.Filter(is_going) | step("split", cuts_to_make)
        return cuts | beam.Reshuffle() | step("cut", cut_frames)


class FitTiles(beam.PTransform):
    """Strips to solved tiles: the EM, on each tile alone."""

    def expand(self, strips: Any) -> Any:
        return strips | GroupByTile() | step("fit", lambda strips: [fit_tile(strips)])


def _assemble(items: Sequence[Plan | SolvedTile]) -> list[Plan]:
    plan = next(item for item in items if isinstance(item, Plan))
    return [assemble_models(plan, [item for item in items if isinstance(item, SolvedTile)])]


class AssembleModels(beam.PTransform):
    """(plans, solved tiles) to plans whose models are stored."""

    def expand(self, plans_and_tiles: Any) -> Any:
        return plans_and_tiles | GroupByCamera() | step("assemble", _assemble)
