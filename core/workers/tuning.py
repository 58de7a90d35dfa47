"""Settings for a whole process, which only one that runs the pipeline's steps gets."""

from functools import cache

import cv2
import numpy as np


@cache
def tune_process() -> None:
    # Workers already fill the cores, and OpenCV's own threads would only spin beside them.
    cv2.setNumThreads(0)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it hands every
    # frame's arrays back to the kernel, and the page faults of getting them again cost as much as decoding.
    np.empty(30 << 20, np.uint8)
