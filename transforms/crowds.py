"""Updating each camera in one step, where there are enough of them to keep all workers busy.

Every shuffle of the tiled graph waits for all cameras. So a large job would hold scratch files for all of
them, and commit none until the last is fitted.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import apache_beam as beam
from apache_beam import PCollection
from apache_beam.options.pipeline_options import FlinkRunnerOptions, PipelineOptions, WorkerOptions

from ..core.archives.cameras.finding import Camera
from ..core.settings import Run
from ..core.stages.in_sequence import End, update_camera
from ..core.stages.list_frames.backlog import is_large
from ..core.workers.tasks import Outcome
from .base import camera_step

MANY_FOR_A_WORKER = 4
# A runner that is left to choose does not tell what it has, nor does Dataflow tell its machines' cores.
USUAL_WORKERS = 4


@dataclass(frozen=True)
class _Whole:
    camera: Camera


class UpdateWholeIfMany(beam.PTransform):
    """Gives each camera's outcome, or else the camera. Those that need a fit are counted by themselves."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, cameras: PCollection[Camera]) -> PCollection[Camera | End]:
        many = MANY_FOR_A_WORKER * _workers(cameras.pipeline.options)
        return (
            cameras
            | "size" >> beam.Map(lambda camera, run: (is_large(camera, run), camera), self._run)
            | "count" >> beam.GroupByKey()
            | "route" >> beam.FlatMap(_routed, many)
            | beam.Reshuffle()
            | camera_step("whole", _Whole, partial(_update, run=self._run))
        )


def _workers(options: PipelineOptions) -> int:
    if (parallelism := options.view_as(FlinkRunnerOptions).parallelism) > 0:
        return int(parallelism)
    machines = options.view_as(WorkerOptions)
    return USUAL_WORKERS * int(machines.max_num_workers or machines.num_workers or 1)


def _routed(group: tuple[bool, Iterable[Camera]], many: int) -> Iterator[Camera | _Whole]:
    cameras = list(group[1])
    yield from map(_Whole, cameras) if len(cameras) >= many else cameras


def _update(whole: _Whole, run: Run) -> Outcome:
    return update_camera(whole.camera, run)
