"""The transform for heliometric stereo."""

import os
from functools import partial
from typing import Any

import apache_beam as beam

from ..core.settings import Run, Settings
from ..core.stages.run_stereo.update import stereo_failed, update_stereo
from ..core.workers.tasks import Outcome
from .base import camera_step, on_runner


class RunStereo(beam.PTransform):
    """Adds heliometric stereo to the results that `Outcome`s stand for, and gives their new outcomes."""

    def __init__(
        self, archive: str | os.PathLike[str], out: str | os.PathLike[str], settings: Settings | None = None
    ) -> None:
        super().__init__()
        self._run = Run.start(archive, out, settings)

    def expand(self, outcomes: Any) -> Any:
        update = partial(update_stereo, run=on_runner(self._run, outcomes))
        return outcomes | "spread" >> beam.Reshuffle() | camera_step("stereo", Outcome, update, stereo_failed)
