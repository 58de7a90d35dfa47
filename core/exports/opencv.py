"""A view's pose as an OpenCV camera, in a file that `cv2.FileStorage` and any JSON reader both open."""

import json
import math

import cv2
import numpy as np

from ..arrays import Array
from .job import ViewJob, Written


def write_camera(job: ViewJob, written: Written) -> None:
    """For pictures of the result's size. The world's axes are East-North-Up, from the camera."""
    pose, (height, width) = job.stored.pose, job.stored.shape
    if math.isnan(pose.heading):
        written.notes.append(f"view {job.stored.number} has no camera, as its heading is unknown")
        return
    if not (all(map(math.isfinite, pose)) and pose.has_heading):
        written.notes.append(f"{job.name}.json is partly guessed: {pose.describe()}")
    matrix, rotation = pose.opencv((height, width))
    camera = {
        "image_width": width,
        "image_height": height,
        "camera_matrix": _matrix(matrix),
        "distortion_coefficients": _matrix(np.zeros((5, 1))),
        "rotation_matrix": _matrix(rotation),
        "rvec": _matrix(cv2.Rodrigues(rotation)[0]),
        "tvec": _matrix(np.zeros((3, 1))),
        **{name: angle for name, angle in pose.to_json().items() if angle is not None},
    }
    written.write(f"{job.name}.json", json.dumps(camera, indent=1).encode())


def _matrix(values: Array) -> dict[str, object]:
    rows, columns = values.shape
    return {
        "type_id": "opencv-matrix",
        "rows": rows,
        "cols": columns,
        "dt": "d",
        "data": values.ravel().tolist(),
    }
