"""The renderer behind `heliomask demo`: a webcam's year over a town square, with the true shadows.

`town` builds the place out of `solids`, and `scene` looks at it through a `pinhole`. For each frame, `webcam`
draws the `weather`, the `cast_shadows` and the `passers_by`, and has the `imager` record them.
"""

from .archive import daytime_times, write_archive
from .scene import town_square
from .webcam import film

__all__ = ["daytime_times", "film", "town_square", "write_archive"]
