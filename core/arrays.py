"""Names for the array types and label values that the whole product shares."""

from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Array = NDArray[Any]

SHADOW: Final = 0
LIT: Final = 1
UNKNOWN: Final = 255


def as_buffer(array: Array) -> Array:
    """The array, contiguous and writable, as numba would compile a kernel again for any other kind."""
    return array if array.flags.c_contiguous and array.flags.writeable else np.array(array, order="C")
