"""Whether a run has the network, and what a camera that goes without it is told."""

from collections.abc import Callable
from dataclasses import replace

from ..archives.cameras.finding import Camera
from ..errors import UsageError
from ..results.manifest import Manifest
from ..settings import HELIO, LEARNED, Run
from ..vision.weights import NoWeightsError, fetch_weights

NO_WEIGHTS, EARLIER_METHOD = "no_weights", "earlier_method"
UPGRADE = (
    f"this result keeps its method, {HELIO}. For better masks, run once with `--method {LEARNED}`, which "
    f"fits and labels again. `--method {HELIO}` stays with it, and without this advice"
)


def with_network(run: Run, say: Callable[[str], object]) -> Run:
    """Fetch the weights if the run may need them. This is decided once, so that its workers all agree.

    Raises UsageError if they cannot be had and the method that needs them was named.
    """
    try:
        if run.settings.method in (None, LEARNED):
            fetch_weights(run.settings.model, say)
    except NoWeightsError as error:
        if run.settings.method:
            raise UsageError(str(error)) from None
        return replace(run, no_weights=str(error))
    return run


def advised(camera: Camera, run: Run, stored: Manifest | None) -> Camera:
    """With a notice if it gets helio, although nobody asked for that."""
    if run.settings.method or run.method_for(stored.method if stored else None) != HELIO:
        return camera
    if run.no_weights:
        notice = NO_WEIGHTS, f"{HELIO} is used, whose masks are less often right, as {run.no_weights}"
    else:
        notice = EARLIER_METHOD, UPGRADE
    return replace(camera, notices=(*camera.notices, notice))
