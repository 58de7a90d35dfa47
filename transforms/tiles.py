"""From plans to stored models."""

from functools import partial

import apache_beam as beam
from apache_beam import PCollection

from ..core.stages.across_workers import Pending, Share, assemble
from ..core.stages.cut_tiles import SolvedTile, Strip, cut_frames
from ..core.stages.fit_tiles import cuts_to_make, fit_tile
from ..core.stages.in_sequence import End
from ..core.stages.plan_views.plan import Plan
from ..core.workers.parking import park
from ..core.workers.steps import alone
from ..core.workers.tasks import Failure
from .base import GroupByCamera, part_of, step


class CutTiles(beam.PTransform):
    """The frames to fit: decoded, aligned and cut."""

    def expand(self, plans: PCollection[Plan | End]) -> PCollection[Strip | Failure]:
        cuts = plans | beam.Filter(lambda plan: isinstance(plan, Plan)) | step("split", cuts_to_make)
        return cuts | beam.Reshuffle() | step("cut", cut_frames, lambda cut: part_of(cut.name, cut.first))


class FitTiles(beam.PTransform):
    """The EM, on each tile alone. A whole camera would be a hot key."""

    def expand(self, strips: PCollection[Strip | Failure]) -> PCollection[SolvedTile | Failure]:
        tiles = strips | beam.Map(_with_tile) | beam.GroupByKey()
        return tiles | step("fit", partial(alone, fit_tile), lambda strip: part_of(*strip.key[1:]))


def _with_tile(item: Strip | Failure) -> tuple[tuple[str, str, int], Strip | Failure]:
    return item.key if isinstance(item, Strip) else (item.camera_id, "", -1), item


class AssembleModels(beam.PTransform):
    """Stores each camera's models, and hands out shares of its frames to label."""

    def expand(self, parts: PCollection[Plan | SolvedTile | End]) -> PCollection[Share | Pending | End]:
        small = parts | step("park", lambda part: [park(part)])
        return small | GroupByCamera() | step("assemble", assemble, lambda _: "")
