"""From an archive to a plan for each camera."""

import os
from collections.abc import Collection
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam import PCollection

from ..core import storage
from ..core.archives.cameras.finding import Camera, find_cameras
from ..core.settings import Run
from ..core.stages.beginning import begin, start
from ..core.stages.in_sequence import End
from ..core.stages.list_frames.backlog import Job, add_sun
from ..core.stages.plan_views.plan import Plan
from .base import camera_step, step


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


class ListFrames(beam.PTransform):
    """Each camera with its frames that are new, or its outcome if there is nothing to do."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, cameras: PCollection[Camera | End]) -> PCollection[Job | End]:
        return cameras | camera_step("list", Camera, partial(start, run=self._run))


class AddSunDirections(beam.PTransform):
    """Tells each job the sun's direction in its frames."""

    def expand(self, jobs: PCollection[Job | End]) -> PCollection[Job | End]:
        return jobs | step("sun", lambda job: [add_sun(job)])


class PlanViews(beam.PTransform):
    """From thumbnails: each camera's views, sky and light, and the frames to fit."""

    def expand(self, jobs: PCollection[Job | End]) -> PCollection[Plan | End]:
        return jobs | camera_step("plan", Job, begin)
