"""Time-lapses with ground truth for tests and benchmarks: the demo's renderer, with every hardship added.

Many tests have thresholds that were measured on particular seeds, so a change here or in
`heliomask.core.demo` should keep the order in which random numbers are drawn.
"""

from heliomask.core.demo.archive import daytime_times, write_table
from heliomask.core.demo.scene import Scene

from .damage import DAMAGE
from .landscape import Landscape, make_landscape
from .layouts import write_camera
from .nights import LIT_NIGHTS, LitNight
from .optics import HARSH, WEBCAM, Optics, response_curves
from .overlays import OVERLAYS
from .rendering import RenderedFrame, Rendering, render, render_frames
from .squares import make_scene
from .streets import make_street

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
    "make_street",
    "render",
    "render_frames",
    "response_curves",
    "write_camera",
    "write_table",
]
