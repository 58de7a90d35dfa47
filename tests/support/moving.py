"""Rendered pictures as a camera that has moved would take them."""

import cv2
import numpy as np

from heliomask.core.frames.aligning.warp import Warp


def filmed(image, warp, interpolation=cv2.INTER_CUBIC):
    """The frame that shows `image` under a warp. Beyond the picture's edges lies its mirror image."""
    matrix = warp.matrix[[1, 0, 2]][:, [1, 0, 2]]
    return cv2.warpPerspective(
        image, matrix, image.shape[1::-1], flags=interpolation, borderMode=cv2.BORDER_REFLECT
    )


def swung(degrees, shape):
    """The warp of a camera with a field of view of 60° that pans."""
    focal = 0.87 * shape[1]
    lens = np.array([[focal, 0, shape[0] / 2], [0, focal, shape[1] / 2], [0, 0, 1]])
    return Warp(lens @ cv2.Rodrigues(np.radians([degrees, 0.0, 0.0]))[0] @ np.linalg.inv(lens))
