"""Text and logos that a camera burns into every frame, in the same place however it shakes."""

from typing import Final

import cv2
import numpy as np

from heliomask.core.arrays import Bytes, Flags

OVERLAYS: Final = ("bar", "text", "logo")
FONT = cv2.FONT_HERSHEY_SIMPLEX
STRIP = (24, 640)  # rows and columns that a line is drawn at, before it is scaled to the picture
LINES = 16  # a line is this many times lower than the picture, about as on a 320×240 webcam
LEAST_LINE = 7  # rows; lower text is only a grey stripe
BADGE = 96  # pixels across at which the logo is drawn
LOGO_OPACITY = 0.5  # a watermark, which the scene shows through


def burn_in(image: Bytes, overlays: tuple[str, ...], stamp: str) -> Flags:
    """Draw some of `OVERLAYS` on an (h, w, 3) picture, and return the (h, w) pixels that they touch."""
    height, width = image.shape[:2]
    line, touched = max(LEAST_LINE, height // LINES), np.zeros((height, width), bool)

    def paint(part: tuple[slice, slice], stencil: Bytes, level: int, opacity: float = 1.0) -> None:
        if image[part].size:
            cover = cv2.resize(stencil, image[part].shape[1::-1], interpolation=cv2.INTER_AREA)
            alpha = cover[..., None] * (opacity / 255)
            image[part] = np.rint(image[part] * (1 - alpha) + level * alpha)
            touched[part] |= cover > 0

    if "bar" in overlays:
        top = np.s_[:line, :]
        image[top], touched[top] = 0, True
        paint(top, _lettering(f"Town square, looking at the market   {stamp}", 1, STRIP[1]), 255)
    if "text" in overlays:
        bottom_left = np.s_[-line - line // 2 : -(line // 2), : width // 2]
        letters = _lettering(f"CAM 1  {stamp}", 2, STRIP[1] // 2)
        paint(bottom_left, np.asarray(cv2.dilate(letters, np.ones((5, 5), np.uint8))), 0)
        paint(bottom_left, letters, 255)
    if "logo" in overlays:
        bottom_right = np.s_[-4 * line : -line, -4 * line : -line]
        paint(bottom_right, _badge(), 255, LOGO_OPACITY)
    return touched


def _lettering(text: str, thickness: int, columns: int) -> Bytes:
    stencil = np.zeros((STRIP[0], columns), np.uint8)
    cv2.putText(stencil, text, (6, 18), FONT, 0.6, [255], thickness, cv2.LINE_AA)
    return stencil


def _badge() -> Bytes:
    """A disc with two letters cut out of it."""
    stencil, middle = np.zeros((BADGE, BADGE), np.uint8), BADGE // 2
    cv2.circle(stencil, (middle, middle), middle - 2, [255], -1, cv2.LINE_AA)
    cv2.putText(stencil, "TV", (18, 64), FONT, 1.6, [0], 6, cv2.LINE_AA)
    return stencil
