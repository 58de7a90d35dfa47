"""What a camera's lens and firmware do to a picture, beyond exposure and its response curve."""

import cv2
import numpy as np

from heliomask.core.arrays import Bytes, Floats

TONE_CELLS = 16  # local brightness is judged over about this part of the picture's height
BLACK = 0.5  # linear grey levels; keeps the logarithm of a black pixel finite
SHARPEN_RADIUS = 1.2  # pixels, which gives the halo of a pixel or two that webcams show


def blur(radiance: Floats, pixels: float) -> None:
    """The lens mixes light, so this comes before the response curve."""
    cv2.GaussianBlur(radiance, (0, 0), pixels, radiance)


def grey_world_gain(radiance: Floats, strength: float) -> Floats:
    """(3,) gains that move the mean colour towards grey, all the way at a `strength` of 1."""
    mean = np.array(cv2.mean(radiance)[:3])
    return np.asarray((mean[1] / mean) ** strength)


def map_tones(radiance: Floats, strength: float) -> None:
    """Take `strength` of the log contrast between wide areas away, and keep that of detail."""
    level = np.log(radiance[..., 1] + BLACK)
    local, side = level, 2 * (len(level) // TONE_CELLS) + 1
    for _ in range(3):  # three boxes are nearly a Gaussian, and far quicker
        local = cv2.blur(local, (side, side))
    radiance *= np.exp(strength * (local.mean() - local))[..., None]


def sharpen(image: Bytes, amount: float) -> None:
    """An unsharp mask."""
    cv2.addWeighted(image, 1 + amount, cv2.GaussianBlur(image, (0, 0), SHARPEN_RADIUS), -amount, 0, image)
