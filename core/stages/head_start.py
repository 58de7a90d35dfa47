"""Planning a local run's first cameras while the command still imports Beam and builds its graph."""

from collections.abc import Callable, Iterable

from ..archives.cameras.finding import Camera
from ..settings import Run
from ..workers import processes
from ..workers.tasks import Failure, Outcome, attempt
from .beginning import begin, start
from .list_frames.backlog import add_sun
from .plan_views.plan import Plan

Begun = Callable[[], list[Plan | Failure | Outcome]]

_begun: dict[str, Begun] = {}


def give(cameras: Iterable[Camera], run: Run) -> None:
    """Have the pool's processes list and plan these cameras now."""
    _begun.update({camera.id: processes.call_early(_planned, camera, run) for camera in cameras})


def claim(camera: Camera) -> Begun | None:
    """If the camera had a head start, what waits for its plan."""
    return _begun.pop(camera.id, None)


def _planned(camera: Camera, run: Run) -> list[Plan | Failure | Outcome]:
    job = start(camera, run)
    return [job] if isinstance(job, Outcome) else [*attempt("sun", lambda: [begin(add_sun(job))], job.ticket)]
