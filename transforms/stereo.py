"""The graph for heliometric stereo."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ..core.settings import Run, Settings
from ..core.stages.common.tasks import Failure, Outcome, Task
from ..core.stages.run_stereo.in_sequence import finish_stereo, start_or_finish
from ..core.stages.run_stereo.solving import (
    SampledBatch,
    StereoStrip,
    StereoView,
    cut_batch,
    solve_tile,
    solve_view,
)
from .base import CountingFn, GroupByCamera, on_runner, split, step
from .tiles import GroupByTile


class _PlanFn(CountingFn):
    def process(self, before: Outcome, run: Run) -> Iterator[Task | Outcome]:
        yield from start_or_finish(before, run)


class _CommitFn(CountingFn):
    def process(self, group: tuple[str, Iterable[Task | Outcome]], run: Run) -> Iterator[Outcome]:
        yield finish_stereo(group[1], run)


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
        plans, batches = split(started, "batches", StereoView)
        sampled = (
            batches
            | beam.Reshuffle()
            | step("stereo_cut", lambda batch: [cut_batch(batch)], lambda view: view.cut.first)
        )
        solved = (
            sampled
            | beam.Map(_with_view)
            | beam.GroupByKey()
            | step("stereo_global", solve_view, lambda _: "")
        )
        views, strips = split(solved, "strips", StereoStrip)
        tiles = (
            strips
            | GroupByTile()
            | step("stereo_tiles", lambda strips: [solve_tile(strips)], lambda strip: strip.tile.top)
        )
        return (plans, views, tiles) | GroupByCamera() | "commit" >> beam.ParDo(_CommitFn(), self._run)
