"""Heliomask's Beam transforms, for use in any pipeline.

    outcomes = pipeline | FindCameras(archive) | EstimateShadows(archive, out) | RunStereo(archive, out)

The names below are the public interface. The stages that they are made of may change.
"""

from ..core.workers.tasks import Outcome
from .frames import FindCameras
from .shadows import EstimateShadows
from .stereo import RunStereo
from .watch import WatchArchive

__all__ = ["EstimateShadows", "FindCameras", "Outcome", "RunStereo", "WatchArchive"]
