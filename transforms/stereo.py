"""The graph for heliometric stereo."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from ..core.settings import Run, Settings
from ..core.stages.across_workers import start_stereo
from ..core.stages.run_stereo.solving import (
    SampledBatch,
    StereoStrip,
    StereoView,
    cut_batch,
    solve_tile,
    solve_view,
)
from ..core.stages.run_stereo.start_and_commit import StereoPlan, commit_stereo
from ..core.workers.steps import alone
from ..core.workers.tasks import Failure, Outcome, Task
from .base import CountingFn, GroupByCamera, on_runner, part_of, split, step
from .masks import CollectOutcomes
from .tiles import GroupByTile


class _PlanFn(CountingFn):
    def process(self, before: Outcome, run: Run) -> Iterator[Task | Outcome]:
        yield from start_stereo(before, run)


def _with_view(item: SampledBatch | Failure) -> tuple[tuple[str, str], Any]:
    return (item.camera_id, item.view.cut.name if isinstance(item, SampledBatch) else ""), item


class RunStereo(beam.PTransform):
    """Adds heliometric stereo to the results that `Outcome`s stand for, and gives their new outcomes."""

    def __init__(
        self, archive: str | os.PathLike[str], out: str | os.PathLike[str], settings: Settings | None = None
    ) -> None:
        super().__init__()
        self._run = Run.start(archive, out, settings)

    def expand(self, outcomes: Any) -> Any:
        run = on_runner(self._run, outcomes)
        started = outcomes | "spread" >> beam.Reshuffle() | "plan" >> beam.ParDo(_PlanFn(), run)
        ends, batches = split(started, "batches", StereoView)
        cut = step("stereo_cut", partial(alone, cut_batch), lambda v: part_of(v.cut.name, v.cut.first))
        by_view = batches | beam.Reshuffle() | cut | beam.Map(_with_view) | beam.GroupByKey()
        solved = by_view | step("stereo_global", solve_view, lambda batch: part_of(batch.view.cut.name, 0))
        views, strips = split(solved, "strips", StereoStrip)
        solve = step("stereo_tiles", partial(alone, solve_tile), lambda strip: part_of(*strip.key[1:]))
        plans = ends | beam.Filter(lambda item: isinstance(item, StereoPlan))
        by_camera = (plans, views, strips | GroupByTile() | solve) | GroupByCamera()
        # A plan that comes alone has ended already.
        tiled = by_camera | "tiled" >> beam.Filter(lambda group: len(list(group[1])) > 1)
        return (ends, tiled | step("stereo_commit", lambda items: [commit_stereo(items)])) | CollectOutcomes()
