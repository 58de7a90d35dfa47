"""A small, fast renderer of time-lapses with ground truth, for the demo, the tests and the benchmarks."""

from .archive import daytime_times, write_camera, write_table
from .damage import DAMAGE
from .landscape import Landscape, make_landscape
from .nights import LIT_NIGHTS, LitNight
from .optics import HARSH, WEBCAM, Optics, response_curves
from .overlays import OVERLAYS
from .rendering import RenderedFrame, Rendering, render, render_frames
from .scene import Scene, make_scene

__all__ = [
    "DAMAGE",
    "HARSH",
    "LIT_NIGHTS",
    "OVERLAYS",
    "WEBCAM",
    "Landscape",
    "LitNight",
    "Optics",
    "RenderedFrame",
    "Rendering",
    "Scene",
    "daytime_times",
    "make_landscape",
    "make_scene",
    "render",
    "render_frames",
    "response_curves",
    "write_camera",
    "write_table",
]
