"""From an archive to a plan for each camera."""

import os
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import apache_beam as beam

from ..core import storage
from ..core.archives.cameras.finding import Camera, find_cameras
from ..core.settings import Run
from ..core.stages import head_start
from ..core.stages.beginning import begin, start
from ..core.stages.list_frames.backlog import Job, add_sun
from ..core.workers.steps import alone, surviving
from ..core.workers.tasks import Outcome, Task
from .base import CountingFn, in_worker, step


class FindCameras(beam.PTransform):
    """Starts a pipeline with the cameras of an archive.

    Args:
        archive: a folder or zip, local or gs://.
        table: the camera table; by default the archive's cameras.csv, or each camera's info.json.
        latitude, longitude: if given, the whole archive is one camera at that place.
        timezone: the zone of the time stamps of cameras that state none; by default UTC.
        only: the ids of the cameras to take; by default all.
    """

    def __init__(
        self,
        archive: str | os.PathLike[str],
        table: str | os.PathLike[str] | None = None,
        *,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        only: Collection[str] | None = None,
    ) -> None:
        super().__init__()
        self._archive = storage.absolute(archive)
        self._table = table and storage.absolute(table)
        self._options = {"latitude": latitude, "longitude": longitude, "timezone": timezone, "only": only}

    def expand(self, root: Any) -> Any:
        return root | beam.Create([self._archive]) | beam.FlatMap(find_cameras, self._table, **self._options)


class _ListFn(CountingFn):
    def process(self, camera: Camera, run: Run) -> Iterator[Task | Outcome]:
        begun = head_start.claim(camera)
        yield from (
            surviving(begun, camera) if begun else in_worker(partial(alone, start, camera, run), camera)
        )


class ListFrames(beam.PTransform):
    """Cameras to jobs: each camera with its frames that are new. After a head start, that is its plan."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, cameras: Any) -> Any:
        return cameras | beam.Reshuffle() | "list" >> beam.ParDo(_ListFn(), self._run)


class AddSunDirections(beam.PTransform):
    """Jobs to jobs that know the sun's direction in each frame."""

    def expand(self, jobs: Any) -> Any:
        return jobs | step("sun", lambda job: [add_sun(job) if isinstance(job, Job) else job])


class _PlanFn(CountingFn):
    def process(self, job: Task | Outcome) -> Iterator[Task | Outcome]:
        yield from in_worker(partial(alone, begin, job), job.ticket) if isinstance(job, Job) else [job]


class PlanViews(beam.PTransform):
    """Jobs to plans: from thumbnails, each camera's views, sky and light, and the frames to fit."""

    def expand(self, jobs: Any) -> Any:
        return jobs | "plan" >> beam.ParDo(_PlanFn())
