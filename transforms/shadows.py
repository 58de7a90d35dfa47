"""The whole batch graph for shadows."""

import logging
import os
from typing import Any

import apache_beam as beam

from ..core.settings import Run, Settings
from ..core.stages.method_choice import with_network
from .base import on_runner
from .crowds import UpdateWholeIfMany
from .frames import AddSunDirections, ListFrames, PlanViews
from .masks import CollectOutcomes, FinishSmallUpdates, LabelFrames
from .tiles import AssembleModels, CutTiles, FitTiles

_log = logging.getLogger(__name__)


class UpdateShadows(beam.PTransform):
    """Cameras to outcomes, for a run that knows whether it has the network."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, cameras: Any) -> Any:
        run = on_runner(self._run, cameras)
        cameras |= beam.Reshuffle()
        if run.is_guarded:  # A local run bounds its scratch space by waves.
            cameras |= UpdateWholeIfMany(run)
        jobs = cameras | ListFrames(run) | AddSunDirections()
        plans = jobs | PlanViews() | FinishSmallUpdates()
        tiles = plans | CutTiles() | FitTiles()
        shares = (plans, tiles) | beam.Flatten() | AssembleModels()
        return shares | LabelFrames() | CollectOutcomes()


class EstimateShadows(beam.PTransform):
    """Brings the results in `out` up to date for each camera from `FindCameras`, and gives its `Outcome`.

    A camera that fails has an outcome that says why; it never fails the pipeline. If the network's weights
    are wanted and missing, applying this transform downloads them.
    """

    def __init__(
        self, archive: str | os.PathLike[str], out: str | os.PathLike[str], settings: Settings | None = None
    ) -> None:
        super().__init__()
        self._run = Run.start(archive, out, settings)

    def expand(self, cameras: Any) -> Any:
        return UpdateShadows(with_network(self._run, _log.warning)).expand(cameras)
