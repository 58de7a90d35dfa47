"""From plans to stored models."""

from functools import partial
from typing import Any

import apache_beam as beam

from ..core.stages.across_workers import assemble
from ..core.stages.cut_tiles import Strip, cut_frames
from ..core.stages.fit_tiles import cuts_to_make, fit_tile
from ..core.workers.parking import park
from ..core.workers.steps import alone
from ..core.workers.tasks import Failure
from .base import GroupByCamera, is_going, part_of, step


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
        return cuts | beam.Reshuffle() | step("cut", cut_frames, lambda cut: part_of(cut.name, cut.first))


class FitTiles(beam.PTransform):
    """Strips to solved tiles: the EM, on each tile alone."""

    def expand(self, strips: Any) -> Any:
        return (
            strips
            | GroupByTile()
            | step("fit", partial(alone, fit_tile), lambda strip: part_of(*strip.key[1:]))
        )


class AssembleModels(beam.PTransform):
    """(plans, solved tiles) to stored models, and to shares of each camera's frames to label."""

    def expand(self, plans_and_tiles: Any) -> Any:
        plans, tiles = plans_and_tiles
        waiting = plans | step("park", lambda plan: [park(plan)])
        return (waiting, tiles) | GroupByCamera() | step("assemble", assemble, lambda _: "")
