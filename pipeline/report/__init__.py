"""What a run tells of itself: OUT/summary.json, OUT/index.html, and a page in each camera's folder.

Each page is one file that carries its style, script and data, and is replaced whole. The next update
reads that data back, so there is no other state to keep in step, and nothing to sweep up after a kill.
"""

from .camera import update_camera_page
from .index import write_index

__all__ = ["update_camera_page", "write_index"]
